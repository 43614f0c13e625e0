"""NR's slots through channels and files, and bad grants."""

import json

import numpy as np
import pytest
import scipy.io
import scipy.signal

from mimorx import InputError, load_design, radio
from mimorx.golden.radios.nr.estimator import estimate
from mimorx.golden.radios.nr.transmitter import slot_grid
from mimorx.ofdm.nr import grants as nr
from mimorx.sim import simulators

DESIGN = load_design("nr-slot")
GRANT = {"n_prb_grid": 24, "prb_start": 2, "n_prb": 12, "symbol_start": 1, "n_symbols": 13}
GRANT |= {"slot": 3, "layers": 2, "dmrs_symbols": [2, 11], "cdm_groups_without_data": 2}
GRANT |= {"rnti": 77, "n_id": 9, "qm": 4, "rate_x1024": 490}
budget = pytest.mark.budget


def document(*changes):
    return {"grants": [GRANT | own for own in changes or [{}]]}


def sent(path, grants, design=DESIGN, **options):
    files = radio.transmit_grants(design, path / "air", grants, **options)
    samples = np.fromfile(files.data, np.complex64).reshape(files.samples, -1).T
    return samples, [block.bits for block in files.transport_blocks]


def decoded(recording, grants, payloads, model="fixed"):
    blocks = radio.receive_grants(DESIGN, recording, grants, model).transport_blocks
    assert [block.ok for block in blocks] == [True] * len(payloads)
    assert all(map(np.array_equal, [block.bits for block in blocks], payloads))
    return blocks


def one_grid(changes=None):
    [grant] = nr.parse(document(changes or {}))
    payload = np.random.default_rng(0).integers(2, size=grant.codeword.tbs, dtype=np.uint8)
    return grant, payload, slot_grid(grant, payload)


def test_the_example_goes_through_the_commands(cli, checkout, tmp_path):
    grants, air = checkout / "examples" / "nr-grants.toml", tmp_path / "air"
    made = cli("transmit", "nr-slot", "--grants", grants, "-o", air, "--ebn0", 22, "--json").json
    got = cli("receive", "nr-slot", air, "--grants", grants, "--json").json["transport_blocks"]
    wanted = [(True, own["payload_hex"]) for own in made["transport_blocks"]]
    assert [(own["ok"], own["payload_hex"]) for own in got] == wanted == [wanted[0]] * 2
    assert [own["start"] for own in made["transport_blocks"]] == [0, 4 * 15360]


FOUR = {"layers": 4, "dmrs_type": 2, "dmrs_length": 2, "dmrs_symbols": [2, 3, 10, 11]}
FOUR |= {"dmrs_ports": [0, 1, 6, 9], "qm": 8}


@pytest.mark.parametrize(
    ("changes", "keys", "ebn0_db"),
    [
        ({"carrier_hz": 3.5001e9, "scs_khz": 30}, {"channel.carrier_offset_hz": -9e3}, 16),
        ({"dmrs_symbols": [2, 7, 11]}, {"channel.doppler_hz": 400}, 16),
        ({"qm": 6}, {"channel.kind": "tdl-c", "channel.delay_spread_ns": 300}, 20),
        pytest.param(FOUR, {"link.rx": 16}, 10, marks=budget),
        pytest.param(
            {"layers": 1, "w": [[0.7], ["0.7j"]], "qm": 2, "rate_x1024": 120}, {}, 9, marks=budget
        ),
    ],
)
def test_a_slot_decodes_through_fading_with_a_late_start(tmp_path, changes, keys, ebn0_db):
    grants = document(changes)
    samples, payloads = sent(tmp_path, grants, DESIGN.replace(keys), ebn0_db=ebn0_db)
    [block] = decoded(np.pad(samples, ((0, 0), (30, 0))), grants, payloads)
    assert block.start == pytest.approx(30, abs=4)
    offset = keys.get("channel.carrier_offset_hz", 0)
    assert block.carrier_offset_hz == pytest.approx(offset, abs=keys.get("channel.doppler_hz", 80))


@pytest.mark.parametrize(
    "key", [{"stream_powers_db": [0, 3]}, {"correlation_tx": [[1, 0], [0, 1]]}]
)
def test_a_channel_for_two_senders_refuses_four(tmp_path, key):
    design = DESIGN.replace({f"channel.{name}": value for name, value in key.items()})
    with pytest.raises(InputError, match="this signal has 4 senders"):
        sent(tmp_path, document(FOUR), design, ebn0_db=10)


