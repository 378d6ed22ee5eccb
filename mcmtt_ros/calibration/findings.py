"""Judges a calibration by the people that the cameras report, with no truth."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats, Ints

USUAL_HEIGHTS = (1.45, 2.05)  # metres, for the median of a camera's boxes
MAX_DISAGREEMENT = 0.6  # metres, for the median over people; the boxes alone account for up to 0.5
MAX_CLOCK_OFFSET, CLOCK_SEARCH = 0.2, 3.0  # seconds
MIN_BOXES = 30
_NEAR = 0.5  # metres; the scale on which two feet count as agreeing


class Finding(NamedTuple):
    is_wrong: bool  # or just weak
    text: str


class Coverage(NamedTuple):
    xs: Floats
    ys: Floats
    cameras: Ints  # (ys, xs) how many see a person there; -1 outside the area


def coverage(cameras: Mapping[str, Camera], area: Floats) -> Coverage:
    low, high = area.min(axis=0), area.max(axis=0)
    step = (high - low).max() / 200
    xs, ys = (np.arange(a + step / 2, max(b, a + step), step) for a, b in zip(low, high, strict=True))
    points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    counts = np.sum([camera.covers(points) for camera in cameras.values()], axis=0)
    return Coverage(xs, ys, np.where(depths_inside(area, points) >= 0, counts, -1).reshape(len(ys), len(xs)))


def check_coverage(covered: Coverage, camera_count: int) -> Iterator[Finding]:
    inside = covered.cameras[covered.cameras >= 0]
    if (unseen := np.mean(inside == 0)) > 0.02:
        rows, columns = np.nonzero(covered.cameras == 0)
        x, y = covered.xs[columns[len(rows) // 2]], covered.ys[rows[len(rows) // 2]]
        yield Finding(
            bool(unseen > 0.5), f"no camera sees {unseen:.0%} of the area, for example at ({x:.1f}, {y:.1f})"
        )
    if camera_count > 1 and (single := np.mean(inside == 1)) > 0.5:
        yield Finding(
            False, f"only one camera sees {single:.0%} of the area; people who hide each other get lost there"
        )


def check_people(
    cameras: Mapping[str, Camera], area: Floats, frames: Sequence[Mapping[str, Floats]], frame_rate: float
) -> Iterator[Finding]:
    feet = {}
    for name, camera in cameras.items():
        people = _people(camera, area, [boxes.get(name, np.empty((0, 5))) for boxes in frames])
        heights = np.concatenate(people)[:, 2]
        if len(heights) < MIN_BOXES:
            yield Finding(
                False, f"{name} has only {len(heights)} good boxes in the area, too few to judge it by"
            )
            continue
        if not USUAL_HEIGHTS[0] <= (height := np.median(heights)) <= USUAL_HEIGHTS[1]:
            yield Finding(
                True,
                f"{name} makes people {height:.2f} m tall; check the units of its calibration, and that the boxes "
                "are in pixels of the calibrated image size",
            )
        feet[name] = [rows[:, :2] for rows in people]
    for one, other in combinations(feet, 2):
        yield from _compare(one, other, cameras, feet, frame_rate)


def _people(camera: Camera, area: Floats, frames: Sequence[Floats]) -> list[Floats]:
    """By frame: x, y and height of the whole boxes in the area that do not score low for this camera."""
    # Nearly every person must pass, or two cameras would be compared on different people.
    bar = 0.6 * np.nanpercentile(np.concatenate([*frames, np.zeros((1, 5))])[:, 4], 90)
    people = []
    for boxes in frames:
        is_whole = (boxes[:, 1] > 0.02 * camera.size[1]) & (boxes[:, 1] + boxes[:, 3] < 0.98 * camera.size[1])
        places, heights, _ = camera.locate(boxes[is_whole & ((boxes[:, 4] >= bar) | (boxes[:, 4] < 0)), :4])
        people.append(np.c_[places, heights][np.isfinite(heights) & (depths_inside(area, places) > 0)])
    return people


def _compare(
    one: str, other: str, cameras: Mapping[str, Camera], feet: Mapping[str, list[Floats]], frame_rate: float
) -> Iterator[Finding]:
    ours = [places[cameras[other].covers(places)] for places in feet[one]]
    theirs = [places[cameras[one].covers(places)] for places in feet[other]]
    reach = min(round(CLOCK_SEARCH * frame_rate), len(ours) // 4)
    steps = range(reach, len(ours) - reach, len(ours) // 200 + 1)

    def gaps(lag: int) -> Floats:
        """From each person of the camera that sees fewer to the nearest of the other's, as vectors."""
        found = [np.empty((0, 2))]
        for table in (theirs[n + lag] - ours[n][:, None] for n in steps):
            if table.size:
                table = table if len(table) <= table.shape[1] else table.swapaxes(0, 1)
                found.append(table[np.arange(len(table)), np.linalg.norm(table, axis=2).argmin(axis=1)])
        return np.concatenate(found)

    def agreement(lag: int) -> float:
        # A steady shift is taken out first: if most people walk one way, it would pass for a lag.
        vectors = gaps(lag)
        scatter = (
            np.linalg.norm(vectors - np.median(vectors, axis=0), axis=1) if len(vectors) else np.empty(0)
        )
        return float(np.exp(-((scatter / _NEAR) ** 2)).sum())

    if len(gaps(0)) < MIN_BOXES:
        return
    lag, gap = max(range(-reach, reach + 1), key=agreement), np.median(np.linalg.norm(gaps(0), axis=1))
    if abs(lag) / frame_rate >= MAX_CLOCK_OFFSET and agreement(lag) > max(
        1.15 * agreement(0), len(gaps(lag)) / 3
    ):
        later = "later" if lag > 0 else "earlier"
        yield Finding(
            True, f"{other} shows things {abs(lag) / frame_rate:.2f} s {later} than {one}; align their clocks"
        )
    elif gap > MAX_DISAGREEMENT:
        cure = "check that both use the same ground axes" if gap > 1 else "try `mcmtt calibrate --refine`"
        yield Finding(bool(gap > 1), f"{one} and {other} place people {gap:.1f} m apart; {cure}")
