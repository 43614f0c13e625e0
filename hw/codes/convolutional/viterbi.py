# amaranth: UnusedElaboratable=no
"""A streaming soft Viterbi decoder, at two trellis steps a cycle."""

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from mimorx.hw.codes.convolutional.traceback import Traceback
from mimorx.hw.codes.convolutional.trellis import PAIR, Trellis
from mimorx.hw.interfaces.decoder import pulse
from mimorx.hw.interfaces.packets import BITS
from mimorx.hw.parts.streams import expose
from mimorx.tables.convolutional import DEPTH


class Viterbi(wiring.Component):
    """Decodes *fields*: any even number of steps, from state 0 to state 0.

    i : two steps' soft bits, with 0 where one was punctured. They may come in every cycle.
    o : a bit for each step, in whole bytes but for a field's last.
    finished : a pulse some cycles after `i.last`. The next field must wait for it.
    """

    def __init__(self) -> None:
        super().__init__({"i": In(pulse(PAIR)), "o": Out(pulse(BITS)), "finished": Out(1)})

    @staticmethod
    def latency(steps: int) -> int:
        """Cycles from `i.last` to `o.last`, for a field that has the decoder to itself.

        It is exact if the pairs come without gaps, and otherwise the most.
        """
        left = steps if steps <= 2 * DEPTH else DEPTH + 1 + (steps - 1) % DEPTH
        waiting = DEPTH // 2 - (left - DEPTH) // 2 if left < steps else 0
        return Trellis.latency + Traceback.latency + waiting + -(-left // 4) + -(-left // 8)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.trellis = trellis = Trellis()
        m.submodules.traceback = traceback = Traceback()
        expose(m, self, trellis, "i")
        wiring.connect(m, trellis.o, traceback.i)
        expose(m, self, traceback, "o")
        expose(m, self, traceback, "finished")
        return m
