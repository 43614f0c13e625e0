"""The board top round a receiver with a control word, a deadline and retransmissions."""

import numpy as np
import pytest

from mimorx import InputError, fixedpoint, golden, load_design
from mimorx.boards import Connection
from mimorx.design.sections import DEADLINE_RESERVE
from mimorx.sim.random_designs import RECEIVERS, SUBJECTS, random_design

#: With a slot beyond its reserve, the deadline leaves a lone frame all its passes.
DEADLINE = {"schedule.deadline": True, "hardware.frames_in_flight": DEADLINE_RESERVE + 1}
FLEXIBLE = load_design("tiny", {"flexible.block": 64, "flexible.vectors": 40} | DEADLINE)
OTHER_FORMAT = {
    "code.block": 56,
    "code.coded_bits": 70,
    "link.streams": 1,
    "link.modulation": "qpsk",
}


@pytest.fixture(scope="module")
def port(power_on):
    return power_on(FLEXIBLE)


def frames(design, count, ebn0_db):
    sent = golden.make_frames(design, ebn0_db, count)
    return sent.h, sent.y, sent.n0, sent.mask


def assert_as_the_model(board, design, arrays, **options):
    got = board.receive(*arrays, frame_format=design, **options)
    expected = fixedpoint.Receiver(design).receive(*arrays, **options)
    for field in ("bits", "ok", "passes", "combined"):
        np.testing.assert_array_equal(getattr(got, field), getattr(expected, field))
    assert (board.mismatches, board.retries) == (0, 0)
    return got


@pytest.mark.budget
def test_each_frame_brings_its_own_format(port):
    board = Connection(FLEXIBLE, port)
    assert board.self_test_passed
    design = FLEXIBLE.for_frame(OTHER_FORMAT)
    assert_as_the_model(board, design, frames(design, 1, 3.0))


@pytest.mark.budget
def test_a_retransmission_is_combined_with_what_the_board_returned(port):
    first, second = (FLEXIBLE.for_frame({"code.coded_bits": 48, "code.rv": rv}) for rv in (0, 2))
    board = Connection(FLEXIBLE, port)
    kept = assert_as_the_model(board, first, frames(first, 1, -3.0), keep_combined=True).combined
    assert kept.any()
    arrays, options = frames(second, 1, -3.0), {"earlier": kept, "keep_combined": True}
    assert_as_the_model(board, second, arrays, **options)
    assert board.replay(*arrays, frames=2, frame_format=second, **options).mismatches == 0


@pytest.mark.budget
def test_a_replay_goes_round_the_slots(port):
    design = FLEXIBLE.for_frame({"code.coded_bits": 60})
    replay = Connection(design, port).replay(*frames(design, 2, 8.0), frames=3)
    assert (replay.frames, replay.mismatches) == (3, 0)


@pytest.mark.budget
def test_another_core_is_refused(port):
    larger = FLEXIBLE.replace({"flexible.vectors": 41})
    with pytest.raises(InputError, match="the board holds the design"):
        Connection(larger, port)
    with pytest.raises(InputError, match="of another core"):
        Connection(FLEXIBLE, port).receive(*frames(larger, 1, 3.0), frame_format=larger)


@pytest.mark.soak
@pytest.mark.parametrize(
    "settings",
    [
        {"hardware.retransmissions": True},
        {"flexible.block": 64, "hardware.retransmissions": False, "detector.kind": "mmse-ic"},
        {
            "schedule.deadline": True,
            "hardware.frames_in_flight": DEADLINE_RESERVE,
            "schedule.early_stop": False,
        },
    ],
    ids=["fixed-retransmissions", "flexible-mmse", "always-cut"],
)
def test_other_receivers_pass_their_self_test_and_decode(power_on, settings):
    design = load_design("tiny", settings)
    board = Connection(design, power_on(design))
    assert board.self_test_passed
    board.receive(*frames(design, 1, 8.0), keep_combined=design.hardware.retransmissions)
    assert (board.mismatches, board.retries) == (0, 0)


DRAWN = [seed for seed, subject in enumerate(SUBJECTS) if subject in RECEIVERS]


@pytest.mark.parametrize(
    "seed",
    [pytest.param(s, marks=pytest.mark.budget if s == 37 else pytest.mark.soak) for s in DRAWN],
)
def test_a_random_receiver_on_a_board(power_on, seed):
    design, _ = random_design(seed)
    board = Connection(design, power_on(design))
    assert board.self_test_passed
    assert board.replay(*frames(design, 1, 3.0), frames=3).mismatches == 0
