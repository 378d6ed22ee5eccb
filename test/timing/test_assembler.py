"""Frames from cameras that are silent, late, free-running or wrong about the time. All clocks are made up."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stage import AREA, CAMERAS, boxes_of

from mcmtt_ros.mht.engine import Engine
from mcmtt_ros.parameters import resolve
from mcmtt_ros.timing.assembler import FrameAssembler
from mcmtt_ros.timing.backlog import Backlog
from mcmtt_ros.timing.manifests import ManifestQueue
from mcmtt_ros.timing.stamps import SECOND
from mcmtt_ros.tracklets.pipeline import CameraPipeline

EPOCH = 1_700_000_000


def stream(name, times, delay=0.0, clock=lambda time: EPOCH + time):
    """Messages as (arrival, camera, stamp, true capture time)."""
    return [(round((time + delay) * SECOND), name, round(clock(time) * SECOND), time) for time in times]


def ticks(rate=10, start=0.0, end=20.0):
    return np.arange(start, end - 1e-9, 1 / rate).tolist()


def assemble(messages, wait=0.5):
    """The assembler, and each frame with the time in seconds at which it left."""
    assembler, frames = FrameAssembler(CAMERAS, round(wait * SECOND)), []
    for now, name, stamp, item in sorted(messages, key=lambda message: message[0]):
        while (deadline := assembler.deadline()) is not None and deadline < now:
            frames += [(deadline / SECOND, frame) for frame in assembler.poll(deadline)]
        assembler.add(name, stamp, item, now, EPOCH * SECOND + now)
        frames += [(now / SECOND, frame) for frame in assembler.poll(now)]
    problems = {name: one.problem for name, one in assembler.streams.items() if one.problem}
    return problems, frames + [(np.inf, frame) for frame in assembler.flush()]


def used(frames, name):
    return [frame.reports[name].item for _, frame in frames if name in frame.reports]


def others(times=None):
    return stream("south", times or ticks()) + stream("east", times or ticks(), 0.004)


def test_a_complete_frame_leaves_at_once():
    _, frames = assemble(others() + stream("west", ticks(), 0.01))
    assert [len(frame.reports) for _, frame in frames] == [3] * 200
    assert max(left - frame.reports["west"].item for left, frame in frames) == pytest.approx(0.01)


@pytest.mark.parametrize("west", [[], ticks(end=5) + ticks(start=15)])
def test_a_silent_camera_delays_the_others_once_and_rejoins(west):
    _, frames = assemble(others() + stream("west", west, 0.002))
    assert used(frames, "south") == ticks()
    assert len(used(frames, "west")) >= len(west) - 1
    assert sum(left - frame.reports["south"].item > 0.02 for left, frame in frames) <= 6


UNEVEN = np.cumsum([0.1, 0.1, 0.7, 0.03] * 10).tolist()
TIMINGS = {
    "free-running": [ticks(30, end=9), ticks(29.97, 0.013, 9), ticks(30, 0.026, 9)],
    "10 Hz beside 30 Hz": [ticks(30, end=9), ticks(10, 0.013, 9), ticks(10, 0.05, 9)],
    "uneven": [UNEVEN] * 3,
}


@pytest.mark.parametrize("timing", TIMINGS)
def test_any_timing_gives_one_id_for_each_person(timing):
    times = dict(zip(CAMERAS, TIMINGS[timing], strict=True))
    _, frames = assemble([message for name in times for message in stream(name, times[name], 0.02)])
    engine, settled = Engine(CAMERAS, AREA, resolve()), []
    pipelines = {name: CameraPipeline(name, camera, resolve()) for name, camera in CAMERAS.items()}
    for _, frame in frames:
        tracklets = [
            pipelines[name].update(t, boxes_of(CAMERAS[name], [(t - 4.5, 0.4), (4.5 - t, -0.4)]))
            for name, (_, _, t) in frame.reports.items()
        ]
        settled += engine.update(frame.stamp / SECOND - EPOCH, tracklets).settled
    assert all(len(used(frames, name)) >= 0.97 * len(times[name]) for name in times)
    assert len({(track.id, track.position[1] > 0) for frame in settled for track in frame.tracks}) == 2


def test_a_late_camera_is_named_and_is_used_if_waited_for():
    messages = others() + stream("west", ticks(), 1.6)
    problems, frames = assemble([message for message in messages if message[0] < 19 * SECOND])
    assert (list(problems), "camera_wait" in problems["west"]) == (["west"], True)
    assert used(frames, "south") == ticks()[:190]
    assert used(assemble(messages, wait=2.5)[1], "west") == ticks()


def test_repeats_and_overtaken_messages_are_dropped():
    overtaken = [m for i, t in enumerate(ticks()) for m in stream("west", [t], 0.15 if i % 10 == 5 else 0.0)]
    _, frames = assemble(others() + others() + overtaken)
    assert used(frames, "south") == ticks()
    assert used(frames, "west") == [time for i, time in enumerate(ticks()) if i % 10 != 5]


@pytest.mark.parametrize("delay", [-0.05, 0.002])
@pytest.mark.parametrize(
    ("clock", "message"),
    [
        (lambda t: 0, "stamps its messages 0"),
        (lambda t: EPOCH + t + 3600, "ahead"),
        (lambda t: EPOCH + t - 3600, "behind"),
    ],
)
def test_a_wrong_clock_is_named_and_harms_nobody_else(clock, message, delay):
    problems, frames = assemble(others() + stream("west", ticks(), delay, clock))
    assert (list(problems), message in problems["west"]) == (["west"], True)
    assert used(frames, "south") == used(frames, "east") == ticks()
    assert not any(frame.restart for _, frame in frames)


@pytest.mark.parametrize("jump", [-10, -3, 100])
def test_a_loop_or_seek_restarts_once(jump):
    messages = [m for name in CAMERAS for m in stream(name, ticks(), 0, lambda t: 50 + t + jump * (t > 9.95))]
    _, frames = assemble(messages)
    assert [frame.reports["south"].item for _, frame in frames if frame.restart] == [10.0]
    assert used(frames, "south") == ticks()


@pytest.mark.parametrize("stray", [0, EPOCH - 500, EPOCH + 500])
def test_one_stray_stamp_is_no_jump(stray):
    messages = [
        m for name in CAMERAS for m in stream(name, ticks(), 0, lambda t: stray if t == 10 else EPOCH + t)
    ]
    _, frames = assemble(messages)
    assert not any(frame.restart for _, frame in frames)
    assert used(frames, "west") == [time for time in ticks() if time != 10]


STEPS = st.sampled_from([0.1, 0.1, 0.1, 0.1, 0.03, 0, -0.1, 0.7, 5, -5, 3600, -3600])


@given(st.lists(st.tuples(st.sampled_from(list(CAMERAS)), STEPS, st.floats(0, 0.3)), max_size=150))
def test_whatever_comes_frames_rise_and_nothing_is_used_twice(events):
    clocks, now, messages = dict.fromkeys(CAMERAS, EPOCH), 0.0, []
    for number, (name, step, pause) in enumerate(events):
        clocks[name] += step
        now += pause
        messages.append((round(now * SECOND), name, round(clocks[name] * SECOND), number))
    frames = [frame for _, frame in assemble(messages)[1]]
    items = [report.item for frame in frames for report in frame.reports.values()]
    assert len(items) == len(set(items))
    assert all(frame.reports for frame in frames)
    assert all(after.restart or after.stamp > before.stamp for before, after in pairwise(frames))


def test_under_load_effort_falls_before_frames_drop_and_delay_stays_bounded():
    backlog, now, arrived, delays, efforts = Backlog(SECOND // 2), 0, 0, [], []
    while now < 20 * SECOND:
        while arrived <= now:
            backlog.put(arrived, now)
            arrived += SECOND // 100
        delays.append(now - backlog.take(now))
        efforts.append((backlog.effort, backlog.dropped))
        now += round(SECOND * (0.02 + 0.02 * backlog.effort))
    assert max(delays) < 0.6 * SECOND
    assert all(effort == 0 for effort, dropped in efforts if dropped)
    assert backlog.dropped + len(delays) + len(backlog) == arrived // (SECOND // 100)
    assert backlog.dropped > 500


def test_a_lossless_frame_waits_for_exactly_what_was_announced():
    queue = ManifestQueue()
    queue.add("a", 2, "early")
    queue.announce(1, ["a", "b"])
    queue.announce(2, ["a"])
    queue.add("a", 1, "x")
    assert queue.poll() == []
    queue.add("b", 1, "y")
    assert queue.poll() == [(1, {"a": "x", "b": "y"}), (2, {"a": "early"})]
