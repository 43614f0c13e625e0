"""LTE's radio and its front end in RTL: control software's part, and the model's verdict."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mimorx.design import Design
from mimorx.errors import CheckFailed
from mimorx.fixedpoint.frontend.conditioning import DcRemover
from mimorx.fixedpoint.radios.lte import front_end as model
from mimorx.hw.radios.lte.front_end.front_end import FrontEnd
from mimorx.hw.radios.lte.front_end.layouts import FrontConfig
from mimorx.hw.radios.lte.radio import LteRadio
from mimorx.hw.radios.lte.serial import MOST_WAITING, PORTS, SerialRadio
from mimorx.kinds.keys import refuse
from mimorx.ofdm.conditioning import SETTLING_BLOCKS, Read
from mimorx.ofdm.lte import resources
from mimorx.ofdm.lte.cell import BLOCK_CARRIERS, Cell
from mimorx.ofdm.lte.front_end import DC_BLOCK, SHIFTS, Bands, Report, Settings, boost_codes
from mimorx.ofdm.lte.grants import Grant
from mimorx.sim import simulators
from mimorx.sim.exchange import Codes, Trace, exchange
from mimorx.sim.runners import Runner

Fields = Mapping[str, Any]
_BLOCKS: dict[str, Callable[[Design], FrontEnd | LteRadio]] = {
    "lte-front-end": FrontEnd,
    "lte-radio": LteRadio,
}


def subframe_fields(design: Design, cell: Cell, settings: Settings) -> dict[str, Any]:
    """A beat of `subframes`, but for the number of its grants."""
    bands = Bands.of(design.estimation, cell, design.link.rx)
    fields = {"cell_id": cell.id, "n_prb": cell.n_prb, "ports": cell.ports}
    return (
        fields
        | settings._asdict()
        | {
            "is_tdd": cell.duplex == "tdd",
            "shift": settings.shift - SHIFTS[0],
            "band": bands.carriers // BLOCK_CARRIERS,
            "noise_gain": bands.noise_gain_code(settings),
            "level": bands.level_code,
        }
    )


def allocation_fields(allocation: resources.Allocation) -> dict[str, Any]:
    """As much of a beat of `grants` as the front end reads."""
    boost, noise_boost = boost_codes(resources.boost_pair(allocation)).T
    return {
        "cfi": allocation.cfi,
        "prb": np.bincount(allocation.prb),
        "scheme": resources.SCHEMES.index(allocation.scheme),
        "codebook_index": allocation.codebook_index,
        "boost": boost,
        "noise_boost": noise_boost,
        "layers": allocation.layers,
    }


def grant_fields(cell: Cell, grant: Grant, tag: int) -> dict[str, Any]:
    """A whole beat of `grants`, for a transmission that stands alone."""
    formats, names = grant.formats(cell), ("qm", "layers", "tbs", "rv", "soft_bits")
    words = {name: [getattr(own, name) or 0 for own in formats] for name in names}
    return allocation_fields(grant.allocation) | words | {"rnti": grant.rnti, "tag": tag}


def least_pace(config: FrontConfig, cell: Cell) -> int:
    """Cycles a sample at which the FFT keeps up."""
    return math.ceil(1.1 * config.antennas * config.cell.fft / cell.fft)


def modelled(design: Design, codes: np.ndarray, cell: Cell, settings: Settings) -> model.Subframe:
    """The bit-true model's subframe, of the RTL's samples since its reset."""
    f = FrontConfig.of(design).formats
    clean = DcRemover(codes.shape[1], f.sample, DC_BLOCK)(codes)
    return model.Subframe(f, design.estimation, cell, lambda a, b: clean[a:b], settings)


class Order(NamedTuple):
    """A subframe and its grants, which are sent just before the sample `sent_at`."""

    subframe: Fields
    grants: Sequence[Fields]
    sent_at: int = 0


class RadioBench:
    """The block "lte-front-end" or "lte-radio" of a design, in a simulator."""

    def __init__(self, design: Design, block: str, simulator: str | None = None) -> None:
        self.design, self.config = design, FrontConfig.of(design)
        self._runner = Runner(
            design,
            block,
            simulators.choose(simulator),
            build=lambda own, name: SerialRadio(_BLOCKS[name](own)),
        )

    def run(
        self, codes: np.ndarray, orders: Sequence[Order], pace: float, stall: float = 0
    ) -> Trace:
        """`codes` are samples (n, antennas, 2), which come `pace` cycles apart."""
        rows: list[Fields] = []
        places: list[int] = []
        for order in orders:
            rows.append(
                {"port": PORTS.index("subframes"), "grants": len(order.grants), **order.subframe}
            )
            rows += [{"port": PORTS.index("grants"), **own} for own in order.grants]
            places += [order.sent_at] * (1 + len(order.grants))
        for name, count in (("subframes", len(orders)), ("grants", len(rows) - len(orders))):
            if count > MOST_WAITING:
                refuse(name, count, f"one run takes up to {MOST_WAITING}")
        is_order = np.insert(np.zeros(len(codes), bool), places, True)
        beats = {}
        for field in self._runner.outline.streams["i"]:
            beats[field.name] = np.zeros((len(is_order), field.count), np.int32)
            for place, row in zip(np.flatnonzero(is_order), rows, strict=True):
                values = np.ravel(row.get(field.name, 0))
                beats[field.name][place, : len(values)] = values
        beats["sample"][~is_order] = codes.reshape(len(codes), -1)
        trace = exchange(self._runner, beats, len(is_order), 1, pace=pace, stall=stall)
        if len(trace.input_cycles) < len(is_order) or not trace.state["is_idle"][-1, 0]:
            raise CheckFailed(f"the RTL hung after {len(trace.output_cycles)} output beats")
        return trace

    def reports(self, trace: Trace) -> Iterator[Report | None]:
        """Each subframe's, or None if it was dropped."""
        tap, lsb = trace.tap, self.config.formats.spectrum.lsb
        for n, is_dropped in enumerate(tap["dropped"][:, 0]):
            pairs = complex(*tap["across"][n]), complex(*tap["along"][n])
            figures = tap["peak"][n, 0] * lsb, tap["power"][n, 0], *pairs
            yield None if is_dropped else Report(*figures, tuple(tap["residuals"][n]))

    def vectors(self, output: Codes, beats: slice, layers: int) -> list[np.ndarray]:
        """Some of the front end's, in the shapes that the model gives."""
        h, y, n0 = (output[name][beats] for name in ("h", "y", "n0"))
        shape = len(y), self.config.antennas
        return [
            h.reshape(*shape, self.config.layers, 2)[:, :, :layers],
            y.reshape(*shape, 2),
            n0[:, 0],
        ]


