# amaranth: UnusedElaboratable=no
"""Computing each step of a job from the base matrix, for the frame's lifting and its rows."""

import itertools
from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.data import StructLayout

from mimorx.design import Design
from mimorx.hw.codes.ldpc.folding import Folding, Foldings
from mimorx.hw.codes.ldpc.lifting.layers import Layer, layers_of
from mimorx.hw.codes.ldpc.program import Kind
from mimorx.hw.codes.ldpc.sequencer import FIRST, VERDICT, WRITE_FIRST, Fetched, Sequencer, table
from mimorx.hw.codes.ldpc.stages import STORED
from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.division import DIVIDE_CYCLES, divide
from mimorx.hw.parts.registers import Ram, delay, delay_flag, register
from mimorx.hw.parts.staged import Staged
from mimorx.hw.parts.structs import struct_of
from mimorx.kinds.codes.nr_ldpc import NrLdpc
from mimorx.tables import nr_ldpc

# The times of a step before `FIRST`.
_DIVIDED = FIRST - DIVIDE_CYCLES  # it has its word's fold
_SHIFTED = _DIVIDED - DIVIDE_CYCLES  # it has its first check's bit within the block column
_LOOKED_UP = _SHIFTED - 1  # it has its entry of the table
_COUNTED = _LOOKED_UP - 3
_SET_UP = 4  # cycles from a job to its first step
_LOAD_IDLES = STORED - 1


class _Graph(NamedTuple):
    """A base matrix. A circulant has a shift for each set of liftings, which may exceed them."""

    layers: list[Layer]
    shifts: list[dict[int, list[int]]]  # by layer and column
    end: int  # the number of layers in the table, up to its last


def _graphs(design: Design, foldings: Foldings) -> list[_Graph]:
    if design.flexible:
        matrices = [nr_ldpc.edges(graph)[::-1] for graph in nr_ldpc.GRAPHS]
    else:
        matrices = [[{c: [shift] for c, shift in layer} for layer in foldings[0].code.layers]]
    core = nr_ldpc.CORE_ROWS if isinstance(design.code, NrLdpc) else len(matrices[0])
    ends = itertools.accumulate(map(len, matrices))
    return [
        _Graph(layers_of(tuple(map(tuple, rows)), core), rows, end)
        for rows, end in zip(matrices, ends, strict=True)
    ]


