"""Reduces each frame of a recording to the little that the offline methods keep of it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.batch.site import Site
from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.numerics.arrays import Flags, Floats, Floats32, Image
from mcmtt_ros.tracklets.cleaning import BoxCleaner
from mcmtt_ros.tracklets.front_end import make_front_end

Input = tuple[float, Mapping[str, ArrayLike], Mapping[str, Image] | None]
# The roots of a box's histograms of colour, gradients and local binary patterns, so that a dot product is
# their Bhattacharyya coefficient.
Appearance = tuple[Floats32, ...]
SCORE, CAMERA, TRACKLET = 4, 5, 6


class Shot(NamedTuple):
    """One frame of all cameras."""

    time: float
    reported: Flags  # by camera
    rows: Floats  # left, top, width, height, SCORE, CAMERA, TRACKLET; in the order of the cameras
    appearances: list[Appearance | None]  # by row


class Intake:
    """Cleans boxes. For a method that wants tracklets, it also links them and describes their appearance."""

    def __init__(self, site: Site, wants_tracklets: bool) -> None:
        self._cameras, self._time = site.cameras, -math.inf
        named = site.cameras.items()
        self._cleaners = {name: BoxCleaner(name, camera, site.parameters) for name, camera in named}
        # A tracklet is never split again, so links are validated as strictly as for the paper's model.
        strict = replace(site.parameters, track_model="paper")
        self._front_ends = {
            name: make_front_end(name, camera, strict) for name, camera in named if wants_tracklets
        }

    def take(self, time: float, boxes: Mapping[str, ArrayLike], images: Mapping[str, Image] | None) -> Shot:
        images = images or {}
        if not (math.isfinite(time) and time - self._time > 5e-7):
            raise InputError(f"time {time} s does not follow {self._time} s; give the frames in order")
        for name in (*boxes, *images):
            if name not in self._cameras:
                raise InputError(f"unknown camera '{name}'; {suggest(str(name), self._cameras)}")
        self._time = time
        rows, appearances = [np.empty((0, 7))], []
        for number, name in enumerate(self._cameras):
            if name in boxes:
                rows.append(self._rows(number, name, boxes[name], images.get(name)))
                appearances += self._appearances(name, rows[-1][:, :4], images.get(name))
        return Shot(
            time, np.array([name in boxes for name in self._cameras]), np.concatenate(rows), appearances
        )

    def _rows(self, number: int, name: str, boxes: ArrayLike, image: Image | None) -> Floats:
        if self._front_ends:
            linked = self._front_ends[name].update(self._time, boxes, image)
            kept, scores, ids = linked.boxes, linked.confidences, linked.ids
        else:
            kept, scores, ids, _ = self._cleaners[name].clean(boxes)
        return np.column_stack([kept, scores, np.full(len(kept), number), ids])

    def _appearances(self, name: str, boxes: Floats, image: Image | None) -> list[Appearance | None]:
        if image is None or not self._front_ends or not len(boxes):
            return [None] * len(boxes)
        return describe(name, self._cameras[name].size, image, boxes)


def describe(camera: str, size: tuple[int, int], image: Image, boxes: Floats) -> list[Appearance | None]:
    from mcmtt_ros.tracklets import descriptors  # OpenCV is slow to import
    from mcmtt_ros.tracklets.images import reduced

    small = reduced(camera, image)
    scale = np.array([small.shape[1] / size[0], small.shape[0] / size[1]] * 2)
    roots = map(np.sqrt, descriptors.describe(small, boxes * scale))
    return [histograms if histograms[0].any() else None for histograms in zip(*roots, strict=True)]
