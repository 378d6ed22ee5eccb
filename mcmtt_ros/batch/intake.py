"""Reduces each frame of a recording to the boxes and descriptors that the offline methods need."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.batch.site import Site
from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.numerics.arrays import Flags, Floats, Floats32, Image
from mcmtt_ros.tracklets import descriptors
from mcmtt_ros.tracklets.images import reduced, scale_to
from mcmtt_ros.tracklets.pipeline import CameraPipeline

Input = tuple[float, Mapping[str, ArrayLike], Mapping[str, Image] | None]
# The square roots of a box's histograms of colour, gradients and local binary patterns, so that a dot product
# is their Bhattacharyya coefficient.
Appearance = tuple[Floats32, ...]
SCORE, CAMERA, TRACKLET, SOURCE = 4, 5, 6, 7  # columns of `Shot.rows`


class Shot(NamedTuple):
    """One frame of all cameras."""

    time: float
    reported: Flags  # by camera
    rows: Floats  # left, top, width, height, SCORE, CAMERA, TRACKLET, SOURCE; in the order of the cameras
    appearances: list[Appearance | None]  # by row


class Intake:
    """Runs the cameras' pipelines. Images are used only for a method that needs tracklets."""

    def __init__(self, site: Site, wants_tracklets: bool) -> None:
        self._cameras, self._wants_tracklets, self._time = site.cameras, wants_tracklets, -math.inf
        # A tracklet is never split again, so links are validated as strictly as for the paper's model.
        method = site.parameters.tracklet_method if wants_tracklets else "klt"
        strict = replace(site.parameters, track_model="paper", tracklet_method=method)
        self._pipelines = {
            name: CameraPipeline(name, camera, strict) for name, camera in site.cameras.items()
        }

    def take(self, time: float, boxes: Mapping[str, ArrayLike], images: Mapping[str, Image] | None) -> Shot:
        images = images or {}
        if not (math.isfinite(time) and time - self._time > 5e-7):
            raise InputError(f"time {time} s does not follow {self._time} s; give the frames in order")
        for name in (*boxes, *images):
            if name not in self._cameras:
                raise InputError(f"unknown camera '{name}'; {suggest(str(name), self._cameras)}")
        self._time = time
        rows, appearances = [np.empty((0, 8))], []
        for number, (name, camera) in enumerate(self._cameras.items()):
            if name in boxes:
                image = images.get(name) if self._wants_tracklets else None
                frame = self._pipelines[name].update(time, boxes[name], image)
                numbers = np.full(len(frame.ids), number)
                rows.append(
                    np.column_stack([frame.boxes, frame.confidences, numbers, frame.ids, frame.sources])
                )
                appearances += describe(name, camera.size, image, frame.boxes)
        reported = np.array([name in boxes for name in self._cameras])
        return Shot(time, reported, np.concatenate(rows), appearances)


def describe(
    camera: str, size: tuple[int, int], image: Image | None, boxes: Floats
) -> list[Appearance | None]:
    if image is None or not len(boxes):
        return [None] * len(boxes)

    small = reduced(camera, image)
    roots = map(np.sqrt, descriptors.describe(small, boxes * scale_to(small, size)))
    return [histograms if histograms[0].any() else None for histograms in zip(*roots, strict=True)]