def test_slots_of_60_khz_differ_in_length_and_may_be_shared(tmp_path):
    own = [{"slot": 38}, {"slot": 38, "prb_start": 14, "n_prb": 10}, {"slot": 39}, {"slot": 1}]
    grants = document(*(changes | {"scs_khz": 60, "carrier_hz": 28e9 + 1e4} for changes in own))
    samples, payloads = sent(tmp_path, grants)
    # Of four slots in a subframe, the first and the third begin with a longer prefix.
    short, long = 14 * 548, 14 * 548 + 16
    starts = [block.start for block in decoded(samples, grants, payloads)]
    assert starts == [0, 0, long, 2 * long + short]


@pytest.mark.parametrize("points", [384, 600])
def test_a_recording_may_have_another_rate(tmp_path, points):
    samples, payloads = sent(tmp_path, document())
    samples = scipy.signal.resample(samples, 15 * points, axis=1)
    recording = radio.Recording(2, 15 * points, lambda a, b: samples[:, a:b], 15e3 * points)
    notices = []
    got = radio.receive_grants(DESIGN, recording, document(), "float", notices.append)
    assert np.array_equal(got.transport_blocks[0].bits, payloads[0])
    assert len(notices) == (points == 600), "an FFT of 384 points needs no resampling"


@pytest.mark.parametrize("changes", [{}, {"dmrs_type": 2}, FOUR])
def test_the_estimator_finds_the_channel_the_noise_and_its_own_error(changes):
    (grant, _, grid), random = one_grid(changes), np.random.default_rng(1)
    paths = random.normal(0, 6**-0.5, (3, 4, grant.layers, 2)) @ [1, 1j]
    delays = np.exp(-2j * np.pi * np.outer(range(grid.shape[1]), [0.01, 0.02, 0.035]))
    h, n0 = np.tensordot(delays, paths, 1), 1e-3
    noise = random.normal(0, (n0 / 2) ** 0.5, (*grid.shape[:2], 4, 2)) @ [1, 1j]
    found, places = estimate(grant, (h @ grid[..., None])[..., 0] + noise), grant.data_places()
    explained = found.h[places] @ grid[:, grant.band][places][..., None]
    residual = np.mean(abs(found.grid[places] - explained[..., 0]) ** 2)
    assert n0 < residual < 1.5 * n0
    assert found.n0.mean() == pytest.approx(residual, rel=0.2)


@pytest.mark.parametrize("form", ["npy", "mat", "one antenna"])
def test_a_grid_in_a_file(cli, tmp_path, form):
    changes = {"layers": 1} if form == "one antenna" else {}
    _, payload, grid = one_grid(changes)
    (grants := tmp_path / "grants.json").write_text(json.dumps(document(changes)))
    if form == "mat":
        scipy.io.savemat(path := tmp_path / "a.mat", {"grid": 1e-9 * grid.swapaxes(0, 1), "fs": 1})
    else:
        np.save(path := tmp_path / "a.npy", grid.transpose(2, 0, 1).squeeze().astype(np.complex64))
    [block] = cli("receive", "nr-slot", path, "--grants", grants, "--json").json["transport_blocks"]
    assert (block["ok"], block["payload_hex"]) == (True, np.packbits(payload).tobytes().hex())


@pytest.mark.parametrize("model", ["float", "fixed"])
@pytest.mark.parametrize(
    ("changes", "gain", "hint"),
    [
        ({}, 0, "DM-RS is not there"),
        ({"slot": 4}, 1, "DM-RS is not there"),
        ({"rnti": 78}, 1, "though its DM-RS is there"),
    ],
)
def test_silence_and_wrong_grants_fail_with_a_hint(model, changes, gain, hint):
    grid, notices = gain * one_grid()[2].transpose(2, 0, 1), []
    got = radio.receive_grants(DESIGN, grid, document(changes), model, notices.append)
    assert not got.transport_blocks[0].ok
    assert [hint in notice for notice in notices] == [True]


