# amaranth: UnusedElaboratable=no
"""The LDPC decoder of NR's codes and of a user's, as the loop sees it."""

import functools
from dataclasses import replace

from amaranth import Module, Mux, Signal, Value

from mimorx.design import Design
from mimorx.hw.codes.ldpc.core import Core
from mimorx.hw.codes.ldpc.decoder import LdpcDecoder, shortened
from mimorx.hw.codes.ldpc.folding import Folding
from mimorx.hw.codes.ldpc.lifting.banking import LiftedBanking
from mimorx.hw.codes.ldpc.lifting.blocks import BlockStore
from mimorx.hw.codes.ldpc.lifting.format import LiftedFormat
from mimorx.hw.codes.ldpc.lifting.sequencer import LiftingSequencer
from mimorx.hw.codes.ldpc.stages import MEASURE
from mimorx.hw.interfaces import decoder as ports
from mimorx.hw.interfaces.descriptor import of_slot
from mimorx.hw.matching.banks import Banks, serve_fetch
from mimorx.hw.matching.decoder import Decoder
from mimorx.hw.parts.queue import Queue
from mimorx.hw.parts.registers import register
from mimorx.kinds.code import Code
from mimorx.kinds.codes.layered import Layered
from mimorx.kinds.codes.ldpc import Ldpc
from mimorx.kinds.codes.own_ldpc import OwnLdpc
from mimorx.kinds.keys import refuse

#: Of a user's matrix: the layers' table is logic, and a layer waits in a buffer.
_MOST_ROWS, _MOST_IN_A_ROW, _MOST_CIRCULANTS = 256, 64, 4096
#: The CRC check reads a bit a cycle for every so many lanes: with feedback, and without.
_LANES_A_BIT = {True: 8, False: 32}


class LiftedDecoder(Decoder):
    """Layered min-sum decoding of any quasi-cyclic code, up to `checks_per_cycle` checks at once.

    It has the datapath of `LdpcDecoder`. On its own it checks one job's block while it runs the
    next job. An iteration takes `iteration_cycles`, which in a flexible core is the slowest code's.
    """

    def __init__(self, design: Design, *, feedback: bool = True) -> None:
        if isinstance(design.code, OwnLdpc):
            _check_size(design.code)
        banking = LiftedBanking.choose(design, feedback=feedback)
        super().__init__(design, banking, LiftedFormat(design))
        self._design, self._foldings, self._overlaps = design, banking.foldings, not feedback

        control, slots = self.part("sequencer"), design.hardware.frames_in_flight
        job, ended = ports.job(slots, self.most_iterations).create(), ports.result(slots).create()
        self._sequencer = s = LiftingSequencer(control, design, job, ended, slots * feedback)
        running = register(control, of_slot(self.formats, job.p.slot), "running", enable=job.valid)
        combined = self._is_combined(control).bit_select(job.p.slot, 1)
        combined = register(control, combined, "combined", enable=job.valid)
        control.d.comb += [
            job.valid.eq(self.job.valid),
            job.payload.eq(self.job.payload),
            s.code.eq(running.code),
            s.columns.eq(Mux(combined, running.combined_columns, running.columns)),
            s.has_crc.eq(running.crc != 0),
            s.early_stop.eq(register(control, job.p.early_stop, "early_stop", enable=job.valid)),
        ]
        self.iterates, self.iterating_slot = s.ends_iteration(s.has_crc), ended.p.slot
        part = self.part("core")
        core = Core(part, design, s, functools.partial(banking.read_word, part, self.channel))
        if feedback:
            kept, extrinsics = shortened(design.formats, core.extrinsics)
            part, step = self.part("returned"), s.read[MEASURE - 1]
            returned = Banks(part, replace(banking, is_channel=False), kept)
            self.fetch_latency = serve_fetch(self.part("rematch"), self, returned)
            banking.write_word(part, returned, step.word, s.read[0].slot, step.unloads, extrinsics)

        pace = min(8, 1 << ((self._foldings.lanes - 1) // _LANES_A_BIT[feedback]).bit_length())
        self._store = BlockStore(self.part("decisions"), self, s, ended, core.decisions, pace)
        busy = Signal()
        control.d.sync += busy.eq(job.valid | (busy & ~self._store.ends))
        control.d.comb += self.job.ready.eq(job.ready if self._overlaps else ~busy)
        self.iteration_cycles = max(s.iteration_cycles(*own) for own in self._decoded(None))

    def _is_combined(self, m: Module) -> Value:
        """A mask of the slots whose LLRs include those of earlier transmissions."""
        mask, row = Signal(len(self.formats)), self.store
        if self._design.hardware.retransmissions:
            with m.If(row.valid & row.p.ends):
                m.d.sync += mask.bit_select(row.p.slot, 1).eq(row.p.combine)
        return mask

    def _decoded(self, code: Code | None) -> list[tuple[Folding, int]]:
        """The folding and the block columns of a frame of that code, or of the core's longest."""
        if code is None and not self._design.flexible:
            combined = self._design.hardware.retransmissions
            return [
                (self._foldings[0], Layered.of(self._design).decoded(combined=combined).columns)
            ]
        if code is None:
            return [(folding, folding.code.columns) for folding in self._foldings]
        return [(self._foldings.of_code(code), self.format.values(code)["columns"])]

    def _iterating_cycles(self, iterations: int, allowed: int, code: Code | None) -> int:
        """Without a CRC, one more iteration checks the last."""
        checks = int((code or self._design.code).crc == "none")
        counts = iterations + checks, allowed + checks
        return max(self._sequencer.job_cycles(*own, *counts) for own in self._decoded(code))

    def job_cycles(self, iterations: int, allowed: int, code: Code | None = None) -> int:
        checking = self._store.cycles((code or self._design.code).block)
        return self._iterating_cycles(iterations, allowed, code) + checking

    def busy_cycles(self, iterations: int) -> int:
        if not self._overlaps:
            return super().busy_cycles(iterations)
        checking = self._store.cycles(self._design.code.block) - Queue.latency
        return max(self._iterating_cycles(iterations, iterations, None) + 2, checking)

    def read_cycles(self, block: int) -> int:
        return -(-block // 8)


def _check_size(code: OwnLdpc) -> None:
    rows = code.mother.rows
    sizes = {
        "rows": (len(rows), _MOST_ROWS),
        "entries in a row": (max(map(len, rows)), _MOST_IN_A_ROW),
        "entries": (sum(map(len, rows)), _MOST_CIRCULANTS),
    }
    for what, (size, most) in sizes.items():
        if size > most:
            cure = "use the float or fixed model, or a smaller base matrix with a larger lifting"
            refuse(
                "code.matrix", code.matrix, f"it has {size} {what}, the RTL up to {most}: {cure}"
            )


def decoder_of(design: Design, *, feedback: bool = True) -> Decoder:
    """For `code.kind = "ldpc"`, with or without a user's matrix."""
    build = LdpcDecoder if isinstance(design.code, Ldpc) else LiftedDecoder
    return build(design, feedback=feedback)
