# amaranth: UnusedElaboratable=no
"""Sweeps over a symbol's carriers, with a beat for each carrier and sender."""

import enum

from amaranth import Cat, Module, Mux, Signal, Value

from mimorx.hw.parts.arithmetic import pick
from mimorx.hw.parts.timeline import Held, Timeline
from mimorx.tables import wifi

LOWEST = int(wifi.CARRIERS[0])
_EDGE = (len(wifi.HT_DATA) - len(wifi.LEGACY_DATA)) // 2  # data carriers that only HT has


class Sweep(enum.IntEnum):
    TRAIN = 0  # adds a training symbol to each sender's sums
    SMOOTH = 1  # turns the sums into H
    PILOTS = 2
    PLAIN = 3  # gives a symbol's vectors
    KEEP = 4  # stores the earlier symbol of an STBC pair
    FIRST = 5  # gives that symbol's vectors, once the later one is there
    SECOND = 6  # gives the later one's


class Beats:
    """The beat that is at time 0 of `timeline`, as `Held` values.

    A sweep begins in the cycle after `start` has its bit set. Training sweeps go through all of
    `wifi.CARRIERS` and one more for each sender in turn. Others go through the senders for each of
    their carriers.

    place : the carrier's, in `wifi.CARRIERS`.
    number : the carrier's, within the sweep.
    opens, closes : it is the first sender, or the last.
    last : it ends the sweep.
    """

    def __init__(self, m: Module, start: Value, last_sender: Value, is_ht: Value) -> None:
        self.is_running = Signal()
        sweep, number = Signal(len(Sweep), reset_less=True), Signal(6, reset_less=True)
        final, sender = Signal.like(number, reset_less=True), Signal(2, reset_less=True)
        is_training = sweep[Sweep.TRAIN] | sweep[Sweep.SMOOTH]
        ends_carriers, ends_senders = number == final, sender == last_sender
        with m.If(start.any()):
            trains, is_short = start[Sweep.TRAIN] | start[Sweep.SMOOTH], start[Sweep.PILOTS]
            edge = Mux(is_ht, 0, _EDGE)
            data_end = len(wifi.HT_DATA) - 1 - edge
            m.d.sync += [
                number.eq(Mux(trains | is_short, 0, edge)),
                final.eq(
                    Mux(trains, len(wifi.CARRIERS), Mux(is_short, len(wifi.PILOTS) - 1, data_end))
                ),
                sender.eq(0),
                sweep.eq(start),
                self.is_running.eq(1),
            ]
        with m.Elif(self.is_running):
            with m.If(is_training | ends_senders):
                m.d.sync += number.eq(Mux(ends_carriers, 0, number + 1))
            with m.If(~is_training | ends_carriers):
                m.d.sync += sender.eq(Mux(ends_senders, 0, sender + 1))
            m.d.sync += self.is_running.eq(~(ends_carriers & ends_senders))

        self.timeline = t = Timeline(m, self.is_running, 1)
        pilot = pick(number, [carrier - LOWEST for carrier in wifi.PILOTS])
        data = pick(number, (wifi.HT_DATA - LOWEST).tolist())
        place = Mux(is_training, number, Mux(sweep[Sweep.PILOTS], pilot, data))
        self.place, self.number = t.latch(place, 0, "place"), t.latch(number, 0, "number")
        self.sender, self.opens = t.latch(sender, 0, "sender"), t.latch(sender == 0, 0, "opens")
        self.closes = t.latch(ends_senders, 0, "closes")
        self.last = t.latch(ends_carriers & ends_senders, 0, "last")
        self._sweeps = [t.latch(sweep[own], 0, own.name.lower()) for own in Sweep]

    def during(self, time: int, *sweeps: Sweep) -> Value:
        """A beat of one of these sweeps is at `time`."""
        return self.timeline.tick(time) & Cat(self._sweeps[own].at(time) for own in sweeps).any()

    def held(self, value: Value, name: str) -> Held:
        """Something that is steady while a sweep starts its beats, but not until they end."""
        return self.timeline.latch(value, 0, name)