def test_a_slot_that_is_cut_short_is_left_out(tmp_path):
    grants, notices = document({}, {"slot": 4}), []
    samples = sent(tmp_path, grants)[0][:, :-200]
    got = radio.receive_grants(DESIGN, samples, grants, "fixed", notices.append)
    assert [(block.grant, block.ok) for block in got.transport_blocks] == [(0, True)]
    assert notices == ["it is cut short: the slot of grant 1 does not end in it, and is left out"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n_prb": 23}, r"grants\[1\].n_prb = 23 .* leaves the grid of 24"),
        ({"n_prb_grid": 25}, "one carrier"),
        ({"n_symbols": 14}, "leaves the slot"),
        ({"slot": 10}, "a frame has 0 to 9"),
        ({"dmrs_symbols": [0, 2]}, "from 1 to 13"),
        ({"dmrs_length": 2}, "takes pairs"),
        ({"dmrs_ports": [1, 1]}, "another port"),
        ({"dmrs_ports": [0, 4]}, "has 0 to 3"),
        ({"dmrs_ports": [0, 2], "cdm_groups_without_data": 1}, "take 2 to 2"),
        ({"dmrs_reference_prb": 3}, "above prb_start"),
        ({"symbol_start": 2, "n_symbols": 1, "dmrs_symbols": [2]}, "no room for data"),
        ({"layers": 5}, "from 1 to 4"),
        ({"qm": None}, "give qm and rate_x1024, or mcs"),
        ({"rate_x1024": 0.5}, "from 30 to 973"),
        ({"mcs": 3}, "mcs = 3 of qam64 gives 2"),
        ({"tbs": 1000}, "nearest NR sizes are 984 and 1032"),
        ({"tbs": 8432}, "nearest NR sizes are 8424 and 8440"),
        ({"tbs_lbrm": 100}, r"bits take \d+ or more"),
        ({"w": [[1], [1]]}, "1 columns for 2 layers"),
        ({"w": {"re": [[1, 0]], "im": [[0]]}}, "the same shape"),
        ({"w": [[1, 0], [1]]}, "a row for each antenna"),
        ({"payload_hex": "00"}, "it has 8 bits"),
        ({"rnti": None}, r"grants\[1\].rnti is missing"),
        ({"harq": 0, "n_prb": 11}, r"repeats grants\[0\], so give it tbs = \d+"),
        ({"slot": 3}, r"grants\[1\] overlaps grants\[0\]"),
        ({"start": 100}, "lasts until 7680"),
        ({"start": 0}, r"grants\[0\] has 3 at that time"),
    ],
)
def test_a_bad_grant_is_refused_by_field(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        sent(tmp_path, document({"harq": 0}, {"slot": 4} | changes))


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (np.ones((2, 14, 300), complex), r"one slot is \(antennas, 14, 288\)"),
        (np.ones((3, 2, 14, 288), complex), "one slot is"),
        (np.ones((2, 14, 288)), "not complex"),
        (np.full((2, 14, 288), np.nan + 0j), "finite"),
        (np.ones((1, 14, 288), complex), r"layers = 2 .* 1 antenna"),
    ],
)
def test_a_bad_grid_is_refused(grid, message):
    with pytest.raises(InputError, match=message):
        radio.receive_grants(DESIGN, grid, document())


@pytest.mark.soak
def test_the_rtl_combines_two_transmissions_as_the_model_does(monkeypatch, tmp_path):
    monkeypatch.setattr(simulators, "choose", lambda name=None: "icarus")  # too short for a build
    keys = {"link.tx": 1, "detector.kind": "lmmse", "code.block": 40, "schedule.inner": [4]}
    design = DESIGN.replace(keys | {"flexible.vectors": 60, "hardware.checks_per_cycle": 4})
    small = {"layers": 1, "n_prb": 1, "n_symbols": 4, "dmrs_symbols": [2], "harq": 0}
    grants = document(small | {"rv": 1}, small | {"slot": 4})
    samples, payloads = sent(tmp_path, grants, design, ebn0_db=25)
    rtl, model = (radio.receive_grants(design, samples, grants, own) for own in ("rtl", "fixed"))
    assert rtl.transport_blocks[1].ok
    np.testing.assert_array_equal(rtl.transport_blocks[1].bits, payloads[1])
    np.testing.assert_equal(rtl.transport_blocks, model.transport_blocks)
    np.testing.assert_equal(rtl.combined, model.combined)
