# amaranth: UnusedElaboratable=no
"""A `BlockDecoder` with one stream in, as the simulators drive a block."""

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.parts.streams import expose
from mimorx.hw.radios.lte.blocks.decoder import BlockDecoder

#: The `port` of a beat is the place here of the one that it is for.
PORTS = ("grants", "i", "recalled")


class SerialDecoder(wiring.Component):
    """`i` has the fields of all `PORTS`, and `tap` shows what the core asks of its memory.

    The memory stalls whenever `o` does.
    """

    def __init__(self, design: Design) -> None:
        self._core = core = BlockDecoder(design)
        self.cycles_per_frame, own = core.cycles_per_frame, core.signature.members
        self._inputs = [getattr(core, name) for name in PORTS if name in own]
        fields = {n: f.shape for port in self._inputs for n, f in port.payload.shape()}
        members = {"i": In(stream.Signature(StructLayout(fields | {"port": range(len(PORTS))})))}
        members |= {"o": own["o"], "is_idle": own["is_idle"]}
        self._requests = {name: getattr(core, name) for name in ("recall", "store") if name in own}
        if self._requests:
            tap = dict.fromkeys(self._requests, 1)
            for name, port in self._requests.items():
                tap |= {f"{name}_{n}": field.shape for n, field in port.payload.shape()}
            members["tap"] = Out(pulse(StructLayout(tap)))
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m, i = Module(), self.i
        m.submodules.core = self._core
        for name in ("o", "is_idle"):
            expose(m, self, self._core, name)
        for number, port in enumerate(self._inputs):
            m.d.comb += [port.p[name].eq(i.p[name]) for name, _ in port.payload.shape()]
            with m.If(i.p.port == number):
                m.d.comb += [port.valid.eq(i.valid), i.ready.eq(port.ready)]
        for name, port in self._requests.items():
            m.d.comb += port.ready.eq(self.o.ready)
            with m.If(port.valid & port.ready):
                m.d.comb += [self.tap.valid.eq(1), self.tap.p[name].eq(1)]
                m.d.comb += [self.tap.p[f"{name}_{n}"].eq(port.p[n]) for n, _ in port.p.shape()]
        return m
