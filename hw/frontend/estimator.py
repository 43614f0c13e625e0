# amaranth: UnusedElaboratable=no
"""From a burst's bins to the receiver's vectors: least squares, smoothing, noise and scaling."""

from typing import Any, NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.data import StructLayout
from amaranth.lib.fifo import SyncFIFOBuffered
from amaranth.lib.wiring import In, Out

from mimorx.design import Design
from mimorx.formats import Format, Sign
from mimorx.hw.frontend.complex import TABLE_CYCLES, table
from mimorx.hw.frontend.phase_loop import follow_phase
from mimorx.hw.frontend.sweep import READ, Scheduler, Sweeps, carriers_of_sweeps
from mimorx.hw.frontend.tracker import track
from mimorx.hw.interfaces import layouts
from mimorx.hw.parts.arithmetic import narrow, total
from mimorx.hw.parts.products import Dot, Term, complex_terms, dot_products
from mimorx.hw.parts.registers import Ram, count, delay_flag, register
from mimorx.hw.parts.timeline import Held, Timeline, drive_arrays, latch_array, steady
from mimorx.ofdm.front_end import MOST_SHIFTS, NOISE_FWL, Plan, codes_of
from mimorx.ofdm.phase_loop import PhaseLoop

_QUEUED = 4  # vectors that may wait at the output before the sweep pauses


class _Smoothed(NamedTuple):
    """While `writes` is high, `word` is the smoothed estimate of `carrier`.

    `power` and `noise` are Σ|smooth|² and Σ|raw − smooth|². They hold an item at its time `done`.
    """

    word: Value
    carrier: Value
    writes: Value
    power: Value
    noise: Value
    done: int


def _flat(nested: Any) -> list[Held]:
    """The elements of nested lists, in the order in which an `ArrayLayout` packs them."""
    return [nested] if isinstance(nested, Held) else [held for own in nested for held in _flat(own)]