class LiftingSequencer(Sequencer):
    """A job loads the block columns in use, runs their rows, and unloads.

    Fold f of a circulant with the shift s meets the word (f + s) mod `folds` of its column, turned
    by (f + s) // `folds` lanes. A memory notes how far each word was turned when it was written.

    With a CRC no iteration is added to check the last: `result.ok` then says only that no
    information bit is a tie, and the unloading takes the decisions.

    Attributes
    ----------
    columns, has_crc : inputs, as `code`. The block columns of the skipped rows are not counted.
    """

    _END = VERDICT

    def __init__(
        self, m: Module, design: Design, job: stream.Interface, result: stream.Interface, slots: int
    ) -> None:
        """It keeps totals and messages for so many `slots`; with 0, every job is fresh."""
        foldings, self._is_flexible = Foldings(design), bool(design.flexible)
        self._graphs, self._has_feedback = _graphs(design, foldings), slots > 0
        self._slot_bits = max(slots - 1, 0).bit_length()
        self._first_message = foldings.words * self._has_feedback  # after the channel's LLRs
        self._messages = self._first_message + max(
            folding.folds * sum(map(len, folding.code.layers)) for folding in foldings
        )
        self._drain = max(len(graph.layers[-1].edges) for graph in self._graphs) + STORED - 2
        self.columns = Signal(range(max(folding.code.columns for folding in foldings) + 1))
        self.has_crc = Signal()
        super().__init__(m, design, job, result)
        self.is_forwarded = None
        written = self.write[WRITE_FIRST]
        self._turns.write(self.address(written.word, result.p.slot), written.turn, written.valid)

    def address(self, own: Value, slot: Value) -> Value:
        return Cat(slot[: self._slot_bits], own)

    def depths(self) -> tuple[int, int]:
        return self.foldings.words << self._slot_bits, self._messages << self._slot_bits

    def _graph_of(self, folding: Folding) -> _Graph:
        return next(g for g in self._graphs if len(g.layers) == len(folding.code.layers))

    def iteration_cycles(self, folding: Folding, columns: int) -> int:
        first, *others = self._graph_of(folding).layers[folding.code.columns - columns :]
        steps = folding.folds * sum(len(layer.edges) for layer in (first, *others))
        return steps + first.first_idles + sum(layer.idles for layer in others)

    def job_cycles(self, folding: Folding, columns: int, iterations: int, allowed: int) -> int:
        """Both counts of iterations include one that only checks."""
        first = self._graph_of(folding).layers[folding.code.columns - columns]
        each, deciding = self.iteration_cycles(folding, columns), VERDICT - _COUNTED + 1
        iterating = min(allowed * each, iterations * each + deciding) - first.first_idles
        unloaded = columns if self._has_feedback else folding.information_columns
        sweeping = (columns + unloaded) * folding.folds + _LOAD_IDLES + self._drain
        return _SET_UP + sweeping + iterating + deciding - 2

    def _of(self, rule: Any, name: str) -> Any:
        return self.foldings.of(self._m, self.code, rule, name)

    def _count(self, job: stream.Interface, first: Value) -> Any:
        """The step at `_COUNTED`. Loading and unloading are as a row that has every column."""
        m, rows, entry = self._m, [], 0
        for graph in self._graphs:
            for layer in graph.layers:
                sizes = {"entry": entry, "last_place": len(layer.edges) - 1}
                idles = {"idles": layer.idles, "first_idles": layer.first_idles}
                rows.append(sizes | idles | {"is_last": int(layer is graph.layers[-1])})
                entry += len(layer.edges)
        layout = StructLayout({n: max(1, *(row[n] for row in rows)).bit_length() for n in rows[0]})
        number = Signal(range(len(rows)), reset_less=True)
        words = [layout.const(row).as_bits() for row in rows]
        upcoming, row = (Signal(layout, name=n, reset_less=True) for n in ("upcoming", "row"))
        m.d.sync += upcoming.eq(pick(number, words))

        loads, checks, unloads = Signal(), Signal(), Signal()
        waits = (self._drain, _LOAD_IDLES, *(max(r["idles"], r["first_idles"]) for r in rows))
        wait, left = Signal(range(max(waits) + 1)), Signal.like(job.p.iterations, reset_less=True)
        place, last_place = (Signal.like(self.columns, name=n) for n in ("place", "last_place"))
        fold, is_first = Signal(range(self.foldings.folds)), Signal()
        issues, is_last_place = (loads | checks | unloads) & (wait == 0), place == last_place
        is_last_fold = fold == self._of(lambda f: f.folds - 1, "last_fold")
        ends_row = issues & is_last_place & is_last_fold
        with m.If(wait != 0):
            m.d.sync += wait.eq(wait - 1)
        with m.If(issues):
            m.d.sync += place.eq(Mux(is_last_place, 0, place + 1))
            with m.If(is_last_place):
                m.d.sync += fold.eq(Mux(is_last_fold, 0, fold + 1))
        with m.If(ends_row):
            idles = Mux(row.is_last, upcoming.first_idles, upcoming.idles)
            m.d.sync += [loads.eq(0), checks.eq(~unloads), unloads.eq(0), row.eq(upcoming)]
            m.d.sync += [wait.eq(Mux(checks, idles, _LOAD_IDLES))]
            m.d.sync += last_place.eq(upcoming.last_place)
            m.d.sync += number.eq(Mux(upcoming.is_last, first, number + 1))
            with m.If(checks & row.is_last):
                m.d.sync += [left.eq(left - 1), is_first.eq(0)]
        unloaded = self.columns if self._has_feedback else self._information_columns
        with m.If(checks & (self._stopped | (ends_row & row.is_last & (left == 0)))):
            m.d.sync += [checks.eq(0), unloads.eq(1), wait.eq(self._drain)]
            m.d.sync += [place.eq(0), fold.eq(0), last_place.eq(unloaded - 1)]
        with m.If(job.valid):
            m.d.sync += left.eq(job.p.iterations)
        with m.If(delay_flag(m, job.valid, _SET_UP - 1, "starts")):
            m.d.sync += [loads.eq(1), wait.eq(0), last_place.eq(self.columns - 1)]
            m.d.sync += [number.eq(first), is_first.eq(1), left.eq(left - self.has_crc)]

        fields = {
            "loads": issues & loads,
            "checks": issues & checks,
            "unloads": issues & unloads,
            "place": place,
            "fold": fold,
            "entry": row.entry,
            "top_rank": Mux(checks, row.last_place, 0),
            "ends_layer": issues & (loads | (checks & is_last_place)),
            "ends_round": ends_row & (unloads | (checks & row.is_last)),
            "is_first": is_first,
            "only_checks": (left == 0) & ~self.has_crc,
        }
        return struct_of(StructLayout({name: len(v) for name, v in fields.items()}), **fields)

    def _look_up(self, counted: Any) -> tuple[Any, Value]:
        """A step's edge and its shift, at `_LOOKED_UP`."""
        m, edges, shifts = self._m, [], []
        for graph in self._graphs:
            for layer, own in zip(graph.layers, graph.shifts, strict=True):
                for edge in layer.edges:
                    earlier = graph.end - len(graph.layers) if edge.follows else 0
                    edges.append(edge._replace(follows=earlier + edge.follows))
                    shifts += own[edge.column]
        entry = Signal(range(len(edges)), reset_less=True)
        m.d.sync += entry.eq(counted.entry + counted.place)
        address: Value = entry
        if self._is_flexible:
            number = Signal(range(len(shifts) // len(edges)))
            m.d.comb += number.eq(self._of(lambda f: nr_ldpc.LIFTINGS[f.code.z], "lifting_set"))
            address = Cat(number, entry)
        rom = Ram(m, "shifts", max(1, *shifts).bit_length(), len(shifts), shifts)
        return table(m, edges, entry), register(m, rom.read(address), "circulant")

    def _fetch(self, job: stream.Interface) -> Fetched:
        m, foldings = self._m, self.foldings
        self._information_columns = self._of(lambda f: f.information_columns, "block_columns")
        reach = self._of(lambda f: self._graph_of(f).end + f.information_columns, "reach")
        first = Signal(range(self._graphs[-1].end), name="first_layer", reset_less=True)
        m.d.sync += first.eq(reach - self.columns)
        at = Staged(m, "counted", self._count(job, first), _COUNTED)
        edge, circulant = self._look_up(at[_COUNTED])

        step, ranks = at[_LOOKED_UP], (self.degree - 1).bit_length()
        column = register(m, Mux(step.checks, edge.column, step.place), "column")
        bit = register(m, Mux(step.checks, circulant, 0) + step.fold, "bit")
        rank = register(m, Mux(step.checks, edge.rank, 0)[:ranks], "rank")
        decides = Mux(step.checks, edge.follows <= first, step.unloads & self.has_crc)
        decides = delay_flag(m, decides, FIRST - _LOOKED_UP, "decides")
        is_information = register(m, column < self._information_columns, "is_information")
        folds = foldings.divisor(m, self.code, lambda f: f.folds, len(bit))
        lanes = foldings.divisor(m, self.code, lambda f: f.lanes, len(bit))
        whole_lanes, fold = divide(m, bit, folds)
        _, turn = divide(m, whole_lanes, lanes)
        word = Signal(range(foldings.words), reset_less=True)
        m.d.sync += word.eq(delay(m, column * folds.value, DIVIDE_CYCLES, "first_word") + fold)

        turns = max(foldings.lanes - 1, 1).bit_length()
        slot, fresh = (register(m, job.p[n], n, enable=job.valid) for n in ("slot", "fresh"))
        self._turns = Ram(m, "turns", turns, self.depths()[0])
        word = register(m, word, "turned_word")
        stored = self._turns.read(self.address(word, slot))
        shift = turn - register(m, Mux(at[FIRST - 1].loads & fresh, 0, stored), "turned")
        shift += Mux(shift[-1], lanes.value, 0)
        word, step = delay(m, word, 2, "word"), at[FIRST]
        message, half = Signal(range(self._messages), reset_less=True), Signal()
        m.d.sync += [message.eq(message + step.checks), half.eq(half ^ step.ends_layer)]
        with m.If(step.loads | step.ends_round):
            m.d.sync += message.eq(self._first_message)

        kinds = {Kind.LOAD: step.loads, Kind.CHECK: step.checks, Kind.UNLOAD: step.unloads}
        fields = {
            "kind": Cat(
                Cat(is_it for k, is_it in kinds.items() if k >> n & 1).any() for n in (0, 1)
            ),
            "word": word,
            "shift": shift[:turns],
            "first_shift": shift[:turns],
            "turn": Cat(turn, 0)[:turns],
            "message": Mux(step.checks, message, word) if self._has_feedback else message,
            "half": half,
            "rank": delay(m, rank, FIRST - _SHIFTED, "rank"),
            "top_rank": step.top_rank[:ranks],
            "ends_layer": step.ends_layer,
            "ends_round": step.ends_round,
            "decides": decides,
            "ties_to_one": Value.cast(0),
            "is_information": delay(m, is_information, FIRST - _SHIFTED - 1, "is_information"),
        }
        layout = StructLayout({name: len(value) for name, value in fields.items()})
        return Fetched(struct_of(layout, **fields), Value.cast(1), step.is_first, step.only_checks)

    def _judge(self, job: stream.Interface, result: stream.Interface) -> None:
        """Steps that were on their way at a stop still come, and may end another iteration."""
        m, step = self._m, self.read[VERDICT]
        failed, holds, is_guessed = Signal(), Signal(), Signal()
        has_tie = self.ties.any() & step.is_information
        fails = failed | has_tie | (self.violated & step.ends_check)
        m.d.sync += failed.eq(fails & ~step.ends_iteration & ~step.loads)
        m.d.sync += is_guessed.eq((is_guessed | (has_tie & step.unloads)) & ~step.loads)
        with m.If(step.is_judged & ~self._stopped):
            m.d.sync += [holds.eq(~fails), self._stopped.eq(~fails & self.early_stop)]
        with m.If(job.valid):
            m.d.sync += self._stopped.eq(0)
        m.d.comb += result.p.ok.eq(Mux(self.has_crc, ~is_guessed, holds))
