# amaranth: UnusedElaboratable=no
"""The radio, or its front end, behind the one input stream that the simulators drive."""

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.hw.parts.queue import Queue
from mimorx.hw.parts.streams import expose
from mimorx.hw.radios.lte.front_end.front_end import COUNTERS, FrontEnd
from mimorx.hw.radios.lte.radio import LteRadio

PORTS = ("i", "subframes", "grants")
MOST_WAITING = 63  # subframes, and grants, that may be sent ahead of their time


class SerialRadio(wiring.Component):
    """A beat of `i` has the fields of all of `PORTS`, and `port` says whose it is. None waits.

    `tap` has the reports. A front end's formats are taken at once. A radio's memory is left open.
    """

    def __init__(self, block: FrontEnd | LteRadio) -> None:
        self._block, members = block, block.signature.members
        self.cycles_per_frame = block.cycles_per_frame if isinstance(block, LteRadio) else 0
        self._layouts = {name: getattr(block, name).payload.shape() for name in PORTS}
        fields = {n: shape for own in self._layouts.values() for n, shape in own.members.items()}
        i = In(stream.Signature(StructLayout({"port": range(len(PORTS))} | fields)))
        borrowed = {name: members[name] for name in COUNTERS}
        ports = {"i": i, "o": members["o"], "tap": members["reports"], "is_idle": Out(1)}
        super().__init__(ports | borrowed)

    def elaborate(self, platform: object) -> Module:
        m, block = Module(), self._block
        m.submodules.block, is_idle = block, block.is_idle
        for number, (name, layout) in enumerate(self._layouts.items()):
            sink = getattr(block, name)
            if number:
                queue = m.submodules[name] = Queue(layout, MOST_WAITING)
                wiring.connect(m, queue.o, sink)
                sink, is_idle = queue.i, is_idle & ~queue.o.valid
            m.d.comb += sink.valid.eq(self.i.valid & (self.i.p.port == number))
            m.d.comb += [sink.p[field].eq(self.i.p[field]) for field in layout.members]
        for name in ("o", *COUNTERS):
            expose(m, self, block, name)
        wiring.connect(m, block.reports, wiring.flipped(self.tap))
        if isinstance(block, FrontEnd):
            m.d.comb += block.formats.ready.eq(1)
        m.d.comb += [self.i.ready.eq(1), self.is_idle.eq(is_idle)]
        return m
