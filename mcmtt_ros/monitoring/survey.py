"""Judges a calibration by the upright people of a recording: how tall they are, and whether cameras agree.

It is stricter than `Diagnosis`, which runs all the time and must never raise a false alarm.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from mcmtt_ros.geometry.area import are_ignored, depths_inside
from mcmtt_ros.geometry.body import ADULT_STATURE
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.monitoring.bodies import are_strong, fit_bodies
from mcmtt_ros.monitoring.finding import Finding, weak, wrong
from mcmtt_ros.monitoring.pairs import Places, gaps_between, places_by_frame
from mcmtt_ros.monitoring.rays import places_of
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.timing.frames import RecordedFrame

USUAL_STATURES = (1.45, 2.05)  # metres, for the median of a camera's boxes
SMALLEST_CHILD = 0.8  # metres
MAX_DISAGREEMENT = 0.5  # metres; the boxes alone account for up to 0.4
MIN_BOXES = 30  # that a camera, or a pair of cameras, needs to be judged
_PERIOD = 0.25  # seconds between the frames that are judged
_ODD_WIDTH = 0.35  # in `Bodies.widths`; a wider box holds someone who sits or is half hidden
_ODD_STATURE = 0.2  # relative to an adult's; a box further off more often has hidden feet than a child
_FEWEST_PLACES = 8  # ground cells in which people must have stood, to judge their stature
_USUAL_SHARE = 0.25  # if a smaller share of the boxes is upright, those may be the detector's outliers


def survey(cameras: Mapping[str, Camera], area: Floats, frames: Sequence[RecordedFrame]) -> Iterator[Finding]:
    """Only people who are seen from head to foot count: the others say nothing about a camera."""
    adults: dict[str, Places] = {}
    for name, camera in cameras.items():
        times, boxes = _sample(name, frames)
        rows = np.concatenate([np.empty((0, 5)), *boxes])
        bodies = fit_bodies(camera, rows, by_longer_side=True)
        is_judged = bodies.whole & are_strong(rows) & ~are_ignored(camera, rows)
        is_upright = (
            is_judged & (np.abs(bodies.widths) < _ODD_WIDTH) & (depths_inside(area, bodies.places) > 0)
        )
        finding = None
        if is_upright.sum() >= _USUAL_SHARE * is_judged.sum():
            finding = _judge_statures(name, camera, bodies.places[is_upright], bodies.statures[is_upright])
        is_adult = is_upright & (np.abs(bodies.statures / ADULT_STATURE - 1) < _ODD_STATURE)
        if finding:
            yield finding
        if is_adult.sum() >= MIN_BOXES:
            points = np.where(is_adult[:, None], bodies.places, np.nan)
            adults[name] = Places(times, places_by_frame(points, list(map(len, boxes))), "")
        elif not finding:
            text = f"{name} sees too few upright people in the area, from head to foot, to judge it by"
            yield weak(text)
    for one, other in combinations(adults, 2):
        ours, theirs = _seen_by(cameras[other], adults[one]), _seen_by(cameras[one], adults[other])
        gaps = np.hypot(*gaps_between(ours, theirs, 0.0, _PERIOD / 2)[0].T)
        # A low quantile, since some people are found by one camera only and get a wrong partner.
        if len(gaps) >= MIN_BOXES and (gap := float(np.percentile(gaps, 35))) > MAX_DISAGREEMENT:
            text = f"{one} and {other} place people {gap:.1f} m apart"
            if gap > 1:
                yield wrong(f"{text}; check that both use the same ground axes")
            else:
                yield weak(f"{text}; try `mcmtt calibrate --refine`")


def _sample(name: str, frames: Sequence[RecordedFrame]) -> tuple[Floats, list[Floats]]:
    """The camera's first report in each period: the times, and the boxes."""
    reports = [frame for frame in frames if name in frame.boxes]
    times = np.array([frame.times.get(name, frame.time) for frame in reports])
    firsts = np.unique(np.floor(times / _PERIOD + 1e-6), return_index=True)[1]
    return times[firsts], [reports[first].boxes[name] for first in firsts]


def _judge_statures(name: str, camera: Camera, places: Floats, statures: Floats) -> Finding | None:
    # From nearly straight above, a box says little about the stature.
    is_aslant = np.linalg.norm(places - camera.centre[:2], axis=1) > 0.7 * (camera.centre[2] - 1)
    # Each ground cell counts once, or a person who sits still would outweigh the walkers.
    squares = places_of(places[is_aslant])
    statures = np.array([np.median(statures[is_aslant][squares == one]) for one in np.unique(squares)])
    if len(squares) < MIN_BOXES or len(statures) < _FEWEST_PLACES:
        return None
    (shortest, tallest), usual = USUAL_STATURES, float(np.median(statures))
    if shortest <= np.percentile(statures, 80) and usual <= tallest:
        return None
    cure = (
        "check the height and the units of its calibration, and that the boxes are in pixels of the calibrated "
        "image size"
    )
    if SMALLEST_CHILD < usual < shortest:
        return weak(f"{name} makes people {usual:.2f} m tall; unless they are children, {cure}")
    return wrong(f"{name} makes people {usual:.2f} m tall; {cure}")


def _seen_by(camera: Camera, places: Places) -> Places:
    is_covered = camera.covers(places.points).reshape(*places.points.shape[:2], 1)
    return places._replace(points=np.where(is_covered, places.points, np.nan))
