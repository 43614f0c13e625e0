"""`[flexible]`: a core that takes each frame's format from a control word, up to stated maxima."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from mimorx.design.sections import MAX_PASSES, Schedule
from mimorx.kinds.code import Code
from mimorx.kinds.keys import checked, choice, flag, key, refuse, whole
from mimorx.kinds.link import Link
from mimorx.kinds.records import SQUARE_QAM
from mimorx.kinds.widths import MAX_STREAMS
from mimorx.tables import qam

MAX_VECTORS = 2**14
#: The keys that a control word sets, with the code's `frame_keys`. The rest are built in.
FRAME_KEYS = (
    "link.streams",
    "link.modulation",
    "link.scrambling",
    "link.scrambling_seed",
    "schedule.inner",
    "schedule.early_stop",
)


@dataclass(frozen=True, kw_only=True)
class Flexible:
    enabled: bool = key(flag, "Each frame brings its own format in a control word.", True)
    streams: int = key(whole(1, MAX_STREAMS), "A frame may have up to this many streams.")
    modulation: str = key(
        choice(*SQUARE_QAM), "This is the densest modulation that a frame may have."
    )
    block: int = key(whole(1, 2**17), "A frame's block may have up to this many bits.")
    vectors: int = key(whole(1, MAX_VECTORS), "A frame may have up to this many vectors.")
    passes: int = key(whole(1, MAX_PASSES), "A frame may take up to this many detector passes.")

    @classmethod
    def resolve(
        cls, given: Mapping[str, Any], link: Link, code: Code, schedule: Schedule
    ) -> Self | None:
        """None for a fixed-format core. A maximum left out is the design's own value."""
        keys = checked(cls, "flexible", given)
        if not is_enabled(keys):
            return None
        needed: dict[str, Any] = {
            "streams": link.streams,
            "modulation": link.modulation,
            "block": code.block,
            "vectors": link.vectors_for(code.coded_bits),
            "passes": len(schedule.inner),
        }
        usual = {name: max(n, needed[name]) for name, n in code.flexible_limits(link).items()}
        limits = cls(**checked(cls, "flexible", needed | usual | keys))
        code.block_limit("flexible.block", limits.block)
        for name, value in needed.items():
            most = getattr(limits, name)
            if qam.BITS_PER_SYMBOL.get(value, value) > qam.BITS_PER_SYMBOL.get(most, most):
                refuse(f"flexible.{name}", most, f"this frame format takes {value}")
        if limits.streams > link.rx:
            refuse("flexible.streams", limits.streams, f"link.rx is only {link.rx}")
        if link.interleaver not in (own := code.flexible_interleavers):
            legal = f'it is a table for one length: set link.interleaver = "{own[0]}"'
            refuse("link.interleaver", link.interleaver, legal)
        return limits

    def widest(self, link: Link) -> Link:
        """The link that the detector is built for."""
        tx = max(link.tx, self.streams)
        return replace(link, tx=tx, streams=self.streams, modulation=self.modulation)


def is_enabled(given: Mapping[str, Any]) -> bool:
    """Any key of the section turns it on, unless `enabled` says otherwise."""
    return bool(given) and given.get("enabled", True) is True
