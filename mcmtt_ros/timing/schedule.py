"""Sorts the stamps of a bag's cameras into numbered frames, even if their clocks are wrong or jump.

Files get their frames more simply, in frames.py. That way would lose up to a quarter of a real camera's messages,
since jitter puts two of its stamps nearest to one frame.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from mcmtt_ros.numerics.arrays import Flags
from mcmtt_ros.timing.cadence import LONGEST_STEP

Nanoseconds = NDArray[np.int64]

# The stamp of frame 1 in replays and in the bags that we write. Not 0, which in ROS means "not stamped".
REPLAY_ORIGIN = 10**18
_REPLAY_SPAN = 365 * 86400 * 10**9  # stamps up to a year after the origin are taken for a replay's
_CLOCK_FAULT = 5 * 10**9  # ns; a larger error is a clock fault, since no detector is that slow
_NEIGHBOURS = 4  # messages on each side in the running median that finds stray stamps


@dataclass
class Slot:
    """One frame. By camera, `messages` holds the index of its message, and `stamps` that message's time."""

    number: int
    stamp: int
    messages: dict[str, int]
    stamps: dict[str, int]


@dataclass
class Schedule:
    origin: int
    slots: list[Slot]
    notes: list[str]


def replay_stamp(time: float) -> int:
    """The stamp of a recording's frame at `time` seconds."""
    return REPLAY_ORIGIN + round(time * 1e9)


def origin_for(first_stamp: int) -> int:
    """The stamp of frame 1. Our own replays keep their frame numbers even if their start is lost."""
    return REPLAY_ORIGIN if 0 <= first_stamp - REPLAY_ORIGIN < _REPLAY_SPAN else first_stamp


def unix_time(stamp: int, start_time: float | None) -> float | None:
    """A stamp as Unix time. Stamps of our own replays need the recording's `start_time`, or else give None."""
    if origin_for(stamp) != REPLAY_ORIGIN:
        return stamp / 1e9
    return start_time + (stamp - REPLAY_ORIGIN) / 1e9 if start_time else None


