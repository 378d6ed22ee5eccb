"""Stamps of free-running and faulty cameras become the right frames."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mcmtt_ros.timing.schedule import REPLAY_ORIGIN, make_schedule, nearest

START = 1_750_000_000 * 10**9


def ticks(rate, count, offset=0.0, start=START):
    return start + np.round((np.arange(count) / rate + offset) * 1e9).astype(np.int64)


def schedule_of(stamps, frame_rate, received=None):
    return make_schedule(
        stamps, {name: each + 10**7 for name, each in (received or stamps).items()}, frame_rate
    )


def numbers_of(schedule, camera):
    return [slot.number for slot in schedule.slots if camera in slot.messages]


def test_frames_keep_their_numbers_across_a_gap_and_a_lost_start():
    stamps = ticks(7, 100, start=REPLAY_ORIGIN)[[3, 4, 5, 90, 99]]
    schedule = schedule_of({"a": stamps}, 7)
    assert numbers_of(schedule, "a") == [4, 5, 6, 91, 100]
    assert [slot.stamp for slot in schedule.slots if slot.messages] == stamps.tolist()
    assert [slot.number for slot in schedule.slots] == [4, 5, 6, *range(91, 101)]  # a long gap is a pause


def test_free_running_cameras_lose_no_frame():
    jitter = np.random.default_rng(1).integers(-2 * 10**6, 2 * 10**6, 3000)
    stamps = {"a": ticks(30, 3000), "b": ticks(29.97, 3000, 0.013) + jitter, "c": ticks(10, 1000, 0.05)}
    schedule = schedule_of(stamps, 30)
    assert [len(numbers_of(schedule, name)) for name in stamps] == [3000, 3000, 1000]
    assert numbers_of(schedule, "a") == list(range(1, 3001))
    assert schedule.notes == []


def test_a_camera_faster_than_the_scene_is_named():
    schedule = schedule_of({"fast": ticks(30, 300)}, 10)
    assert len(schedule.slots) == pytest.approx(100, abs=1)
    assert "fast is faster than the scene's frame_rate" in schedule.notes[0]


@pytest.mark.parametrize(
    ("fault", "note"),
    [
        (lambda stamps: stamps * 0, "c gives every message the same stamp"),
        (lambda stamps: stamps + 3600 * 10**9, "the clock of c is +3600 s off"),
        (lambda stamps: np.where(np.arange(100) == 0, 0, stamps), "c has 1 stray stamps"),
        (lambda stamps: np.where(np.arange(100) < 50, stamps, stamps - 10**11), "the stamps of c jump back"),
    ],
)
def test_a_faulty_clock_is_named_and_harms_nobody(fault, note):
    true = {name: ticks(10, 100) for name in "abc"}
    schedule = schedule_of(true | {"c": fault(true["c"])}, 10, received=true)
    assert [slot.messages for slot in schedule.slots] == [dict.fromkeys("abc", n) for n in range(100)]
    assert [note in each for each in schedule.notes] == [True]


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.lists(st.lists(st.integers(0, 4 * 10**9), min_size=1, max_size=30), min_size=1, max_size=3),
    st.sampled_from([2, 7, 29.97]),
)
def test_any_stamps_give_ordered_frames_whose_times_tell_their_numbers(offsets, rate):
    stamps = {str(camera): START + np.array(each) for camera, each in enumerate(offsets)}
    schedule = schedule_of(stamps, rate)
    assert (np.diff([slot.stamp for slot in schedule.slots]) > 0).all()
    for slot in schedule.slots:
        assert round((slot.stamp - schedule.origin) / 1e9 * rate) + 1 == slot.number
    for camera in stamps:
        used = [slot.messages[camera] for slot in schedule.slots if camera in slot.messages]
        assert len(used) == len(set(used)) > 0


def test_nearest_finds_each_stamp_within_the_tolerance():
    assert nearest(np.array([30, 10, 20]), np.array([9, 16, 30, 50]), 5).tolist() == [1, 2, 0, -1]
