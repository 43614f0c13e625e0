"""An LTE grants file: the cell, and what was sent on its shared channel."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mimorx.errors import InputError
from mimorx.kinds.keys import choice, flag, key, number, refuse, whole
from mimorx.ofdm.grants import Scheduled, list_of, octets, parts, record, repeated, within
from mimorx.ofdm.lte import blocks, resources
from mimorx.ofdm.lte.cell import SUBFRAMES, Cell
from mimorx.tables import lte_sizes
from mimorx.tables.lte_signals import MOST_BLOCKS

_MOST_GRANTS = 100_000
_RATIO = number(-12, 12)
#: Subframes that are no whole downlink subframe in any configuration of TDD.
_NEVER_DOWNLINK = {1: "special", 2: "uplink"}
_PRB = list_of(whole(0, MOST_BLOCKS - 1), MOST_BLOCKS)


@dataclass(frozen=True, kw_only=True)
class GrantedWord:
    """The keys of one of a grant's `codewords`."""

    qm: int | None = key(choice(2, 4, 6, 8), "the bits of a symbol", None)
    tbs: int | None = key(whole(8, blocks.MOST_TBS), "the transport block's bits", None)
    mcs: int | None = key(whole(0, 31), "in place of qm and tbs", None)
    rv: int = key(whole(0, 3), "the redundancy version", 0)
    new_data: bool = key(flag, "as the grant's, for this codeword alone", False)
    payload_hex: bytes | None = key(octets, "what transmit sends", None)


def _resource_blocks(name: str, value: Any) -> tuple[int, ...]:
    if len(set(listed := _PRB(name, value))) < len(listed):
        refuse(name, value, "list each resource block once")
    return tuple(sorted(listed))


@dataclass(frozen=True, kw_only=True)
class Grant(Scheduled):
    """The keys of one of `grants`."""

    subframe: int = key(whole(0, SUBFRAMES - 1), "its number in the frame, 0 to 9")
    frame: int | None = key(whole(0, 2**24), "counted from the recording's first", None)
    cfi: int = key(whole(1, 3), "the control format indicator, 1 to 3")
    rnti: int = key(whole(0, 2**16 - 1), "the terminal's identifier, which scrambles the data")
    prb: tuple[int, ...] = key(_resource_blocks, "a list of its resource blocks")
    scheme: str = key(choice(*resources.SCHEMES), ", ".join(resources.SCHEMES))
    codebook_index: int | None = key(whole(0, 15), "the precoder of closed_loop", None)
    layers: int | None = key(whole(1, blocks.MOST_LAYERS), "one a codeword if left out", None)
    data_to_pilot_db: float = key(_RATIO, "the data's power on all ports over a pilot's", 0.0)
    data_to_pilot_b_db: float | None = key(_RATIO, "the same, in symbols that hold pilots", None)
    soft_bits: int | None = key(whole(1, blocks.MOST_SOFT_BITS), "N_IR of each codeword", None)
    mcs_table: str = key(choice(*lte_sizes.MCS), "that mcs refers to", "qam64")
    codewords: tuple[GrantedWord, ...] = key(
        list_of(functools.partial(record, GrantedWord), 2), "a list of one or two"
    )

    @property
    def allocation(self) -> resources.Allocation:
        is_diversity = self.scheme == "diversity"
        layers = self.layers or max(len(self.codewords), 2 * (self.scheme == "cdd"))
        ratios = self.data_to_pilot_db, self.data_to_pilot_b_db
        return resources.Allocation(
            subframe=self.subframe,
            cfi=self.cfi,
            prb=self.prb,
            scheme=self.scheme,
            layers=1 if is_diversity else layers,
            codebook_index=self.codebook_index or 0,
            ratios_db=(ratios[0], ratios[0] if ratios[1] is None else ratios[1]),
        )

    def formats(self, cell: Cell) -> list[blocks.Codeword]:
        """Its codewords, as the encoder and the decoders take them."""
        formats, layers = [], self.allocation.layers
        for index, word in enumerate(self.codewords):
            own = (layers + index) // len(self.codewords)
            with within(f"codewords[{index}]", but="soft_bits"):
                qm, tbs = self._sizes(word, own)
                formats.append(
                    blocks.Codeword(
                        qm=qm,
                        tbs=tbs,
                        seed=blocks.scrambling_seed(self.rnti, index, self.subframe, cell.identity),
                        rv=word.rv,
                        layers=own,
                        diversity=self.scheme == "diversity",
                        soft_bits=self.soft_bits,
                    )
                )
        return formats

    def _sizes(self, word: GrantedWord, layers: int) -> tuple[int, int]:
        """System information has sizes that its `mcs` does not give, so `qm` and `tbs` prevail."""
        if word.qm and word.tbs:
            return word.qm, word.tbs
        if word.mcs is None:
            refuse("tbs" if word.qm else "qm", None, "give qm and tbs, or mcs")
        if self.rnti >= 0xFFFE:
            refuse(
                "mcs", word.mcs, "paging and system information have other sizes: give qm and tbs"
            )
        qm, tbs = blocks.sizes_of_mcs(word.mcs, len(self.prb), layers, self.mcs_table)
        for name, given, implied in (("qm", word.qm, qm), ("tbs", word.tbs, tbs)):
            if given not in (None, implied):
                refuse(name, given, f"mcs = {word.mcs} gives {implied}")
        return qm, tbs