def make_schedule(
    stamps: Mapping[str, Nanoseconds],
    received: Mapping[str, Nanoseconds],
    frame_rate: float,
    *,
    offsets: Mapping[str, int] | None = None,
    skipped: Mapping[str, Flags] | None = None,
    own_rates: Collection[str] = (),
) -> Schedule:
    """`stamps` and `received` hold, by camera, the header's and the recorder's time of each message.

    `offsets` are added to the stamps. `skipped` marks the messages whose frame the detector skipped: they make a
    frame, but do not join it. The cameras in `own_rates` are known to differ from `frame_rate`.
    """
    notes: list[str] = []
    times, period = _trusted_times(stamps, received, offsets or {}, notes), 1e9 / frame_rate
    first = min(int(each.min()) for each in times.values())
    origin = REPLAY_ORIGIN if origin_for(first + int(period / 2)) == REPLAY_ORIGIN else first
    members: dict[int, dict[str, int]] = {}
    for camera, each in times.items():
        passed = skipped[camera] if skipped else np.zeros(len(each), np.bool_)
        kept = np.flatnonzero(~passed)
        placed = _place(each[kept] - origin, period)
        for index, message in placed.items():
            members.setdefault(index, {})[camera] = int(kept[message])
        for time in each[passed].tolist():
            members.setdefault(max(0, round((time - origin) / period)), {})
        if (left_out := len(np.unique(each[kept])) - len(placed)) and camera not in own_rates:
            notes.append(
                f"{camera} is faster than the scene's frame_rate of {frame_rate:g} Hz, "
                f"so {left_out} of its {len(each)} frames are left out"
            )
    slots = []
    for index in _without_short_gaps(sorted(members)):
        own = {camera: int(times[camera][at]) for camera, at in members.get(index, {}).items()}
        earliest, stamp, latest = (origin + round((index + side) * period) for side in (-0.45, 0, 0.45))
        if own and origin != REPLAY_ORIGIN:  # real cameras do not keep to the nominal rate
            stamp = min(max(sum(own.values()) // len(own), earliest), latest)
        slots.append(Slot(index + 1, stamp, members.get(index, {}), own))
    return Schedule(origin, slots, notes)


def nearest(stamps: Nanoseconds, wanted: Nanoseconds, tolerance: float) -> NDArray[np.intp]:
    """For each wanted stamp, the index of the nearest in `stamps`, or -1 if none is within the tolerance."""
    order = np.argsort(stamps, kind="stable")
    after = np.searchsorted(stamps[order], wanted).clip(0, len(stamps) - 1)
    candidates = order[np.stack([after, (after - 1).clip(0)])]
    gaps = np.abs(stamps[candidates] - wanted)
    return np.where(gaps.min(axis=0) <= tolerance, np.choose(gaps.argmin(axis=0), candidates), -1)


def _without_short_gaps(indices: list[int]) -> Iterator[int]:
    for index, following in pairwise([*indices, indices[-1] + 1]):
        yield from range(index, following if following - index <= LONGEST_STEP else index + 1)


def _place(times: Nanoseconds, period: float) -> dict[int, int]:
    """One camera's messages by frame index. Each gets the nearest frame, or the next if that one is taken."""
    placed: dict[int, int] = {}
    last = -1
    for time, message in zip(*np.unique(times, return_index=True), strict=True):
        index = max(math.floor(time / period + 0.5 + 1e-6), last + 1)
        if index * period - time < 0.9 * period:
            placed[index], last = int(message), index
    return placed


def _trusted_times(
    stamps: Mapping[str, Nanoseconds],
    received: Mapping[str, Nanoseconds],
    offsets: Mapping[str, int],
    notes: list[str],
) -> dict[str, Nanoseconds]:
    """Each camera's stamps, with those that cannot be right repaired from the recorder's clock."""
    times, lags = {}, {}
    for camera, each in stamps.items():
        lag = received[camera] - each
        usual = _running_median(lag)
        stray = np.abs(lag - usual) > _CLOCK_FAULT
        times[camera] = np.where(stray, received[camera] - usual, each)
        if len(each) > 1 and np.ptp(each) == 0:
            continue
        if (np.diff(times[camera]) < -_CLOCK_FAULT).any():
            notes.append(
                f"the stamps of {camera} jump back, so the recorder's times are used for all cameras"
            )
            return dict(received)
        if stray.any():
            notes.append(f"{camera} has {stray.sum()} stray stamps; their times were estimated")
        lags[camera] = int(np.sort(lag)[len(lag) // 2])

    corrected = [lag - offsets.get(camera, 0) for camera, lag in lags.items()]

    def support(lag: int) -> tuple[int, int]:
        return sum(abs(lag - other) <= _CLOCK_FAULT for other in corrected), -abs(lag)

    common = max([lag for camera, lag in lags.items() if camera not in offsets], key=support, default=0)
    for camera in stamps:
        if camera not in lags:
            notes.append(
                f"{camera} gives every message the same stamp; the recorder's times are used instead"
            )
            times[camera] = received[camera] - common
        elif camera in offsets:
            times[camera] = times[camera] + offsets[camera]
        elif abs(offset := lags[camera] - common) > _CLOCK_FAULT:
            notes.append(f"the clock of {camera} is {-offset / 1e9:+.0f} s off; its stamps were shifted back")
            times[camera] = times[camera] + offset
    return times


def _running_median(values: Nanoseconds) -> Nanoseconds:
    windows = sliding_window_view(np.pad(values, _NEIGHBOURS, mode="reflect"), 2 * _NEIGHBOURS + 1)
    return np.sort(windows, axis=1)[:, _NEIGHBOURS]  # np.median would round the nanoseconds to a float