front_end_bench = functools.lru_cache(maxsize=4)(
    functools.partial(RadioBench, block="lte-front-end")
)


class Subframe:
    """The bit-true model's calls, with vectors from the RTL. The two have to agree.

    The RTL gets just this subframe of `codes`, once its DC remover has settled on the DC by which
    `conditioned` differs from them there.
    """

    def __init__(
        self, design: Design, cell: Cell, codes: Read, conditioned: Read, settings: Settings
    ) -> None:
        first, lead = settings.start - cell.advance, SETTLING_BLOCKS * DC_BLOCK
        inside = max(first, 0)
        dc = codes(inside, inside + 1) - conditioned(inside, inside + 1)
        parts = dc.repeat(lead + inside - first, axis=0), codes(inside, first + cell.length)
        self._bench, self._cell, self._codes = front_end_bench(design), cell, np.concatenate(parts)
        self._settings = settings._replace(start=lead + cell.advance)
        self._model = modelled(design, self._codes, cell, self._settings)
        self.report = self._model.report

    def vectors(self, allocation: resources.Allocation) -> list[np.ndarray]:
        bench, cell = self._bench, self._cell
        order = Order(
            subframe_fields(bench.design, cell, self._settings), [allocation_fields(allocation)]
        )
        trace = bench.run(self._codes, [order], least_pace(bench.config, cell))
        vectors = bench.vectors(trace.output, slice(None), allocation.layers)
        agrees = map(np.array_equal, vectors, self._model.vectors(allocation))
        if list(bench.reports(trace)) != [self.report] or not all(agrees):
            raise CheckFailed("the RTL's front end differs from the bit-true model")
        return vectors
