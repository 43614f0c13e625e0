"""What `receive` and `transmit` give for a grants file, in any cellular standard."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mimorx.errors import Notify
from mimorx.ofdm.grants import Scheduled

_KEPT_NAME = re.compile(r"combined_(\d{1,5})_([01])")
_MOST_NAMED = 8  # grants in a notice


class GrantedBlock(NamedTuple):
    """A transport block that was received."""

    grant: int  # its place in the file
    codeword: int
    ok: bool  # its CRC holds
    bits: np.ndarray  # without the CRC
    start: int  # the first sample of its subframe or slot, counted as SigMF's core:offset says
    passes: int  # the most that one of its code blocks took
    carrier_offset_hz: float
    snr_db: float  # of a pilot at an antenna, against noise and interference


class GrantsReceived(NamedTuple):
    facts: dict[str, Any]  # of the whole recording, such as `cell_id`
    transport_blocks: list[GrantedBlock]  # in the order of the file
    combined: dict[str, np.ndarray]  # the LLRs of each process, for a later recording's `earlier`


class SentBlock(NamedTuple):
    grant: int
    codeword: int
    bits: np.ndarray
    start: int


class GrantsSent(NamedTuple):
    meta: Path
    data: Path
    bits: Path  # what was sent, a transport block a line
    samples: int
    transport_blocks: list[SentBlock]


class Processes:
    """What each HARQ process holds of its codewords: a receiver's LLRs, or a sender's bits."""

    def __init__(self, kept: Mapping[str, np.ndarray] | None = None) -> None:
        self.kept = dict(kept or {})

    @staticmethod
    def is_name(name: str) -> bool:
        """Whether `kept` may have it."""
        return bool(_KEPT_NAME.fullmatch(name))

    def earlier(self, grant: Scheduled, are_new: Sequence[bool]) -> list[np.ndarray | None]:
        """For each of a grant's codewords, which may have new data on their own."""
        if grant.new_data:
            for codeword in range(2):
                self.kept.pop(f"combined_{grant.harq}_{codeword}", None)
        return [
            None if is_new else self.kept.get(f"combined_{grant.harq}_{codeword}")
            for codeword, is_new in enumerate(are_new)
        ]

    def keep(self, grant: Scheduled, values: Sequence[np.ndarray | None]) -> None:
        for codeword, own in enumerate(values):
            if grant.harq is not None and own is not None:
                self.kept[f"combined_{grant.harq}_{codeword}"] = own


def whole_in_time(
    spans: Sequence[tuple[int, int]],
    length: int,
    slack: int,
    unit: str,
    notice: Notify,
) -> set[int]:
    """The grants whose samples a recording holds, give or take `slack`. Others draw a notice."""
    early = {i for i, (start, _) in enumerate(spans) if start < -slack}
    late = {i for i, (_, stop) in enumerate(spans) if stop > length + slack}
    if early:
        notice(f"it begins after the {unit} of {named(early)} does, which is left out")
    if late:
        notice(f"it is cut short: the {unit} of {named(late)} does not end in it, and is left out")
    return set(range(len(spans))) - early - late


def named(indices: set[int]) -> str:
    """Grants, for a notice."""
    listed = ", ".join(map(str, sorted(indices)[:_MOST_NAMED]))
    return f"grant{'s' * (len(indices) > 1)} {listed}{', …' * (len(indices) > _MOST_NAMED)}"
