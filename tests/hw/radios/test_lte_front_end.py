"""LTE's front end in RTL, against the bit-true model."""

import numpy as np
import pytest

from mimorx import InputError, load_design
from mimorx.design.lte import radio_core
from mimorx.golden.frontend import modem
from mimorx.golden.radios.lte.transmitter import subframe_grid
from mimorx.ofdm.lte import grants as lte
from mimorx.ofdm.lte.front_end import Settings
from mimorx.radio.sending import over_the_air
from mimorx.sim.lte import Order, RadioBench, grant_fields, modelled, subframe_fields
from mimorx.sim.transport import Grant, Run

SMALL = {"ofdm.fft": 256, "ofdm.carriers": 180, "ofdm.prefix": 18, "estimator.band": 60}
WORD = {"qm": 2, "tbs": 16}
LEAD = 40  # samples before the first subframe


def scheduled(cell, subframe, *grants):
    usual = {"subframe": subframe, "cfi": 1, "rnti": 9, "codewords": [WORD]}
    return lte.parse({"cell": {"duplex": "fdd"} | cell, "grants": [usual | own for own in grants]})


def on_the_air(design, subframes, n0=0.003, gain=250):
    """Codes of these subframes in a row, and each one's cell, settings, grants and payloads."""
    random, parts, described, start = np.random.default_rng(5), [], [], LEAD
    for number, (cell, grants) in enumerate(subframes):
        bits = [[random.integers(2, size=own.tbs) for own in g.formats(cell)] for g in grants]
        grid = subframe_grid(cell, grants[0].subframe, zip(grants, bits, strict=True))
        parts.append(
            over_the_air(design, cell.air(design.air), modem.modulate(cell, grid), n0, random)
        )
        offset = round(design.channel.carrier_offset_hz / cell.sample_rate * 2**24)
        filters = (number + 2) % 5, (number + 1) % 6
        settings = Settings(grants[0].subframe, start, offset, 2 - number % 3, *filters, 2.7)
        described.append((cell, settings, grants, bits))
        start += cell.length
    samples = np.pad(np.hstack(parts), ((0, 0), (LEAD, 0))).T * gain
    codes = np.rint(np.stack([samples.real, samples.imag], axis=-1)).astype(np.int64)
    return codes.clip(-2048, 2047), described


def orders_of(design, described):
    tags = iter(range(256))
    return [
        Order(
            subframe_fields(design, cell, settings),
            [grant_fields(cell, g, next(tags)) for g in grants],
        )
        for cell, settings, grants, _ in described
    ]


def assert_equal_to_model(bench, trace, codes, described):
    reports, first = [report for report in bench.reports(trace) if report], 0
    for (cell, settings, grants, _), report in zip(described, reports, strict=True):
        model = modelled(bench.design, codes, cell, settings)
        assert report == model.report
        for grant in grants:
            wanted = model.vectors(grant.allocation)
            beats = slice(first, first := first + len(wanted[0]))
            found = bench.vectors(trace.output, beats, grant.allocation.layers)
            for name, own, other in zip(("h", "y", "n0"), found, wanted, strict=True):
                np.testing.assert_array_equal(own, other, f"{name} of {grant}")
    assert first == len(trace.output_cycles)


def two_ports():
    two = {"codewords": [WORD, WORD]}
    return [
        scheduled(
            {"id": 334, "n_prb": 15, "ports": 2},
            0,
            {"prb": [0, 4, 5, 10, 14], "scheme": "cdd", "data_to_pilot_b_db": -3} | two,
            {"prb": [3, 7, 11], "scheme": "diversity", "data_to_pilot_db": 2},
        ),
        scheduled(
            {"id": 77, "n_prb": 6, "ports": 1, "duplex": "tdd"},
            5,
            {"prb": [1, 5], "scheme": "port0", "cfi": 3},
        ),
        scheduled(
            {"id": 503, "n_prb": 11, "ports": 2},
            9,
            {"prb": [10], "scheme": "closed_loop", "codebook_index": 3, "cfi": 2},
            {"prb": [2], "scheme": "closed_loop", "codebook_index": 2, "cfi": 2} | two,
        ),
    ]


@pytest.fixture(scope="module")
def bench():
    channel = {"channel.kind": "eva", "channel.carrier_offset_hz": -4100, "channel.sir_db": 5}
    stored = {"estimator.stored_bits": 9, "estimator.stored_symbols": 25}
    design = load_design("lte-pdsch", SMALL | stored | channel)
    return RadioBench(design, "lte-front-end", "compiled")


@pytest.mark.budget
@pytest.mark.parametrize("gain, stall", [(250, 0), (4000, 0.3), (0.6, 0)])
def test_cells_bandwidths_and_schemes_in_a_row_equal_the_model(bench, gain, stall):
    codes, described = on_the_air(bench.design, two_ports(), gain=gain)
    trace = bench.run(codes, orders_of(bench.design, described), pace=12, stall=stall)
    assert_equal_to_model(bench, trace, codes, described)


@pytest.mark.budget
@pytest.mark.parametrize(
    "fields", [{"prb": [0] * 14 + [1]}, {"layers": [1, 1]}, {"scheme": 2}, {"cfi": 0}]
)
def test_a_grant_that_contradicts_its_cell_is_counted_and_the_next_is_unharmed(bench, fields):
    codes, described = on_the_air(bench.design, two_ports()[1:2])
    [order] = orders_of(bench.design, described)
    trace = bench.run(codes, [order._replace(grants=[order.grants[0] | fields, *order.grants])], 6)
    assert_equal_to_model(bench, trace, codes, described)
    assert trace.state["refused_grants"][-1, 0] == 1


