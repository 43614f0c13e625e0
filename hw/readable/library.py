"""The modules of one export, of which equal ones are written once."""

import textwrap
from collections.abc import Iterable
from typing import NamedTuple

from mimorx.hw.readable.names import Scope

_COLUMNS = 100


class RamSize(NamedTuple):
    words: int
    bits: int
    write_ports: int
    read_ports: int
    bits_per_enable: int
    reads: str  # "clocked" or "combinational"


class Library:
    """With `uses_initial` false, tables are case statements and registers have no power-up value.

    `modules` has each one's text by name, after those that it instantiates.
    """

    def __init__(self, uses_initial: bool = True) -> None:
        self.uses_initial = uses_initial
        self.modules: dict[str, str] = {}
        self.rams: dict[str, RamSize] = {}
        self._scope, self._by_body = Scope(), dict[str, str]()
        self._parts: dict[str, list[str]] = {}

    def add(
        self,
        name: str,
        comment: str,
        ports: list[str],
        body: Iterable[str],
        parts: Iterable[str] = (),
        is_top: bool = False,
    ) -> str:
        """The name that it gets. `parts` has a module's name for each instance in the body."""
        lines = [*(f"  {port}," for port in ports[:-1]), f"  {ports[-1]}", ");"]
        lines += (f"  {line}".rstrip() for line in body)
        text = "\n".join([*(part for line in lines for part in _wrapped(line)), "endmodule\n"])
        if is_top or text not in self._by_body:
            name = self._by_body[text] = (self._scope.reserve if is_top else self._scope.claim)(
                name
            )
            header = "".join(f"// {line}".rstrip() + "\n" for line in comment.splitlines())
            self.modules[name], self._parts[name] = f"{header}module {name} (\n{text}", list(parts)
        return self._by_body[text]

    def instances(self, module: str, top: str) -> int:
        """How many of a module lie under `top`."""
        return (module == top) + sum(self.instances(module, own) for own in self._parts[top])


def _wrapped(line: str) -> list[str]:
    if len(line) <= _COLUMNS or '"' in line:  # a string cannot be broken
        return [line]
    indent = " " * (len(line) - len(line.lstrip()) + 4)

    return textwrap.wrap(
        line, _COLUMNS, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def attributes(given: dict[str, object]) -> str:
    """With the space after them."""
    pairs = [
        f'{n} = "{own}"' if isinstance(own, str) else f"{n} = {own}" for n, own in given.items()
    ]
    return f"(* {', '.join(pairs)} *) " if pairs else ""