class Grants(NamedTuple):
    cell: Cell
    grants: tuple[Grant, ...]


def parse(document: Mapping[str, Any]) -> Grants:
    """If the cell's identity or duplex is left out, `check` is due again once they are known."""
    table, listed = parts(document, "cell", "grants")
    cell = record(Cell, "cell", table)
    grants = list_of(functools.partial(record, Grant), _MOST_GRANTS)("grants", listed)
    check(replace(cell, id=cell.id or 0, duplex=cell.duplex or "fdd"), grants)
    return Grants(cell, grants)


def check(cell: Cell, grants: Sequence[Grant]) -> None:
    """Refuse, by field, a grant that contradicts the cell or itself."""
    for index, grant in enumerate(grants):
        with within(f"grants[{index}]"):
            _check_place(cell, grant)
            _check_scheme(cell, grant)
            _check_codewords(cell, grant)


def _check_place(cell: Cell, grant: Grant) -> None:
    if grant.prb[-1] >= cell.n_prb:
        legal = f"block {grant.prb[-1]} is not among the cell's, 0 to {cell.n_prb - 1}"
        refuse("prb", list(grant.prb), legal)
    if cell.duplex == "tdd" and (kind := _NEVER_DOWNLINK.get(grant.subframe)):
        refuse("subframe", grant.subframe, f"in TDD it is {kind}, not a downlink subframe")
    is_long = resources.control_symbols(cell, grant.cfi) > 2
    if cell.duplex == "tdd" and grant.subframe == 6 and is_long:
        refuse("cfi", grant.cfi, "in TDD, subframe 6 has two control symbols at most")


def _check_scheme(cell: Cell, grant: Grant) -> None:
    scheme, words, layers = grant.scheme, len(grant.codewords), grant.allocation.layers
    if words > 1 and (cell.ports == 1 or scheme in ("port0", "diversity")):
        cause = "a cell with one port" if cell.ports == 1 else f'the scheme "{scheme}"'
        refuse("codewords", words, f"{cause} carries one codeword")
    if (scheme == "port0") != (cell.ports == 1):
        legal = "port0" if cell.ports == 1 else "diversity, cdd or closed_loop"
        refuse("scheme", scheme, f"with cell.ports = {cell.ports}, use {legal}")
    if scheme == "diversity" and grant.layers not in (None, cell.ports):
        refuse("layers", grant.layers, f"diversity has a layer for each port: {cell.ports}")
    if scheme == "cdd" and layers < 2:
        refuse("layers", layers, "cdd has two layers or more")
    if layers > cell.ports:
        refuse("layers", layers, f"cell.ports is {cell.ports}")
    if not words <= layers <= (most := words * max(cell.ports // 2, 1)):
        if grant.layers is None:
            refuse("codewords", words, "cdd on two ports carries two")
        refuse(
            "layers", layers, f"{words} codeword(s) on {cell.ports} ports take {words} to {most}"
        )
    if scheme != "closed_loop" and grant.codebook_index is not None:
        refuse("codebook_index", grant.codebook_index, "only closed_loop has one")
    if scheme == "closed_loop":
        known = resources.codebook_indices(cell.ports, layers)
        if grant.codebook_index not in known:
            legal = f"{layers} layer(s) on {cell.ports} ports take {known[0]} to {known[-1]}"
            refuse("codebook_index", grant.codebook_index, legal)


def _check_codewords(cell: Cell, grant: Grant) -> None:
    vectors = len(resources.data_places(cell, grant.allocation)[0])
    for index, own in enumerate(grant.formats(cell)):
        with within(f"codewords[{index}]"):
            blocks.transmission([own], vectors)
            payload = grant.codewords[index].payload_hex
            if payload is not None and 8 * len(payload) != own.tbs:
                refuse(
                    "payload_hex", payload.hex(), f"it has {8 * len(payload)} bits, not {own.tbs}"
                )


def check_retransmissions(cell: Cell, grants: Sequence[Grant], order: Sequence[int]) -> None:
    """`order` is that of time."""
    for index, before in repeated(grants, order):
        pairs = zip(grants[index].formats(cell), grants[before].formats(cell), strict=False)
        for word, (own, earlier) in enumerate(pairs):
            if own.tbs != earlier.tbs and not grants[index].codewords[word].new_data:
                legal = f"it repeats the {earlier.tbs} bits of grants[{before}]; or set new_data"
                refuse(f"grants[{index}].codewords[{word}].tbs", own.tbs, legal)


def check_shared_subframe(grants: Mapping[int, Grant]) -> None:
    """That one transmitter can send these grants together. They are keyed by their place."""
    owners: dict[int, int] = {}
    first = next(iter(grants))
    for index, grant in grants.items():
        for name, own, other in (
            ("subframe", grant.subframe, grants[first].subframe),
            ("cfi", grant.cfi, grants[first].cfi),
        ):
            if own != other:
                refuse(f"grants[{index}].{name}", own, f"grants[{first}] has {other} at that time")
        for block in grant.prb:
            if owners.setdefault(block, index) != index:
                raise InputError(f"grants[{index}].prb: grants[{owners[block]}] has block {block}")
