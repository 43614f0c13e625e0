# amaranth: UnusedElaboratable=no
"""The preambles that wait to be tried."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.parts.registers import register
from mimorx.hw.radios.wifi.front_end.search import PREAMBLE, TIME_BITS

_DEPTH = 16 + 1  # a memory, and its output register
_SETTLING = 6  # cycles in which a change reaches all that is worked out from the first preamble


def lead(m: Module, later: Value, earlier: Value) -> Value:
    """How far one time lies after another, a cycle later. Times wrap."""
    return register(m, (later - earlier)[:TIME_BITS].as_signed(), "lead")


class Preambles(wiring.Component):
    """Queues preambles, and passes over those that lie in a packet's data unless they are clear.

    Members
    -------
    i : In(stream of `PREAMBLE`), never stalled
    busy : In
        The time at which the data of the packet that is being read ends.
    time : In
        The present one, by which `busy` is forgotten before it wraps.
    o : Out(stream of `PREAMBLE`). Its `valid` may fall while it is not settled.
    is_settled : Out
        `o` has shown the first that counts, or that there is none, for some cycles.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "i": In(pulse(PREAMBLE)),
                "busy": In(pulse(TIME_BITS)),
                "time": In(TIME_BITS),
                "o": Out(stream.Signature(PREAMBLE)),
                "is_settled": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, o = Module(), self.o
        m.submodules.queue = queue = SyncFIFOBuffered(width=PREAMBLE.size, depth=_DEPTH)
        m.d.comb += [queue.w_en.eq(self.i.valid), queue.w_data.eq(self.i.payload)]
        m.d.comb += o.payload.eq(queue.r_data)

        until, is_busy = register(m, self.busy.payload, "until", enable=self.busy.valid), Signal()
        changes, is_calm, is_taken = Signal(_SETTLING), Signal(), o.valid & o.ready
        is_long_ago = is_calm & (lead(m, self.time, until)[-2:] == 1)
        m.d.sync += is_busy.eq(self.busy.valid | (is_busy & ~is_taken & ~is_long_ago))
        is_inside = is_busy & ~o.p.is_clear & lead(m, o.p.start, until)[-1]
        is_passed_over = register(m, queue.r_rdy & is_inside, "is_passed_over")
        leaves = is_taken | (is_calm & is_passed_over)
        recent = Cat(self.i.valid | leaves | self.busy.valid, changes[:-1])
        m.d.sync += [changes.eq(recent), is_calm.eq(~recent.any()), queue.r_en.eq(leaves)]
        m.d.comb += [
            self.is_settled.eq(is_calm & ~is_passed_over),
            o.valid.eq(queue.r_rdy & self.is_settled),
        ]
        return m
