"""Decides from one camera's boxes alone whether they are read in a wrong format, image size or lens model."""

from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.body import ADULT_STATURE
from mcmtt_ros.geometry.box_convention import BoxConvention
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.monitoring.bodies import fit_bodies
from mcmtt_ros.monitoring.readings import Reading, other_layouts, rectified
from mcmtt_ros.numerics.arrays import Floats

_GOOD_FIT = 0.45  # boxes fit upright people well if `Bodies.adult` is above this
_FEWEST_SPOTS = 25  # distinct box positions needed, since a few people who sit still fit nearly any reading


class Plausibility(NamedTuple):
    """How well boxes fit people, and the image. All but the stature and the width are shares."""

    adult: float  # `Bodies.adult`
    possible: float  # `Bodies.possible`
    located: float  # on the image and below the horizon
    stature: float  # the median
    scatter: float  # the mean relative deviation of the statures from the median
    uniform: float  # `Bodies.adult` for people of the median stature
    width: float  # the median of `Bodies.widths`
    reach: float  # how much of the image's width or height the boxes use, from its top left
    beyond: float  # boxes that run past the border
    cut: float  # boxes that end at the right or lower border


def misreading(camera: Camera, boxes: Floats, stated: BoxConvention) -> str | None:
    """The likely cause and its cure, if the boxes are not those of people."""
    is_sound = np.isfinite(boxes).all(axis=1)
    if is_sound.mean() < 0.5:
        return "most of its boxes are not numbers; check the detector"
    boxes = boxes[is_sound].clip(-1e6, 1e6)
    given, is_varied = _fit(camera, boxes), _spots(camera, boxes) >= _FEWEST_SPOTS
    is_impossible = given.possible < (0.55 if is_varied else 0.3)
    if not (is_varied or is_impossible or given.beyond > 0.5):
        return None
    readings = [*rectified(camera, boxes)]
    if given.adult < _GOOD_FIT or given.reach < 0.72 or given.beyond > 0.05:
        readings += other_layouts(camera, boxes, stated)
    fits = [(_fit(reading.camera, reading.boxes), reading) for reading in readings]
    if convincing := [pair for pair in fits if _convinces(given, *pair, is_impossible)]:
        return f"its boxes fit people far better {max(convincing, key=_merit)[1].cause}"
    if np.mean((boxes[:, 2:4] > 0).all(axis=1)) < 0.5:
        return "most of its boxes have no width or height; check the detector and 'box_format'"
    if is_impossible and given.located < 0.6:
        share = f"{1 - given.located:.0%}"
        return f"{share} of its boxes lie off the image or above the horizon; check 'box_size' and the pose"
    if is_impossible or (is_varied and not 0.6 < given.stature < 2.4):
        odd = ", and many fit nobody" if 0.6 < given.stature < 2.4 else ""
        return (
            f"its boxes make people {given.stature:.2f} m tall{odd}; check the calibration's 'units' and pose, "
            "'box_size', and that the boxes hold whole people"
        )
    return None


def _convinces(given: Plausibility, other: Plausibility, reading: Reading, is_impossible: bool) -> bool:
    """Whether the `other` fit, that of `reading`, is so much better than the `given` one as to advise it."""
    gain = other.adult - given.adult
    if other.possible < 0.8 or (is_impossible and given.uniform > max(other.adult, _GOOD_FIT)):
        return False  # if all people have the same wrong size, wrong units are the likelier cause
    if is_impossible:
        return gain >= 0
    if "stretch" in reading.changes and given.adult > _GOOD_FIT:
        return False  # a stretched image can fit slim or broad people better by chance
    is_steadier = _is_steadier(other, given)
    if reading.changes == {"lens"}:
        return is_steadier and gain > -0.02 and other.adult > _GOOD_FIT
    # Detectors clip their boxes at the border, so boxes beyond it are evidence even where statures are not.
    if given.beyond > 0.05 and other.beyond < given.beyond / 5 and gain > 0.1:
        return True
    if _is_steadier(given, other):
        return False  # children all of one size can fit a wrong reading as adults of many sizes
    if "centre" in reading.changes:  # boxes of seated or half-hidden people also fit better when moved up
        # So do children's: for a level camera, they equal the boxes of adults that are given by their centres.
        may_be_children = given.uniform > _GOOD_FIT and not is_steadier
        return gain > 0.45 and given.adult < 0.12 and given.width < 0.25 and not may_be_children
    if given.reach < 0.72 and other.reach > 0.9 and other.beyond == 0:
        if other.adult > _GOOD_FIT and gain > (-0.05 if other.cut > 0.04 else 0.08):
            return True
        return gain > 0.3 and given.adult < 0.05
    return gain > 0.3 and other.adult > 0.55


def _is_steadier(fit: Plausibility, rival: Plausibility) -> bool:
    """Whether the statures vary clearly less. A wrong reading often makes people grow or shrink from place to place."""
    return fit.scatter < min(0.75 * rival.scatter, rival.scatter - 0.004)


def _merit(pair: tuple[Plausibility, Reading]) -> float:
    """Ranks the convincing readings: a good fit counts for one, and each change that it needs against it."""
    fit, reading = pair
    rarity = 0.15 * len(reading.changes) + 0.1 * ("stretch" in reading.changes)
    return fit.adult - 2 * fit.scatter + fit.possible / 2 + 0.1 * min(fit.reach, 1) - fit.beyond - rarity


def _fit(camera: Camera, boxes: Floats) -> Plausibility:
    bodies = fit_bodies(camera, boxes)
    is_located = np.isfinite(bodies.statures)
    judged = is_located & bodies.whole if (is_located & bodies.whole).mean() > 0.2 else is_located
    stature, width = (
        np.median([bodies.statures[judged], bodies.widths[judged]], 1) if judged.any() else (ADULT_STATURE, 0)
    )
    errors = np.fmin(np.abs(np.log(bodies.statures[bodies.whole] / stature)), 0.3)
    starts, ends = boxes[:, :2] / camera.size, (boxes[:, :2] + boxes[:, 2:4]) / camera.size
    return Plausibility(
        adult=bodies.adult(),
        possible=bodies.possible(),
        located=is_located.mean(),
        stature=stature,
        scatter=errors.mean() if len(errors) else 0.3,
        uniform=bodies.adult(stature),
        width=width,
        reach=np.percentile(ends, 99, axis=0).max(),
        beyond=((starts < -0.02) | (ends > 1.02)).any(axis=1).mean(),
        cut=(np.abs(ends - 1) < 0.005).any(axis=1).mean(),
    )


def _spots(camera: Camera, boxes: Floats) -> int:
    """The number of distinct positions of the boxes, on a grid of about half a box's width."""
    cell = np.clip(np.median(np.abs(boxes[:, 2:4]).min(axis=1)) / 2, 1, camera.size[0] / 40)
    return len(np.unique((boxes[:, :2] / cell).round(), axis=0))
