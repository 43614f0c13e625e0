"""An NR grants file: what was sent on the shared channel of one carrier."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from mimorx.kinds.channel import entries_of, matrix_rule
from mimorx.kinds.keys import choice, key, number, refuse, whole
from mimorx.kinds.widths import MAX_STREAMS
from mimorx.ofdm.grants import Scheduled, list_of, octets, parts, record, repeated, within
from mimorx.ofdm.nr import blocks
from mimorx.ofdm.nr.resources import Allocation
from mimorx.ofdm.nr.slot import SPACINGS_KHZ, Slot, slots_a_frame
from mimorx.tables import nr_sizes

_MOST_GRANTS = 100_000
_MATRIX = 'use a row for each antenna, as in [[1], ["1j"]]; or {"re": rows, "im": rows}'
_ROWS = list_of(list_of(number(-1e3, 1e3), MAX_STREAMS), MAX_STREAMS)


def _precoder(name: str, value: Any) -> tuple[tuple[complex, ...], ...]:
    if isinstance(value, Mapping):
        if sorted(value) != ["im", "re"]:
            refuse(name, value, _MATRIX)
        real, imag = (_ROWS(f"{name}.{part}", value[part]) for part in ("re", "im"))
        if list(map(len, real)) != list(map(len, imag)):
            refuse(name, value, "re and im must have the same shape")
        value = [list(map(complex, *rows)) for rows in zip(real, imag, strict=True)]
    entries = entries_of(matrix_rule(_MATRIX)(name, value))
    if not 1 <= len(entries) <= MAX_STREAMS or abs(entries).max() > 1e3:
        refuse(name, value, f"use 1 to {MAX_STREAMS} rows, of entries up to 1000 in size")
    return tuple(map(tuple, entries.tolist()))


def _scaling(name: str, value: Any) -> float:
    if type(value) not in (int, float) or value not in (1, 0.5, 0.25):
        refuse(name, value, "use 1, 0.5 or 0.25")
    return float(value)


@dataclass(frozen=True, kw_only=True)
class Grant(Scheduled, Allocation):
    """The keys of one of `grants`."""

    rnti: int = key(whole(0, 2**16 - 1), "the terminal's identifier, which scrambles the data")
    qm: int | None = key(choice(2, 4, 6, 8), "the bits of a symbol", None)
    rate_x1024: float | None = key(number(30, 973), "the target code rate, times 1024", None)
    mcs: int | None = key(whole(0, 28), "in place of qm and rate_x1024", None)
    mcs_table: str = key(choice(*nr_sizes.MCS), "that mcs refers to", "qam64")
    rv: int = key(whole(0, 3), "the redundancy version", 0)
    tbs: int | None = key(whole(24, blocks.MOST_TBS), "if the allocation does not give it", None)
    overhead: int = key(choice(0, 6, 12, 18), "elements a block that the size leaves out", 0)
    tb_scaling: float = key(_scaling, "of the size, for paging and random access", 1.0)
    tbs_lbrm: int | None = key(whole(1, 2**24), "limits the circular buffers", None)
    scs_khz: int = key(choice(*SPACINGS_KHZ), "the subcarrier spacing", SPACINGS_KHZ[0])
    carrier_hz: float | None = key(number(0, 1e11), "that each symbol's phase follows", None)
    w: tuple[tuple[complex, ...], ...] = key(_precoder, "the precoder that transmit uses", ())
    payload_hex: bytes | None = key(octets, "what transmit sends", None)

    @property
    def codeword(self) -> blocks.Codeword:
        qm, rate_x1024 = self._scheme()
        rate, elements = Fraction(str(rate_x1024)) / 1024, self.elements_a_block - self.overhead
        if elements <= 0:
            refuse("overhead", self.overhead, "it leaves no element for data")
        sizes = elements, self.n_prb, qm * self.layers, rate, Fraction(self.tb_scaling)
        return blocks.Codeword(
            qm=qm,
            tbs=self.tbs or nr_sizes.transport_block_size(*sizes),
            rate=float(rate),
            seed=blocks.scrambling_seed(self.rnti, self.n_id),
            rv=self.rv,
            layers=self.layers,
            tbs_lbrm=self.tbs_lbrm,
        )

    def _scheme(self) -> tuple[int, float]:
        if self.mcs is None:
            if self.qm is None or self.rate_x1024 is None:
                refuse("rate_x1024" if self.qm else "qm", None, "give qm and rate_x1024, or mcs")
            return self.qm, self.rate_x1024
        table = nr_sizes.MCS[self.mcs_table]
        qm, rate = table[whole(0, len(table) - 1)("mcs", self.mcs)]
        for name, given, implied in (("qm", self.qm, qm), ("rate_x1024", self.rate_x1024, rate)):
            if given not in (None, implied):
                refuse(name, given, f"mcs = {self.mcs} of {self.mcs_table} gives {implied}")
        return qm, rate

    @property
    def vectors(self) -> int:
        return self.elements_a_block * self.n_prb

    @property
    def precoder(self) -> np.ndarray:
        """(antennas, layers)."""
        return np.array(self.w) if self.w else np.eye(self.layers)

    def slot_at(self, sample_rate: float | None = None) -> Slot:
        return Slot.of(self.n_prb_grid, self.scs_khz, self.slot, sample_rate)


def parse(document: Mapping[str, Any]) -> tuple[Grant, ...]:
    """Refuses, by field, a grant that contradicts itself or the first."""
    [listed] = parts(document, "grants")
    grants = list_of(functools.partial(record, Grant), _MOST_GRANTS)("grants", listed)
    for index, grant in enumerate(grants):
        with within(f"grants[{index}]"):
            _check(grant, grants[0])
    return grants


def _check(grant: Grant, first: Grant) -> None:
    for name in ("n_prb_grid", "scs_khz"):
        if (own := getattr(grant, name)) != (other := getattr(first, name)):
            refuse(name, own, f"a file describes one carrier, and grants[0] has {other}")
    if grant.slot >= (count := slots_a_frame(grant.scs_khz)):
        refuse("slot", grant.slot, f"at scs_khz = {grant.scs_khz} a frame has 0 to {count - 1}")
    grant.check_places()
    codeword = grant.codeword
    blocks.transmission(codeword, grant.vectors)
    if (columns := grant.precoder.shape[1]) != grant.layers:
        refuse("w", grant.w, f"it has {columns} columns for {grant.layers} layers")
    if (payload := grant.payload_hex) is not None and 8 * len(payload) != codeword.tbs:
        refuse("payload_hex", payload.hex(), f"it has {8 * len(payload)} bits, not {codeword.tbs}")


def starts_of(
    grants: Sequence[Grant], slots: Sequence[Slot], origin: int, step: float
) -> list[int]:
    """Each grant's first sample, in a recording that has this `origin` and `step`.

    A grant without `start` lies in the next slot of its number, counted from the slot of the grant
    before it. The first lies at the beginning.
    """
    starts: list[int] = []
    for index, grant in enumerate(grants):
        if grant.start is not None:
            starts.append(round((grant.start - origin) / step))
        else:
            starts.append(starts[-1] + slots[index - 1].until(grant.slot) if starts else 0)
    return starts


def check_retransmissions(grants: Sequence[Grant], order: Sequence[int]) -> None:
    """`order` is that of time."""
    for index, before in repeated(grants, order):
        own, earlier = grants[index].codeword, grants[before].codeword
        if (own.tbs, own.graph) != (earlier.tbs, earlier.graph):
            repeats = f"tbs = {earlier.tbs} and rate_x1024 = {1024 * earlier.rate:g}"
            legal = f"it repeats grants[{before}], so give it {repeats}; or set new_data"
            refuse(f"grants[{index}].harq", grants[index].harq, legal)
