"""Estimates the position and stature of the person in each box, for any camera angle and without a tracker."""

from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.body import ADULT_STATURE, cut_edges, standing_boxes
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.rays import world_rays
from mcmtt_ros.numerics.arrays import Flags, Floats


class Bodies(NamedTuple):
    """For each box, the upright person on the ground who would fill it. NaN where there is none."""

    places: Floats  # (n, 2)
    statures: Floats
    widths: Floats  # log of the box's width-to-height ratio over that of the fitted person
    whole: Flags  # the image's border has not cut the box

    def possible(self) -> float:
        """The share of boxes that could hold any person, even a toddler or someone seated, lying or half hidden."""
        fits = (self.statures > 0.4) & (self.statures < 2.7) & (self.widths > -1.0) & (self.widths < 2.2)
        return float(np.mean(fits | (~self.whole & (self.statures < 3.5))))

    def adult(self, stature: float = ADULT_STATURE) -> float:
        """How well the whole boxes fit upright people of that stature, from 0 to 1."""
        with np.errstate(all="ignore"):
            errors = (np.log(self.statures / stature) / 0.13) ** 2 + ((self.widths - 0.1) / 0.4) ** 2
        fits = np.nan_to_num(np.exp(-errors / 2))[self.whole]
        return float(fits.sum() / max(len(fits), len(self.whole) / 4))


def fit_bodies(camera: Camera, boxes: Floats, by_longer_side: bool = False) -> Bodies:
    """Slide an adult along the ray through each box's middle until the projected size matches the box.

    Scaling that adult about the camera until the feet touch the ground keeps the box, and gives the place and the
    stature. A box's size is its diagonal, which suits any shape. For upright people the longer side is more exact.
    """
    length = np.maximum if by_longer_side else np.hypot
    with np.errstate(all="ignore"):
        sizes, middles = boxes[:, 2:4], boxes[:, :2] + boxes[:, 2:4] / 2
        is_seen = np.asarray(((sizes > 0) & (middles >= 0) & (middles <= camera.size)).all(axis=1))
        rays, lengths = world_rays(camera, np.where(is_seen[:, None], middles, np.nan)), length(*sizes.T)
        distances = np.maximum(ADULT_STATURE * camera.intrinsics[1, 1] / lengths, 1.5)
        for _ in range(2):
            feet = camera.centre + rays * distances[:, None] - [0, 0, ADULT_STATURE / 2]
            outlines = standing_boxes(camera, feet)[:, 2:]
            distances = np.maximum(distances * length(*outlines.T) / lengths, 1.2)
        scales = camera.centre[2] / (ADULT_STATURE / 2 - rays[:, 2] * distances)
        scales[~(scales > 0)] = np.nan
        widths = np.log(sizes[:, 0] / sizes[:, 1] * outlines[:, 1] / outlines[:, 0])
        whole = ~(is_seen & cut_edges(boxes, camera.size).any(axis=1))
        places = camera.centre[:2] + rays[:, :2] * (distances * scales)[:, None]
    return Bodies(places, ADULT_STATURE * scales, widths, whole)


def are_strong(boxes: Floats) -> Flags:
    """Which boxes score well for this detector. The others are mostly false."""
    scores = np.nan_to_num(boxes[:, 4])
    best = np.percentile(scores, 90) if len(boxes) else 0
    return np.asarray((scores >= 0.6 * best) | (best <= 0))
