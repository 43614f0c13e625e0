# amaranth: UnusedElaboratable=no
"""The turbo decoder of LTE's radio, with the limited soft buffer of TS 36.212 §5.1.4.1.2.

N_cb lies among the parity columns, and every rv starts at the top of a column. So the runs of the
limited buffer are those of the whole one, less some that are dropped and two that are cut short.
"""

from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal, Value
from amaranth.lib import stream

from mimorx.design import Design
from mimorx.hw.codes.turbo.banking import TurboBanking
from mimorx.hw.codes.turbo.decoder import TurboDecoder
from mimorx.hw.codes.turbo.format import TurboFormat
from mimorx.hw.interfaces.descriptor import FoldedLayout
from mimorx.hw.parts.registers import Ram, register, unshared
from mimorx.kinds.codes.turbo import CRCS
from mimorx.tables.rate_matching import COLUMNS

COLUMN_BITS = 5
_TAIL, _SECOND_PARITY = 4, 2


class _SharedRam(Ram):
    """Two users read through one port, and so need no copy each of the memory.

    The first to call `read` has it, except a cycle after `lends` is high. The port reads in every
    cycle, so neither user may rely on `enable`.
    """

    def __init__(self, m: Module, name: str, shape: Shape, depth: int) -> None:
        super().__init__(m, name, shape, depth)
        self.lends, self._address = Signal(name=f"{name}_lends"), Signal(range(max(depth, 2)))
        self._word, self._has_user = super().read(self._address), False

    def read(self, address: Any, enable: Any = 1) -> Any:
        m = self._m
        with m.If(unshared(m, self.lends, "is_lent") if self._has_user else 1):
            m.d.comb += self._address.eq(address)
        self._has_user = True
        return self._word


class LimitedBanking(TurboBanking):
    """The turbo code's banks, with runs that keep within the format's soft buffer."""

    @property
    def spares_erasing(self) -> bool:
        """Always, since the passes of a pair of code blocks leave no cycle for erasing."""
        return True

    @property
    def shares_reads(self) -> bool:
        """Not in a core that combines retransmissions, which reads the banks in every pass."""
        return not self.design.hardware.retransmissions

    def memory(self, m: Module, name: str, bank: Any, shape: Shape) -> Ram:
        depth = self.design.hardware.frames_in_flight << self.address_bits(bank)
        return (_SharedRam if self.shares_reads else Ram)(m, name, shape, depth)

    def runs(self, m: Module, format: Any, restart: Value, out: stream.Interface) -> None:
        """The pipeline moves only while `out` is empty. A dropped run takes two cycles."""
        whole = stream.Signature(self.run).create(path=("whole",))
        m.submodules.whole = part = Module()
        super().runs(part, format, restart, whole)
        moves, valid = ~out.valid, Signal(3)

        def held(value: Any, name: str) -> Any:
            return register(m, value, name, enable=moves)

        # A run's first bit gives its column and row. The second parity is read one step on.
        dummies = register(m, (COLUMNS - _TAIL - format.block)[:COLUMN_BITS], "dummies")
        is_head = whole.p.first.stream == _SECOND_PARITY
        position = held((whole.p.first.step + dummies - is_head).as_unsigned(), "position")
        run, row = held(whole.payload, "run1"), position[COLUMN_BITS:]
        column = Cat(position[:COLUMN_BITS][::-1], run.first.stream != 0)

        previous, entries = Signal.like(column, name="previous_column"), format.last_entries
        room = Mux(run.first.stream == _SECOND_PARITY, (entries >> 1) - row, entries - (row << 1))
        room, run = held(room, "room"), held(run, "run2")
        wraps = held(column < previous, "wraps")
        has_reached = held(column >= format.first_column, "has_reached")
        is_beyond = held(column > format.last_column, "is_beyond")
        is_last = held(column == format.last_column, "is_last")

        has_begun, has_wrapped, repeats = (Signal(name=n) for n in ("begun", "wrapped", "repeats"))
        is_outside = held(is_beyond | (is_last & (room <= 0)), "is_outside")
        is_short = held(format.is_limited & is_last & (room < run.length), "is_short")
        room, run = held(room, "room3"), held(run, "run3")

        m.d.comb += whole.ready.eq(moves)
        with m.If(moves):
            is_kept = ~format.is_limited | (has_begun & ~is_outside)
            m.d.sync += [valid.eq(Cat(whole.valid, valid)), out.valid.eq(valid[-1] & is_kept)]
            with m.If(valid[0]):
                m.d.sync += previous.eq(column)
            with m.If(valid[1]):
                m.d.sync += [
                    has_begun.eq(has_begun | has_reached),
                    has_wrapped.eq(has_wrapped | wraps),
                ]
                m.d.sync += repeats.eq(repeats | ((has_wrapped | wraps) & has_reached))
        with m.Elif(out.ready):
            m.d.sync += out.valid.eq(0)
        with m.If(restart):
            m.d.sync += Cat(valid, out.valid, previous, has_begun, has_wrapped, repeats).eq(0)
        m.d.comb += [
            out.p.first.eq(held(run.first, "limited_first")),
            out.p.length.eq(held(Mux(is_short, room, run.length), "limited_length")),
            out.p.repeated.eq(held(Mux(format.is_limited, repeats, run.repeated), "is_repeated")),
        ]


class LimitedDecoder(TurboDecoder):
    """A flexible turbo decoder in few block RAMs, whose format has these as well.

    repeats : some bits may be sent twice.
    is_limited : the rest are in use, and `rv` is 0.
    first_column : where the transmission starts; 0 to 31 are systematic, and 32 to 63 parity.
    last_column, last_entries : the buffer ends after so many entries of that column.
    """

    format: TurboFormat
    BANKING, CRCS, IS_COMPACT = LimitedBanking, CRCS[CRCS.index("24a") :], True

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        limit = {"is_limited": 1, "first_column": COLUMN_BITS + 1, "last_column": COLUMN_BITS + 1}
        limit |= {"last_entries": self.banking.run["length"].width, "repeats": 1}
        self.format.layout = FoldedLayout(dict(self.format.layout.members) | limit, {})
        if self.banking.shares_reads:
            self._m.d.comb += [
                ram.lends.eq(self._jobs.is_busy) for ram in self.channel.rams.values()
            ]
