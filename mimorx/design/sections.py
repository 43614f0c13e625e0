"""The sections of a design that do not depend on the kind of detector or code."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from mimorx.design.keys import checked, choice, flag, key, refuse, whole
from mimorx.tables import qam

MAX_PASSES = 15
MAX_ITERATIONS = 32
MAX_FLOAT_ITERATIONS = 200  # of a decoder that has no RTL
#: Slots that must be free for a frame to get another pass under `schedule.deadline`.
DEADLINE_RESERVE = 4


@dataclass(frozen=True, kw_only=True)
class Link:
    tx: int = key(whole(1, 4), "transmit antennas, 1 to 4")
    streams: int = key(whole(1, 4), "spatial streams, one an antenna; defaults to tx")
    rx: int = key(whole(1, 8), "receive antennas, from the number of streams to 8")
    modulation: str = key(
        choice(*qam.BITS_PER_SYMBOL), "qpsk, 16qam, 64qam; bpsk for code studies in float", "16qam"
    )
    interleaver: str = key(
        choice("priority", "none", "random"),
        "priority: systematic bits on the strongest label bits; none, as in LTE; random",
        "priority",
    )
    scrambling: bool = key(flag, "scramble with LTE's Gold sequence", True)
    scrambling_seed: int = key(whole(0, 2**31 - 1), "the sequence's c_init", 1)

    @classmethod
    def resolve(cls, given: Mapping[str, Any], least_rx: int | None = None) -> Self:
        keys = checked(cls, "link", given)
        tx = keys.setdefault("tx", 4)
        streams = keys.setdefault("streams", tx)
        rx = keys.setdefault("rx", tx)
        if streams > tx:
            refuse("link.streams", streams, f"{tx} transmit antennas carry 1 to {tx} streams")
        if rx < (least_rx or streams):
            refuse("link.rx", rx, f"{streams} streams need {streams} to 8 receive antennas")
        return cls(**keys)

    @property
    def bits_per_symbol(self) -> int:
        return qam.BITS_PER_SYMBOL[self.modulation]

    @property
    def axis_bits(self) -> int:
        return self.bits_per_symbol // 2

    @property
    def bits_per_vector(self) -> int:
        return self.streams * self.bits_per_symbol

    @property
    def shares(self) -> int:
        """How many frames' worth of bits the streams carry."""
        return self.streams * self.bits_per_symbol // self.bits_per_vector


class SharedLink(Link):
    """A frame has half the streams' bits: the rest carry another codeword, or a space-time code."""

    @property
    def bits_per_vector(self) -> int:
        return self.streams // 2 * self.bits_per_symbol


def _iteration_list(name: str, value: Any) -> tuple[int, ...]:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= MAX_PASSES:
        refuse(name, value, f"use a list of 1 to {MAX_PASSES} iteration counts, such as [2, 2]")
    return tuple(whole(1, MAX_FLOAT_ITERATIONS)(f"{name}[{i}]", n) for i, n in enumerate(value))


@dataclass(frozen=True, kw_only=True)
class Schedule:
    inner: tuple[int, ...] = key(_iteration_list, "decoder iterations after each detector pass")
    early_stop: bool = key(flag, "stop after the first iteration whose CRC or checks hold", True)
    deadline: bool = key(
        flag, "the RTL cuts passes, and says so, rather than stall its input", False
    )


@dataclass(frozen=True, kw_only=True)
class Hardware:
    cycles_per_vector: int = key(whole(1, 512), "clock cycles a vector in the detector")
    cycles_per_matrix: int = key(
        whole(1, 512), "clock cycles a matrix in the QR; default keeps pace with the search"
    )
    vectors_per_matrix: int = key(
        whole(1, 512), "vectors that share one QR; they must share H and N0 too", 1
    )
    frames_in_flight: int = key(whole(1, 16), "frames that the receiver holds at once", 4)
    checks_per_cycle: int = key(
        choice(81, 27, 9, 3), "LDPC checks side by side: 81 is a whole circulant; 27, 9, 3", 81
    )
