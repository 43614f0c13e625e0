# amaranth: UnusedElaboratable=no
"""A streaming soft Viterbi decoder, at two trellis steps a cycle."""

from collections.abc import Sequence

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
    def last_cycle(cycles: Sequence[int]) -> int:
        """That of `o.last`, for a lone field whose pairs come in these cycles.

        It is at most 123 after the last pair's, and 19 for a field of 24 steps.
        """
        half = DEPTH // 2  # the pairs between two tracebacks, and the cycles that one takes
        decided = max(0, (len(cycles) - 1) // half - 1) * half
        start = max(cycles[-1], cycles[decided + half - 1] + half) if decided else cycles[-1]
        words, octets = (-(-(len(cycles) - decided) // size) for size in (2, 4))
        return start + Trellis.latency + Traceback.latency + words + octets

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.trellis = trellis = Trellis()
        m.submodules.traceback = traceback = Traceback()
        expose(m, self, trellis, "i")
        wiring.connect(m, trellis.o, traceback.i)
        expose(m, self, traceback, "o")
        expose(m, self, traceback, "finished")
        return m