class Estimator(wiring.Component):
    """Estimates the channel and the noise from a burst's training, and gives each data carrier.

    For carrier k, with Y the bins of the training symbols t, and w their least-squares weights:

        raw(k) = Σ Y(t, k)·w(t, k)
        smooth = raw, filtered across carriers by a triangle that reaches `estimator.reach` each way
        N0 ∝ Σ |raw − smooth|²

    A power of two brings the channel's mean power near 1, and scales y and N0 with it. Pilots then
    correct each stream's gain in every symbol: see `track`, and for a burst without pilots
    `follow_phase`. A sweep takes a carrier every `interval` cycles, and ends `sweep_cycles` after
    its last.

    Members
    -------
    i : In(stream of `spectrum`)
        Each symbol's bins in bit-reversed order, antenna by antenna. It is ready while one of the
        `BUFFERS` symbol buffers has room.
    o : Out(stream of `h`, `y`, `n0`, `last`)
        The vectors of a burst's frames; `last` ends the burst.
    freed : Out
        A pulse when a symbol buffer has been emptied.
    """

    def __init__(self, design: Design) -> None:
        self.design, self._plan, self._m = design, Plan.of(design), Module()
        i = StructLayout({"spectrum": layouts.array(design.formats.spectrum, 2)})
        o = StructLayout(layouts.observation(design) | {"last": 1})
        super().__init__(
            {"i": In(stream.Signature(i)), "o": Out(stream.Signature(o)), "freed": Out(1)}
        )
        m, link = self._m, design.link
        self._s = s = Sweeps(m, design, self.i)
        m.d.comb += self.freed.eq(s.control.freed)
        layout = layouts.array(design.formats.spectrum, link.rx, link.streams, 2)
        channel = Ram(m, "channel", layout.size, len(design.burst.carriers))
        is_blank = register(m, s.control.doing.train & (s.control.symbol == 0), "is_blank")
        stored = latch_array(s.t, layout(Mux(is_blank, 0, channel.read(s.address))), READ, "stored")

        raw, trained = self._least_squares(s.t.section("least_squares"), stored)
        smoothed, trains = (
            self._smooth(s.t.section("smoother"), _flat(stored)),
            s.control.doing.train,
        )
        address = register(m, Mux(trains, s.carrier.at(trained), smoothed.carrier), "address")
        word = register(m, Mux(trains, raw, smoothed.word), "word")
        writes = smoothed.writes | (s.t.tick(trained) & trains)
        channel.write(address, word, delay_flag(m, writes, 1, "writes"))
        gain, n0 = self._control_gain(s.t.section("gain_control").m, smoothed.power, smoothed.noise)
        emitted = self._emit(s.t.section("scaler"), stored, gain, n0)
        self.sweep_cycles = max(trained + 2, smoothed.done, emitted)
        self.interval = s.t.interval
        scheduler = m.submodules.scheduler = Scheduler(
            {sweep: len(own) for sweep, own in carriers_of_sweeps(design).items()},
            training=design.burst.training,
            symbols=len(design.burst.windows),
            latency=self.sweep_cycles,
        )
        wiring.connect(m, scheduler.control, s.control)

    def _least_squares(self, t: Timeline, stored: list[Any]) -> tuple[Value, int]:
        """What is stored plus this symbol's bins times their weights, and when."""
        f, s, streams = self.design.formats, self._s, self.design.link.streams
        codes = codes_of(self._plan.weights, f.twiddle).reshape(-1, streams, 2)
        index, _ = count(t.m, t.tick(0) & s.control.doing.train, len(codes), "weight_index")
        row = table(t.m, "weights", layouts.array(f.twiddle, streams, 2), codes, index)
        weights = latch_array(t, row, TABLE_CYCLES, "weight")
        dots = [
            Dot(complex_terms(y, weight, axis), entry[axis])
            for y, entries in zip(s.y, stored, strict=True)
            for weight, entry in zip(weights, entries, strict=True)
            for axis in range(2)
        ]
        fwl = f.spectrum.fwl
        sums = dot_products(t, dots, fwl + f.twiddle.fwl, f.spectrum, offset_fwl=fwl)
        done = max(held.since for held in sums)
        return Cat(held.at(done) for held in sums), done

    def _smooth(self, t: Timeline, stored: list[Held]) -> _Smoothed:
        """A triangle is two moving sums of `reach` + 1 carriers, which is a power of two.

        The sweep repeats each edge carrier `reach` times, so the first 2·`reach` items only fill
        the filter.
        """
        m, s, reach, f = t.m, self._s, self.design.estimation.reach, self.design.formats.spectrum
        now, carriers = stored[0].since, len(self.design.burst.carriers)

        def recent(value: Value, time: int) -> list[Value]:
            """`value` at `time`, and the same of the items before."""
            values = [value]
            for _ in range(reach):
                values.append(register(m, values[-1], "recent", enable=t.tick(time)))
            return values

        smooth, residuals = [], []
        for held in stored:
            raws = recent(held.value, now)
            box = t.register(total(raws), "box")
            triangle = t.register(total(recent(box, now + 1)), "triangle")
            smooth.append(
                t.latch(narrow(triangle, f.fwl + 2 * reach.bit_length(), f), now + 2, "smooth")
            )
            middle = t.latch(raws[-1], now, "middle")
            residuals.append(t.latch(middle.at(now + 3) - smooth[-1].value, now + 3, "residual"))
        arrives = t.tick(now + 3) & s.control.doing.smooth
        number, _ = count(m, arrives, carriers + 2 * reach, "smoothed")
        is_whole = t.latch(number >= 2 * reach, now + 3, "is_whole")

        exact = Format(2 * f.iwl + 2 + len(stored).bit_length(), 2 * f.fwl, Sign.UNSIGNED)

        def energy(values: list[Held], name: str) -> tuple[Value, int]:
            """The sum of their squares over the sweep, and when an item is in it."""
            [square] = dot_products(t, [Dot([Term(v, v) for v in values])], exact.fwl, exact)
            summed = Signal(exact.width + carriers.bit_length(), name=name, reset_less=True)
            adds = t.tick(square.since) & s.control.doing.smooth & is_whole.at(square.since)
            with m.If(s.control.begins.smooth):
                m.d.sync += summed.eq(0)
            with m.Elif(adds):
                m.d.sync += summed.eq(summed + square.value)
            return summed, square.since + 1

        power, power_done = energy(smooth, "power")
        noise, noise_done = energy(residuals, "noise")
        return _Smoothed(
            word=Cat(held.value for held in smooth),
            carrier=number - 2 * reach,
            writes=arrives & (number >= 2 * reach),
            power=power,
            noise=noise,
            done=max(power_done, noise_done),
        )

    def _control_gain(self, m: Module, power: Value, noise: Value) -> tuple[Value, Value]:
        """The gain, with one fraction bit, and N0 at that gain.

        The gain starts at a half, and doubles every second cycle until the power is enough.
        """
        f, s, plan = self.design.formats, self._s, self._plan
        gain, stepping = Signal(MOST_SHIFTS + 1), Signal()
        level = Signal.like(power, name="level")
        scaled = Signal(len(noise) + 2 * MOST_SHIFTS, reset_less=True)
        is_weak = register(m, level < plan.least_power, "is_weak") & ~gain[-1]
        checks = delay_flag(m, stepping, 1, "checks")
        m.d.sync += stepping.eq(s.control.begins.scale | (checks & is_weak))
        with m.If(s.control.begins.scale):
            m.d.sync += [gain.eq(1), level.eq(power), scaled.eq(noise)]
        with m.Elif(checks & is_weak):
            m.d.sync += [gain.eq(gain << 1), level.eq(level << 2), scaled.eq(scaled << 2)]
        fwl = 2 * (f.spectrum.fwl + 1) + plan.noise_shift
        coarse = register(m, narrow(scaled, fwl, f.n0), "coarse")
        exact = register(m, coarse * plan.noise_factor, "noise")
        m.d.comb += s.control.scaled.eq(delay_flag(m, checks & ~is_weak, 2, "scaled"))
        return gain, register(m, narrow(exact, f.n0.fwl + NOISE_FWL, f.n0), "n0")

    def _emit(self, t: Timeline, stored: list[Any], gain: Value, n0: Value) -> int:
        """Queue each data carrier's vector. Returns the time by which an item is through."""
        m, design, s, f = t.m, self.design, self._s, self.design.formats
        factor, fwl = steady(t, gain), f.spectrum.fwl + 1
        scaled_h, scaled_y = (
            iter(dot_products(t, [Dot([Term(v, factor)]) for v in _flat(values)], fwl, format))
            for values, format in ((stored, f.h), (s.y, f.y))
        )
        h = [[[next(scaled_h) for _ in entry] for entry in row] for row in stored]
        y, tracked = [[next(scaled_y) for _ in own] for own in s.y], 0
        if design.burst.known[-1].any():
            h, tracked = track(t.section("tracker"), design, self._plan, s, h, y)
        elif loop := PhaseLoop.of(design):
            y, tracked = follow_phase(t.section("phase_loop"), design, loop, s, h, y, n0)
        vector = Signal.like(self.o.payload, name="vector")
        done = drive_arrays(m, vector, h=h, y=y)

        arrives, used = t.tick(done) & s.control.doing.emit, design.frame_places.size
        number, _ = count(m, arrives, design.burst.vectors, "emitted")
        depth = _QUEUED + (done // t.interval + 2)  # the items on their way cannot be stopped
        queue = m.submodules.queue = SyncFIFOBuffered(width=vector.shape().size, depth=depth)
        m.d.sync += s.may_emit.eq(queue.level < _QUEUED)
        m.d.comb += [
            vector.n0.eq(n0),
            vector.last.eq(number == used - 1),
            queue.w_data.eq(vector),
            queue.w_en.eq(arrives & (number < used)),  # the vectors after the last frame are spare
            queue.r_en.eq(self.o.ready),
            self.o.valid.eq(queue.r_rdy),
            self.o.payload.eq(queue.r_data),
        ]
        return max(done + 1, tracked)

    def elaborate(self, platform: object) -> Module:
        return self._m
