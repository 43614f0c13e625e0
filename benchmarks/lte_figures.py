"""The groups of figures.py that are about LTE's downlink, from samples."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from amaranth import Module, Value
from amaranth.lib import wiring
from measuring import SEED, Rows

from mimorx import CheckFailed, boards, load_design, radio
from mimorx.boards.asic import map_to_cells
from mimorx.boards.fpga import map_to_fpga
from mimorx.design.lte import radio_core
from mimorx.hw.radios.lte.front_end.layouts import FrontConfig
from mimorx.hw.radios.lte.front_end.smoother import Covariances
from mimorx.hw.radios.lte.front_end.whitener import Whitener
from mimorx.hw.verilog import to_verilog
from mimorx.ofdm.lte import grants as lte
from mimorx.ofdm.lte.tracking import Tracker
from mimorx.radio.lte.transmit import waveform
from mimorx.radio.sending import over_the_air
from mimorx.sim.lte import Order, RadioBench, grant_fields, modelled, subframe_fields
from mimorx.sim.transport import Grant, Run

DESIGN = load_design("lte-pdsch")
SMALL = load_design(Path(__file__).parents[1] / "examples" / "lte-pdsch-ulx3s.toml")
CHANNELS = {
    f"{kind.upper()} {hertz} Hz": {"channel.kind": kind, "channel.doppler_hz": hertz}
    for kind, hertz in (("epa", 5), ("eva", 70), ("etu", 300))
}
#: The scheme, each codeword's qm and tbs, and an SNR to start from.
LOADS = {
    "diversity, 16-QAM at rate 1/2": ("diversity", [(4, 14112)], 6),
    "two codewords of 16-QAM at rate 1/2": ("cdd", [(4, 14112)] * 2, 14),
    "two codewords of 64-QAM at rate 0.85": ("cdd", [(6, 36696)] * 2, 28),
}
_DROPS, _HIGHEST_DB, _FINEST_DB, _WIDE_GAP_DB = 50, 40, 1 / 16, 0.25
_PACED_MHZ, _REPEATS, _SAFE_DB = 85, 8, 2
WIDE = DESIGN.replace(
    {"link.tx": 4, "ofdm.fft": 2048, "ofdm.carriers": 1200, "ofdm.prefix": [160, *[144] * 6]}
)


@functools.cache
def _sent(load: str) -> tuple[dict[str, Any], np.ndarray]:
    """The grants file of one full subframe at 10 MHz, and its samples on both ports."""
    scheme, sizes, _ = LOADS[load]
    grant = {"subframe": 6, "start": 0, "cfi": 1, "rnti": 61, "prb": list(range(50))}
    grant |= {"scheme": scheme, "codewords": [{"qm": qm, "tbs": tbs} for qm, tbs in sizes]}
    grants = {"cell": {"id": 1, "n_prb": 50, "ports": 2, "duplex": "fdd"}, "grants": [grant]}
    return grants, waveform(DESIGN, grants, None, None, np.random.default_rng(SEED))[0].samples


class Drops:
    """Subframes that each have a channel and a noise of their own, the same for every design.

    The SNR is that of the data of both ports, at an antenna. A transport block that passes is taken
    to pass at any higher SNR, and one that fails to fail at any lower, which spares most runs.
    """

    def __init__(self, design: Any, load: str, model: str = "fixed", count: int = _DROPS) -> None:
        self._design, self._load, self._model = design, load, model
        shape = count, len(LOADS[load][1])
        self._failed_at, self._passed_at = np.full(shape, -np.inf), np.full(shape, np.inf)

    def samples(self, drop: int, snr_db: float) -> np.ndarray:
        design, random = self._design, np.random.default_rng([SEED, drop])
        return over_the_air(design, design.air, _sent(self._load)[1], 10 ** (-snr_db / 10), random)

    def verdicts(self, snr_db: float) -> np.ndarray:
        """(drops, codewords)."""
        is_open = (self._failed_at < snr_db) & (snr_db < self._passed_at)
        for drop in np.flatnonzero(is_open.any(axis=1)):
            samples, grants = self.samples(drop, snr_db), _sent(self._load)[0]
            received = radio.receive_grants(self._design, samples, grants, self._model)
            for block in received.transport_blocks:
                if is_open[drop, block.codeword]:
                    bounds = self._passed_at if block.ok else self._failed_at
                    bounds[drop, block.codeword] = snr_db
        return self._passed_at <= snr_db

    def snr_for(self, share: float) -> float | None:
        """The least at which that share of the blocks passes; None if it is out of reach."""
        low = high = float(LOADS[self._load][2])
        while self.verdicts(high).mean() < share:
            low, high = high, high + 4
            if high > _HIGHEST_DB:
                return None
        while self.verdicts(low).mean() >= share:
            low, high = low - 4, low
        while high - low > _FINEST_DB:
            middle = (low + high) / 2
            low, high = (middle, high) if self.verdicts(middle).mean() < share else (low, middle)
        return high


def lte_rates() -> Rows:
    for channel in CHANNELS:
        for load in LOADS:
            yield rates_row(channel, load)


def rates_row(channel: str, load: str, count: int = _DROPS) -> tuple[str, ...]:
    """On a shallow curve a few blocks move a crossing far, so a wide gap gets more subframes."""
    loop = DESIGN.replace(CHANNELS[channel])
    one_pass = {"detector.kind": "lmmse", "schedule.inner": [sum(DESIGN.schedule.inner)]}
    fixed = Drops(loop, load, "fixed", count)
    fixed_db, float_db = fixed.snr_for(0.7), Drops(loop, load, "float", count).snr_for(0.7)
    if count == _DROPS and fixed_db and float_db and abs(fixed_db - float_db) > _WIDE_GAP_DB:
        return rates_row(channel, load, 5 * _DROPS)
    curve = [fixed.snr_for(0.3), fixed_db, fixed.snr_for(0.9)]
    linear_db = Drops(loop.replace(one_pass), load, "fixed", count).snr_for(0.7)
    return f"{channel}, {load}", _decibels(curve), _decibels([float_db, linear_db]), str(count)


def _decibels(values: list[float | None]) -> str:
    return ", ".join("never" if db is None else f"{db:.2f}" for db in values)


def lte_whitening() -> Rows:
    """The neighbour is Gaussian and has one port. On a plateau, the throughput says more."""
    keys = {"link.rx": 4, "channel.sir_db": 0, "estimator.band": 60}
    designs = [DESIGN.replace(keys | {"estimator.whitening": own}) for own in ("none", "full")]
    for load in list(LOADS)[:2]:
        drops = [Drops(design, load) for design in designs]
        for snr_db in (20, 10):
            yield (
                f"`lte-pdsch`, 4 antennas, a neighbour as strong as ours, EPA 5 Hz, {load}, SNR "
                f"{snr_db} dB: share of the peak throughput without whitening, and with",
                " and ".join(f"{own.verdicts(snr_db).mean():.0%}" for own in drops),
                f"Fixed; {_DROPS} common subframes",
            )


def lte_paced() -> Rows:
    """The RTL gets the drops that the unpaced model passes, but not with `_SAFE_DB` to spare."""
    bench = RadioBench(SMALL, "lte-radio", "compiled")
    for load in list(LOADS)[1:]:
        drops = Drops(SMALL, load)
        unpaced_db, figures = drops.snr_for(0.9), []
        assert unpaced_db is not None
        for snr_db in (unpaced_db + 0.5, unpaced_db + 1):
            shares = drops.verdicts(snr_db).astype(float)
            is_close = (shares > drops.verdicts(snr_db - _SAFE_DB)).any(axis=1)
            for drop in np.flatnonzero(is_close):
                shares[drop] = _paced_shares(bench, load, drops.samples(drop, snr_db))
            figures.append(f"{1 - shares.mean():.3f} at {snr_db:.1f} dB ({is_close.sum()} in RTL)")
        yield (
            f"`lte-pdsch-ulx3s` at {_PACED_MHZ} MHz, EPA 5 Hz, {load}: the unpaced model's SNR for "
            "a block error rate of 0.1, and the paced radio's block error rates",
            f"{unpaced_db:.1f} dB; " + "; ".join(figures),
            f"{_DROPS} channels. Those with under {_SAFE_DB} dB to spare went through the "
            f"RTL, {_REPEATS} subframes in a row, equal to the model and none dropped",
        )


def _paced_shares(bench: RadioBench, load: str, samples: np.ndarray) -> np.ndarray:
    """Of each codeword's blocks that pass, if the subframe comes again and again.

    Only the later half counts, when a backlog has built up; but not the last, which none hurries.
    """
    run = _in_real_time(bench, _sent(load)[0], samples, _PACED_MHZ)
    if not run:
        raise CheckFailed("the radio dropped a subframe")
    return np.mean([[own.ok for own in both] for both in run.blocks[_REPEATS // 2 : -1]], axis=0)


def _in_real_time(
    bench: RadioBench, grants: dict[str, Any], samples: np.ndarray, clock_mhz: float
) -> Run | None:
    """One subframe again and again, held to the model. None if the radio does not keep up."""
    (cell, [grant]), design, lead = lte.parse(grants), bench.design, 64
    axes, f = np.stack([samples.T.real, samples.T.imag], axis=-1), bench.config.formats
    once = np.rint(axes / axes.std() * f.sample.high / 8).astype(np.int64)
    codes = np.pad(np.tile(once, (_REPEATS, 1, 1)), [(lead, lead), (0, 0), (0, 0)])
    tracker = Tracker(cell, design.link.rx, 2.0 ** (f.spectrum.iwl - 1))
    for _ in range(3):
        settings = tracker.settings(grant.subframe, lead)
        tracker.update(modelled(design, codes[: 2 * len(once)], cell, settings).report, anew=True)
    planned = [tracker.settings(grant.subframe, lead + n * cell.length) for n in range(_REPEATS)]
    orders = [
        Order(subframe_fields(design, cell, own), [grant_fields(cell, grant, n) | {"deadline": 1}])
        for n, own in enumerate(planned)
    ]
    trace = bench.run(codes, orders, pace=1e6 * clock_mhz / cell.sample_rate)
    if trace.state["late_subframes"].any():
        return None
    wanted = [
        Grant(grant.formats(cell), modelled(design, codes, cell, own).vectors(grant.allocation))
        for own in planned
    ]
    run = Run.of(radio_core(design), wanted, trace, 0)
    if mismatch := next(run.mismatches(), None):
        raise CheckFailed(mismatch)
    lags = trace.tap_cycles - trace.tap_cycles[0] - 1000 * clock_mhz * np.arange(_REPEATS)
    return run if lags[-1] - lags[_REPEATS // 2] < 1000 * clock_mhz / 100 else None


def lte_4x4_clock() -> Rows:
    """The highest rate of 64-QAM on four layers, in steps of 10 MHz."""
    grant = {"subframe": 6, "start": 0, "cfi": 1, "rnti": 61, "prb": list(range(100))}
    grant |= {"scheme": "cdd", "layers": 4, "codewords": [{"qm": 6, "tbs": 149776}] * 2}
    grants = {"cell": {"id": 1, "n_prb": 100, "ports": 4, "duplex": "fdd"}, "grants": [grant]}
    clear = WIDE.replace({"channel.kind": "awgn", "channel.doppler_hz": 0})
    bench, random = RadioBench(WIDE, "lte-radio", "compiled"), np.random.default_rng(SEED)
    sent = waveform(WIDE, grants, None, None, random)[0].samples
    samples = over_the_air(clear, clear.air, sent, 10**-3.2, random)
    slow, fast, kept = 80, 400, None
    while fast - slow > 10:
        middle = (slow + fast) // 20 * 10
        run = _in_real_time(bench, grants, samples, middle)
        slow, fast, kept = (slow, middle, run) if run else (middle, fast, kept)
    if not kept:
        raise CheckFailed(f"the radio does not keep up at {slow} MHz")
    good = sum(own.ok for both in kept.blocks for own in both)
    yield (
        "`lte-pdsch` as 4×4 for 20 MHz: the least clock for two codewords of 149,776 bits in every "
        "subframe",
        f"{fast} MHz",
        f"Simulated in steps of 10 MHz, and equal to the model; {good} of {2 * _REPEATS} blocks "
        "pass, on AWGN at 32 dB",
    )


def lte_4x4_area() -> Rows:
    a = boards.synthesise(WIDE, "radio", "ecp5")
    yield (
        "`lte-pdsch` as 4×4 for 20 MHz, block `radio`: area",
        f"{a.luts:,} LUTs, {a.ffs:,} flip-flops, {a.dsps} multipliers, {a.brams} RAMs",
        f"ECP5, after synthesis; {', '.join(a.tools)}",
    )


def lte_area() -> Rows:
    """What Ketonen (2012) counts: from the pilots' residuals to W, for 4 antennas at 5 MHz."""
    keys = {"link.rx": 4, "ofdm.fft": 512, "ofdm.carriers": 300, "ofdm.prefix": 36}
    config, m = FrontConfig.of(DESIGN.replace(keys)), Module()
    covariances = m.submodules.covariances = Covariances(config)
    whitener = m.submodules.whitener = Whitener(config)
    wiring.connect(m, whitener.sums, covariances.sums)
    m.d.comb += whitener.last_band.eq(covariances.last_band)
    inputs = covariances.i.valid, covariances.i.payload, whitener.job, whitener.start
    outputs = whitener.whiteners.word, whitener.done
    ports = [Value.cast(own) for own in (*inputs, whitener.whiteners.band, *outputs)]
    verilog = to_verilog(m, "whitening", ports)
    fpga, chip = (
        map_to_fpga(verilog, "whitening", "ecp5")[0],
        map_to_cells(verilog, "whitening", None, 1024),
    )
    yield (
        "LTE's covariances and whitener, for 4 antennas at 5 MHz: area",
        f"{fpga.luts:,} LUTs, {fpga.ffs:,} flip-flops, {fpga.dsps} multipliers, {fpga.brams} RAMs; "
        f"or {chip.kge:.0f} kGE and {chip.memory_bits / 1000:.0f} kbit of memories",
        "Yosys, for the ECP5 and for osu018_stdcells.lib",
    )
