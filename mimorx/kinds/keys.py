"""Declaring the keys of a design file, and checking what a user gave for them."""

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, Field, field, fields
from fractions import Fraction
from typing import Any, NoReturn, Self

from mimorx.errors import InputError

_DEEPEST, _MOST_ITEMS = 2, 2**13
VALUE_LIMITS = f"no key takes more than lists of lists, {_MOST_ITEMS} items, or 63 bits"

#: Takes a key's full name and the given value; returns the value in normal form, or refuses.
Rule = Callable[[str, Any], Any]


def key(rule: Rule, doc: str, default: Any = MISSING, *, comes_last: bool = False) -> Any:
    """A dataclass field that is a key. One with no default gets it from the other keys.

    A base class's keys are listed before a subclass's, but for one that `comes_last`.
    """
    return field(default=default, metadata={"rule": rule, "doc": doc, "comes_last": comes_last})


def keys_of(section: Any) -> list[Field[Any]]:
    """The fields of a section, or of its class, that are keys."""
    keys = (f for f in fields(section) if "rule" in f.metadata)
    return sorted(keys, key=lambda f: f.metadata["comes_last"])


class Keys:
    """The base of the sections that have a kind."""

    @property
    def input_digests(self) -> dict[str, str]:
        """For each key that names a file, a digest of what was read from it."""
        return {}

    @classmethod
    def _narrowed(cls, section: "Keys") -> Self:
        if not isinstance(section, cls):
            raise TypeError(
                f"this takes a design with {cls.__name__}, not {type(section).__name__}"
            )
        return section


class Refusal(InputError):
    """A value that one key cannot have. `instead` is the nearest that it can, if there is one."""

    def __init__(self, key: str, value: Any, legal: str, instead: Any = None) -> None:
        super().__init__(key, value, legal, instead)
        self.key, self.value, self.legal, self.instead = key, value, legal, instead

    def __str__(self) -> str:
        return f"{assignment(self.key, self.value)} is not allowed: {self.legal}"


class UnknownKey(InputError):
    def __init__(self, key: str, hint: str) -> None:
        super().__init__(key, hint)
        self.key, self.hint = key, hint

    def __str__(self) -> str:
        return f"unknown key {self.key:.80}: {self.hint}"


def assignment(name: str, value: Any) -> str:
    """A key and its value, for a message."""
    return f"{name} = {value!r:.60}"


def refuse(name: str, value: Any, legal: str, instead: Any = None) -> NoReturn:
    raise Refusal(name, value, legal, instead)


def refuse_unknown(name: str, known: Iterable[str]) -> NoReturn:
    known = list(known)
    nearest = [full_name for full_name in known if full_name.endswith(f".{name.lower()}")]
    nearest += difflib.get_close_matches(name[:80].lower(), known, n=1, cutoff=0)
    raise UnknownKey(name, f"did you mean {nearest[0]}? Known: {', '.join(known)}")


def require_small(name: str, value: Any) -> None:
    """Refuse a value that is too deep, long or large for any key, before a rule has to print it."""
    level = [value]
    for _ in range(_DEEPEST + 1):
        if len(level) > _MOST_ITEMS or any(type(v) is int and abs(v) >= 2**63 for v in level):
            break
        level = [list(v.values()) if isinstance(v, dict) else v for v in level]
        if not (level := [item for v in level if isinstance(v, list | tuple) for item in v]):
            return
    raise InputError(f"{name:.80} has too large a value: {VALUE_LIMITS}")


def whole(low: int, high: int) -> Rule:
    def rule(name: str, value: Any) -> int:
        if type(value) is not int or not low <= value <= high:
            refuse(name, value, f"use a whole number from {low} to {high}")
        return value

    return rule


def number(low: float, high: float) -> Rule:
    def rule(name: str, value: Any) -> float:
        if type(value) not in (int, float) or not low <= value <= high:
            refuse(name, value, f"use a number from {low:g} to {high:g}")
        return float(value)

    return rule


def numbers(low: float, high: float, most: int) -> Rule:
    def rule(name: str, value: Any) -> tuple[float, ...]:
        if not isinstance(value, list | tuple) or len(value) > most:
            refuse(name, value, f"use a list of up to {most} numbers from {low:g} to {high:g}")
        return tuple(number(low, high)(f"{name}[{i}]", own) for i, own in enumerate(value))

    return rule


SCALE_FWL = 5


def scale_factor(name: str, value: Any) -> float:
    """A factor that hardware applies by shifts and adds, so all three layers use the same."""
    steps = number(0.25, 1)(name, value) * 2**SCALE_FWL
    if not steps.is_integer():
        below, above = math.floor(steps) / 2**SCALE_FWL, math.ceil(steps) / 2**SCALE_FWL
        refuse(name, value, f"use a multiple of 1/{2**SCALE_FWL}, such as {below} or {above}")
    return float(value)


def code_rate(
    name: str, value: Any, limits: tuple[Fraction, Fraction] = (Fraction(1, 20), Fraction(1))
) -> Fraction:
    written = str(value).replace(" ", "").replace(",", ".")
    try:
        # Fraction would work out every digit of 1e999999999, so float looks at it first.
        rate = Fraction(written if "/" in written or 0 < float(written) <= 1 else 0)
    except (ValueError, ZeroDivisionError):
        rate = Fraction(0)
    if not limits[0] <= rate <= limits[1]:
        refuse(name, value, f'use a rate from {limits[0]} to {limits[1]}, such as "1/2" or 0.75')
    return rate


def one_of_rates(rates: Iterable[Fraction], legal: str) -> Rule:
    def rule(name: str, value: Any) -> Fraction:
        rate = code_rate(name, value)
        for known in rates:
            if abs(rate - known) < 0.005:  # 0.667 means 2/3
                return known
        refuse(name, value, legal)

    return rule


def plain(name: str) -> str:
    """Names that differ only in case, hyphens or spaces are the same."""
    return "".join(c for c in name.lower() if c not in "-_ ")


def choice(*options: Any) -> Rule:
    def rule(name: str, value: Any) -> Any:
        for option in options:
            if str(value) == str(option) or (type(value) is type(option) is str
                                             and plain(value) == plain(option)):  # fmt: skip
                return option
        refuse(name, value, f"use one of {', '.join(map(str, options))}")

    return rule


def text(name: str, value: Any) -> str:
    if not isinstance(value, str):
        refuse(name, value, "use text, in quotes")
    return value


def file_name(name: str, value: Any) -> str:
    if not isinstance(value, str) or "\0" in value:
        refuse(name, value, "use the name of a file, in quotes")
    return value


def read_named_file(name: str, path: str, most_bytes: int) -> bytes:
    """The contents of the file that the key `name` names."""
    try:
        with open(path, "rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        refuse(name, path, f"cannot read it: {error.strerror}")
    if len(data) > most_bytes:
        refuse(name, path, f"it is larger than {most_bytes >> 20} MiB")
    return data


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        refuse(name, value, "use true or false")
    return value


def checked(section: Any, title: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given keys of one section, each passed through its rule."""
    rules = {f"{title}.{f.name}": f.metadata["rule"] for f in keys_of(section)}
    values = {}
    for short_name, value in given.items():
        name = f"{title}.{short_name}"
        if name not in rules:
            refuse_unknown(name, rules)
        values[short_name] = rules[name](name, value)
    return values
