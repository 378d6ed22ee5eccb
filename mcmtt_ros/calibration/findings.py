"""Judges a calibration by the people that the cameras report, with no truth."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from mcmtt_ros.calibration.crowd import Crowd, crowd_of
from mcmtt_ros.calibration.single_view import walking
from mcmtt_ros.calibration.views import View
from mcmtt_ros.diagnosis.bodies import fit_bodies
from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats, Ints

USUAL_HEIGHTS = (1.45, 2.05)  # metres, for the median of a camera's boxes
SMALLEST_CHILD = 0.8
MAX_DISAGREEMENT = 0.5  # metres; the boxes alone account for up to 0.4
MIN_BOXES = 30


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


def check_people(views: Sequence[View], area: Floats) -> Iterator[Finding]:
    """Only upright people seen from head to foot are asked: who sits or is half hidden says nothing of a camera."""
    crowds = {}
    for view in views:
        if finding := _check_stature(view, area):
            yield finding
        crowd = crowd_of(view)[1]
        crowd = crowd.take(depths_inside(area, np.ascontiguousarray(crowd.places)) > 0)
        if len(crowd.instant) >= MIN_BOXES:
            crowds[view.name] = crowd
        elif not finding:
            yield Finding(
                False,
                f"{view.name} sees too few upright people in the area, from head to foot, to judge it by",
            )
    cameras = {view.name: view.camera for view in views}
    for one, other in combinations(crowds, 2):
        ours, theirs = (
            crowds[a].take(cameras[b].covers(crowds[a].places)) for a, b in ((one, other), (other, one))
        )
        if (gap := _disagreement(ours, theirs)) > MAX_DISAGREEMENT:
            cure = "check that both use the same ground axes" if gap > 1 else "try `mcmtt calibrate --refine`"
            yield Finding(gap > 1, f"{one} and {other} place people {gap:.1f} m apart; {cure}")


def _check_stature(view: View, area: Floats) -> Finding | None:
    edges, camera = walking(view.paths).edges, view.camera
    if len(edges) < MIN_BOXES:
        return None
    bodies = fit_bodies(camera, np.c_[edges[:, :2], edges[:, 2:] - edges[:, :2]])
    is_aslant = np.linalg.norm(bodies.places - camera.centre[:2], axis=1) > 0.7 * (camera.centre[2] - 1)
    statures = bodies.statures[
        is_aslant & (np.abs(bodies.widths) < 0.35) & (depths_inside(area, bodies.places) > 0)
    ]
    if len(statures) < max(MIN_BOXES, len(edges) / 4):
        return None
    if USUAL_HEIGHTS[0] <= np.percentile(statures, 80) and np.median(statures) <= USUAL_HEIGHTS[1]:
        return None
    height = float(np.median(statures))
    may_be_right = SMALLEST_CHILD < height < USUAL_HEIGHTS[0]
    return Finding(
        not may_be_right,
        f"{view.name} makes people {height:.2f} m tall; {'unless they are children, ' * may_be_right}check the "
        "height and the units of its calibration, and that the boxes are in pixels of the calibrated image size",
    )


def _disagreement(ours: Crowd, theirs: Crowd) -> float:
    """Metres between people who are each other's nearest. A low quantile, since some are seen by one camera only."""
    other, own = ours.present(theirs.instant)
    gaps = np.linalg.norm(ours.places[own] - theirs.places[other], axis=1)
    is_nearest = np.ones(len(gaps), bool)
    for rows in (own, other):
        least = np.full(rows.max(initial=0) + 1, np.inf)
        np.minimum.at(least, rows, gaps)
        is_nearest &= gaps == least[rows]
    return float(np.percentile(gaps[is_nearest], 35)) if is_nearest.sum() >= MIN_BOXES else 0.0
