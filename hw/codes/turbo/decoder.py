# amaranth: UnusedElaboratable=no
"""The turbo decoder as the loop sees it: LLR stores for every frame in flight, and the engines."""

from collections.abc import Sequence

from amaranth import Cat

from mimorx.design import Design
from mimorx.hw.codes.turbo.banking import TurboBanking
from mimorx.hw.codes.turbo.core import Core
from mimorx.hw.codes.turbo.decisions import BitStore, check_crc
from mimorx.hw.codes.turbo.format import TurboFormat
from mimorx.hw.codes.turbo.jobs import Jobs, OneJob, TwoJobs
from mimorx.hw.codes.turbo.sequencer import Sequencer
from mimorx.hw.codes.turbo.sizes import Sizes
from mimorx.hw.interfaces.descriptor import of_slot
from mimorx.hw.matching.banks import Banks, serve_fetch
from mimorx.hw.matching.decoder import Decoder, Turns
from mimorx.hw.parts.registers import register
from mimorx.kinds.code import Code
from mimorx.kinds.codes.turbo import CRCS, Turbo


class TurboDecoder(Decoder):
    """LTE's turbo code, on engines that each take a segment of the block at a step a cycle.

    An iteration takes `iteration_cycles`, which in a flexible core is that of the slowest size.
    With `hardware.frames_in_decoder = 2`, two frames take turns: see `TwoJobs`.
    """

    # A standard's decoder may override these. Its `CRCS` must be the last few of the kind's.
    BANKING: type[TurboBanking] = TurboBanking
    CRCS: Sequence[str] = CRCS
    IS_COMPACT = False  # see `Core`

    def __init__(self, design: Design, *, feedback: bool = True) -> None:
        design.code.require_integer_algorithm()
        banking = self.BANKING.choose(design, feedback=feedback)
        super().__init__(design, banking, TurboFormat(design))
        returned = None
        if feedback:
            prior = design.formats.prior
            returned = Banks(self.part("returned"), banking, prior, banking.trellis_banks)
            self.fetch_latency = serve_fetch(self.part("rematch"), self, returned)

        control, overlaps = self.part("sequencer"), design.hardware.frames_in_decoder > 1
        sequencer = Sequencer(control, design, overlaps=overlaps)
        self._jobs: Jobs
        if overlaps:
            is_long = of_slot(self.formats, self.job.p.slot).segment > sequencer.window_steps
            self._jobs = TwoJobs(control, sequencer, self.job, self.result, is_long)
        else:
            self._jobs = OneJob(control, sequencer, self.job, self.result)
        self.iterates, self.iterating_slot = self._jobs.checking, self._jobs.checked_slot
        running = register(control, of_slot(self.formats, self._jobs.slot), "running_format")
        control.submodules.sizes = sequencer.sizes.table(running.size)
        if overlaps:
            coming = of_slot(self.formats, sequencer.coming_slot)
            coming = register(control, coming, "coming_format")
            control.submodules.output_sizes = sequencer.output_sizes.table(coming.size)
            running = register(control, coming, "checked_format")  # the CRC's is a cycle later
        self.iteration_cycles = sequencer.sizes.most(self._jobs.iteration_cycles)
        is_awake = (self.job.valid | self._jobs.is_busy) if design.hardware.sleep else None
        engines = self.part("core", is_awake)
        core = Core(engines, design, banking, sequencer, self.channel, returned, self.IS_COMPACT)

        decisions, crcs = self.part("decisions"), Sizes.with_crcs(design, self.CRCS)
        crc = running.crc[: (len(self.CRCS) - 1).bit_length()]
        decisions.submodules.crcs = crcs.table(Cat(crc, running.size))
        check_crc(decisions, crcs, sequencer, core.bits)
        store = BitStore(decisions, design, sequencer, core.bits)
        leaving = of_slot(self.formats, self.read.payload)
        store.read_out(self.read, self.bits, leaving.segment, leaving.last_engine)
        self._store = store

    def job_cycles(self, iterations: int, allowed: int, code: Code | None = None) -> int:
        own = self._jobs.iteration_cycles(code) if isinstance(code, Turbo) else None
        return self._jobs.set_up_cycles + iterations * (own or self.iteration_cycles)

    def turns(self, code: Code) -> Turns | None:
        assert isinstance(code, Turbo)
        return self._jobs.turns(code)

    def read_cycles(self, block: int) -> int:
        return self._store.read_cycles(block)
