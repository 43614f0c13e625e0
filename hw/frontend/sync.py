# amaranth: UnusedElaboratable=no
"""The synchroniser finds bursts, drops their prefixes, and corrects their carrier offset."""

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.hw.frontend.conditioning import DcRemover
from mimorx.hw.frontend.correlator import Correlator
from mimorx.hw.frontend.derotator import Derotator
from mimorx.hw.frontend.store import WindowStore
from mimorx.hw.interfaces import layouts
from mimorx.ofdm.front_end import Plan, dc_block

_SPARE_SYMBOLS = 2  # of one burst, that may still wait when the next begins


class Synchroniser(wiring.Component):
    """From samples to FFT windows: `DcRemover`, `Correlator`, `WindowStore` and `Derotator`.

    A burst that the store has no room for is dropped whole. None is, so long as each burst's
    symbols are read within the share `time_share` of the time from one burst to the next.

    Members
    -------
    i : In(stream of `sample`: [antenna][real, imaginary]), always ready
    allowed, started, o : as the `Derotator`'s
        A symbol leaves as one window for each antenna, with no gap.
    """

    def __init__(self, design: Design) -> None:
        self.design, self.plan = design, Plan.of(design)
        symbols, held_back = len(design.burst.windows), self.plan.cfo_symbols
        spare = _SPARE_SYMBOLS if held_back == design.burst.training + 1 else held_back
        self._slots = 1 << (symbols + spare - 1).bit_length()
        self.time_share = min(1, (self._slots - held_back) / symbols)
        i = stream.Signature(StructLayout(layouts.samples(design)))
        o = stream.Signature(StructLayout(layouts.spectrum(design)), always_ready=True)
        super().__init__({"i": In(i), "o": Out(o), "allowed": In(1), "started": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m, design, plan, sample = Module(), self.design, self.plan, self.i.p.sample
        m.submodules.dc = dc = DcRemover(sample.shape(), dc_block(design.air))
        m.submodules.correlator = correlator = Correlator(
            sample.shape(), plan, design.air.oversampling
        )
        m.submodules.store = store = WindowStore(design, plan, self._slots)
        m.submodules.derotator = derotator = Derotator(design, plan, self._slots)
        wiring.connect(m, dc.o, correlator.i)
        wiring.connect(m, correlator.o, store.i)
        wiring.connect(m, derotator.store, store.reader)
        wiring.connect(m, derotator.o, wiring.flipped(self.o))
        m.d.comb += [
            self.i.ready.eq(1),
            dc.i.valid.eq(self.i.valid),
            dc.i.payload.eq(sample),
            derotator.allowed.eq(self.allowed),
            self.started.eq(derotator.started),
        ]
        return m
