"""Changing some keys of a design: which of its other keys give way, and which key is to blame."""

import re
import warnings
from collections.abc import Mapping
from typing import Any

from mimorx.design.resolution import Sections, resolve_sections
from mimorx.errors import InputError, Notice
from mimorx.kinds.code import Code
from mimorx.kinds.keys import Refusal, UnknownKey, assignment, require_small
from mimorx.kinds.registry import CHANNELS, CODES

Settings = dict[str, Any]

#: For each key that chooses an algorithm, the keys that were tuned to the old one. If the new one
#: refuses any of those, it gives way. The antennas and the modulation never do.
_TUNED_TO = {
    "detector.kind": ("detector.", "formats.", "schedule.inner", "channel.coherence"),
    "code.kind": (
        "code.",
        "formats.",
        "schedule.inner",
        "link.interleaver",
        "flexible.vectors",
        "hardware.checks_per_cycle",
        "ofdm.labels",
    ),
    "estimator.kind": ("estimator.delays",),
    "ofdm.enabled": ("channel.", "estimator."),
}


def changed(
    given: Mapping[str, Any], code: Code, settings: Mapping[str, Any]
) -> tuple[Settings, Sections]:
    """The keys of a design with `settings` on top of them, and its sections."""
    for name, value in settings.items():
        require_small(name, value)
    kept = {name: v for name, v in given.items() if not _is_ousted(name, code, settings)}
    tuned = tuple(start for name in settings for start in _TUNED_TO.get(name, ()))
    gave_way: dict[str, Refusal] = {}
    while True:
        keys = kept | dict(settings)
        try:
            sections = resolve_sections(keys)
            break
        except UnknownKey as error:  # It was known before, so it belongs to a kind that has gone.
            if error.key in settings or error.key not in kept:
                raise
            del kept[error.key]
        except Refusal as refusal:
            name = _key_of(refusal)
            may_give_way = name in kept and name not in settings and name.startswith(tuned)
            if not may_give_way or name in gave_way or name == "detector.kind":
                raise blamed(refusal, kept, settings) from None
            gave_way[name] = Refusal(name, kept.pop(name), refusal.legal, refusal.instead)
            if refusal.instead is not None:
                kept[name] = refusal.instead
    if gave_way:
        causes = " with ".join(assignment(n, settings[n]) for n in settings if n in _TUNED_TO)
        changes = "; ".join(
            f"{assignment(name, old.value)} becomes {old.instead or 'its default'}"
            for name, old in gave_way.items()
        )
        warnings.warn(f"to suit {causes}, {changes}", Notice, stacklevel=3)
    return keys, sections


def blamed(refusal: Refusal, kept: Mapping[str, Any], settings: Mapping[str, Any]) -> InputError:
    """If the user did not give the refused key, an error that begins with the ones they did."""
    name = _key_of(refusal)
    if name in settings or not settings:
        return refusal

    def is_cause(suspect: str) -> bool:
        try:
            resolve_sections({**kept, **{n: v for n, v in settings.items() if n != suspect}})
        except InputError as other:
            return not (isinstance(other, Refusal) and other.key == refusal.key)
        return True

    causes = list(filter(is_cause, settings)) or list(settings)
    given = " with ".join(assignment(cause, settings[cause]) for cause in causes[:4])
    whose = "the design's" if name in kept else "the default"
    other = assignment(refusal.key, refusal.value)
    return InputError(f"{given} does not suit {whose} {other}: {refusal.legal}")


def _key_of(refusal: Refusal) -> str:
    """Without the index of a list's element."""
    return re.sub(r"\[\d+\]$", "", refusal.key)


def _is_ousted(name: str, code: Code, settings: Mapping[str, Any]) -> bool:
    """Whether one of `settings` takes the place of a key that the design had."""
    title, _, short_name = name.partition(".")
    kind = CODES.named(settings.get("code.kind", code.kind))
    others = (f"code.{own.alternatives.get(short_name)}" for own in (code, kind.keys))
    if title == "code" and any(other in settings for other in others):
        return True
    if kind.name != code.kind:
        # Sizes and algorithms are a code's own, even where two codes have a key of the same name.
        is_own = title == "code" or (title == "formats" and short_name in code.signals)
        if (is_own and name != "code.rate") or name == "flexible.block":
            return True
    own_keys = [f"channel.{kind.own_key}" for kind in CHANNELS.values() if kind.own_key]
    if name == "channel.kind":
        return any(_is_filled(settings.get(own)) for own in own_keys)
    if name in own_keys and "channel.kind" in settings:
        return CHANNELS.named(settings["channel.kind"]).own_key != short_name
    return False


def _is_filled(value: Any) -> bool:
    return isinstance(value, str | list | tuple) and len(value) > 0
