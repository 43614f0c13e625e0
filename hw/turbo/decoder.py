# amaranth: UnusedElaboratable=no
"""The turbo decoder as the loop sees it: LLR stores for every frame in flight, and the engines."""

from amaranth import Module
from amaranth.lib import wiring

from mimorx.design import Design
from mimorx.design.keys import refuse
from mimorx.hw.loop.ports import decoder_ports
from mimorx.hw.parts.registers import count
from mimorx.hw.parts.timeline import Timeline, drive_array, latch_array
from mimorx.hw.turbo.core import Core
from mimorx.hw.turbo.decisions import BitStore, check_crc
from mimorx.hw.turbo.matching import Banks, gather, scatter
from mimorx.hw.turbo.placement import Placement
from mimorx.hw.turbo.sequencer import Sequencer, iteration_cycles


class TurboDecoder(wiring.Component):
    """See `decoder_ports`. Without `feedback` it keeps no extrinsic LLRs for a detector.

    Attributes
    ----------
    interval : cycles that a vector takes to store or to fetch.
    fetch_latency : cycles from `fetch` to `prior`.
    store_latency : cycles from a frame's last `llr` to `stored`.
    iteration_cycles, read_cycles : cycles of one iteration, and of reading a frame out.
    """

    def __init__(self, design: Design, *, feedback: bool = True) -> None:
        design.code.require_integer_algorithm()
        if design.code.filler:
            legal = "in RTL only a flexible core has filler; set flexible.enabled = true"
            refuse("code.filler", design.code.filler, legal)
        super().__init__(decoder_ports(design))
        placement = Placement.choose(design)
        self.interval = placement.rows_per_vector
        self.iteration_cycles = iteration_cycles(design, design.code)
        self._m = Module()

        channel = Banks(self._part("channel"), placement, design.formats.llr, tails=True)
        self._store(design, channel)
        returned = None
        if feedback:
            returned = Banks(self._part("returned"), placement, design.formats.prior, tails=False)
            self.fetch_latency = self._fetch(returned)
        sequencer = Sequencer(self._part("sequencer"), design, self.job, self.result)
        core = Core(self._part("core"), design, sequencer, channel, returned)
        decisions = self._part("decisions")
        check_crc(decisions, sequencer.sizes, sequencer, core.bits)
        store = BitStore(decisions, design, sequencer, core.bits)
        store.read_out(self.read, self.bits, design.code.segment, design.code.segments - 1)
        self.read_cycles = store.read_cycles

    def _part(self, name: str) -> Module:
        part = self._m.submodules[name] = Module()
        return part

    def _store(self, design: Design, channel: Banks) -> None:
        t = Timeline(self._part("dematch"), self.llr.valid, self.interval)
        slot = t.latch(self.llr.p.slot, 0, "slot")
        done = scatter(t, channel, latch_array(t, self.llr.p.llr, 0, "llr"), slot, self.cleared)
        self.store_latency = done + 1
        _, is_last = count(t.m, t.tick(done), design.vectors, "stored_vectors")
        t.m.d.sync += [
            self.stored.valid.eq(t.tick(done) & is_last),
            self.stored.payload.eq(slot.at(done)),
        ]

    def _fetch(self, returned: Banks) -> int:
        t = Timeline(self._part("rematch"), self.fetch.valid, self.interval)
        priors = gather(t, returned, t.latch(self.fetch.payload, 0, "slot"))
        drive_array(t.m, self.prior, priors, priors[0].since)
        return priors[0].since

    def elaborate(self, platform: object) -> Module:
        return self._m