@pytest.mark.budget
@pytest.mark.parametrize("late, fields", [(1, {}), (0, {"n_prb": 16}), (0, {"ports": 4})])
def test_a_late_or_impossible_subframe_is_dropped_and_the_next_is_unharmed(bench, late, fields):
    codes, described = on_the_air(bench.design, two_ports()[1:])
    first, second = orders_of(bench.design, described)
    first = Order(first.subframe | fields, first.grants, sent_at=1500 * late)
    trace = bench.run(codes, [first, second._replace(sent_at=1500)], 6)
    assert_equal_to_model(bench, trace, codes, described[1:])
    counters = [trace.state[name][-1, 0] for name in ("late_subframes", "refused_grants")]
    assert counters == [late, 1]


@pytest.mark.soak
@pytest.mark.parametrize(
    "keys",
    [
        {"link.tx": 4, "channel.sir_db": 0},
        {"link.tx": 4, "link.rx": 3, "link.streams": 3, "estimator.whitening": "none"},
    ],
)
def test_four_ports_equal_the_model(keys):
    design, two = load_design("lte-pdsch", SMALL | keys), {"codewords": [WORD, WORD]}
    four = scheduled(
        {"id": 412, "n_prb": 15, "ports": 4},
        0,
        {"prb": [4, 12], "scheme": "diversity"},
        {"prb": [0, 7], "scheme": "cdd", "layers": 3} | two,
        {"prb": [14], "scheme": "closed_loop", "layers": design.link.streams, "codebook_index": 6}
        | two,
    )
    codes, described = on_the_air(design, [four, *two_ports()])
    bench = RadioBench(design, "lte-front-end", "compiled")
    assert_equal_to_model(
        bench, bench.run(codes, orders_of(design, described), 16), codes, described
    )


@pytest.mark.parametrize(
    "orders, name", [([Order({}, [])] * 64, "subframes"), ([Order({}, [{}] * 64)], "grants")]
)
def test_a_run_names_what_it_has_too_many_of(bench, orders, name):
    with pytest.raises(InputError, match=f"{name} = 64"):
        bench.run(np.zeros((1, 2, 2), int), orders, pace=1)


FULL = {"prb": list(range(50)), "scheme": "cdd"}
FASTEST = FULL | {"codewords": [{"mcs": 28}] * 2}
SYSTEM = {"prb": [0, 1], "scheme": "diversity", "codewords": [{"qm": 2, "tbs": 56}]}
CLOCK_MHZ = 66


@pytest.fixture(scope="module")
def radio(checkout):
    keys = {"channel.kind": "awgn", "channel.doppler_hz": 0}
    design = load_design(checkout / "examples" / "lte-pdsch-ulx3s.toml", keys)
    return RadioBench(design, "lte-radio", "compiled")


@pytest.mark.soak
@pytest.mark.parametrize(
    "grants, n0, is_good",
    [
        ([FASTEST], 0.004, True),
        ([FASTEST], 0.1, False),
        ([FULL | {"codewords": [{"mcs": 14}] * 2}], 1, False),
        ([FULL | {"codewords": [{"mcs": 9}] * 2}], 2, False),
        ([FULL | {"scheme": "diversity", "codewords": [{"mcs": 0}]}], 1, True),
        ([FULL | {"scheme": "diversity", "codewords": [{"mcs": 6}]}], 10, False),
        ([SYSTEM, FULL | {"prb": list(range(2, 50)), "codewords": [{"mcs": 24}] * 2}], 0.004, True),
    ],
)
def test_the_small_radio_keeps_up_with_full_subframes_and_flags_a_bad_grant(
    radio, grants, n0, is_good
):
    cell, design = {"id": 480, "n_prb": 50, "ports": 2}, radio.design
    subframes = [scheduled(cell, n, *grants) for n in (1, 2, 3, 4, 6)]
    codes, described = on_the_air(design, subframes, n0, gain=125 / (1 + n0) ** 0.5)
    usual = {"shift": 1, "frequency_filter": 1, "time_filter": 1, "noise_gain": 1.4}
    described = [(own, settings._replace(**usual), *rest) for own, settings, *rest in described]
    orders = orders_of(design, described)
    orders = [own._replace(grants=[g | {"deadline": 1} for g in own.grants]) for own in orders]
    orders[1].grants.insert(0, orders[1].grants[0] | {"scheme": 0, "tag": 99})
    trace = radio.run(codes, orders, pace=CLOCK_MHZ / 15.36)
    assert [trace.state[name][-1, 0] for name in ("late_subframes", "refused_grants")] == [0, 1]
    assert trace.output["tag"][trace.output["error"] == 1].tolist() == [99]
    wanted = [
        Grant(grant.formats(own), modelled(design, codes, own, settings).vectors(grant.allocation))
        for own, settings, given, _ in described
        for grant in given
    ]
    run = Run.of(radio_core(design), wanted, trace, 0)
    assert list(run.mismatches()) == []
    assert {block.ok for blocks in run.blocks for block in blocks} == {is_good}
    # No backlog builds up: the last report comes within a symbol of its time.
    lags = trace.tap_cycles - trace.tap_cycles[0] - 1000 * CLOCK_MHZ * np.arange(len(orders))
    assert lags[-1] < 1000 * CLOCK_MHZ / 14
