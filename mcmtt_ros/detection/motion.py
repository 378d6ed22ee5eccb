"""A detector with no weights: background subtraction, and silhouettes of the size that the calibration gives."""

import math

import cv2
import numpy as np

from mcmtt_ros.detection.background import Background
from mcmtt_ros.detection.silhouette_shapes import ACROSS, ALONG, LENGTH, boxes_of, person_shapes
from mcmtt_ros.detection.silhouettes import fit_people
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Flags, Floats, Floats32, Image
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.tracklets.images import reduced

_WORKING_PIXELS = 384 * 288
_LONGEST_INTERVAL = 1.0  # seconds; the background learns no more from one image after a longer silence
_CHANGED_SCENE = 0.7  # when this share of an image differs, the background is learned anew
_OBJECT_SIZE, _OBJECT_SOLIDITY = 3.0, 0.93  # in people's boxes; as a share of the convex hull
_FULL_GAIN = 0.6  # of a clear, lone person, which scores 1
_NOBODY = np.empty((0, 3), np.int64)


class MotionDetector:
    """Finds people in front of the background of a fixed camera."""

    def __init__(self, name: str, camera: Camera, parameters: Parameters) -> None:
        shrink = min(1.0, math.sqrt(_WORKING_PIXELS / (camera.size[0] * camera.size[1])))
        self._size = (max(1, round(camera.size[0] * shrink)), max(1, round(camera.size[1] * shrink)))
        self._scale = np.tile(np.divide(camera.size, self._size), 2)
        self._shapes = person_shapes(camera.resized(self._size))
        self._areas = _person_areas(self._shapes, self._size)
        self._name, self._parameters = name, parameters
        self._background: Background | None = None
        self._people, self._time = _NOBODY, 0.0

    def detect(self, time: float, image: Image) -> Floats:
        """Rows of left, top, width, height and score. The first image only starts the background."""
        resized = cv2.resize(reduced(self._name, image), self._size, interpolation=cv2.INTER_AREA)
        small = np.asarray(resized, np.uint8)
        interval, self._time = min(round(abs(time - self._time), 6), _LONGEST_INTERVAL), time
        if self._background is not None:
            evidence = self._background.evidence(small)
            if evidence.mean() < _CHANGED_SCENE:
                return self._find(self._background, small, evidence, interval)
        contrast, patience = self._parameters.detector_contrast, self._parameters.detector_patience
        self._background, self._people = Background(small, contrast, patience), _NOBODY
        return np.empty((0, 5))

    def warm_up(self) -> None:
        """Compile or load the kernels, leaving what has been learned as it is."""
        learned = self._background, self._people, self._time
        self._background = None
        for time in (0.0, 1.0):
            self.detect(time, np.full((8, 8, 3), 128, np.uint8))
        self._background, self._people, self._time = learned

    def _find(self, background: Background, image: Image, evidence: Floats32, interval: float) -> Floats:
        foreground = evidence > 0.5
        outlines = background.outlines(image, foreground)
        ghosts, objects = self._sort_regions(foreground, outlines)
        people, gains = fit_people(
            np.where(ghosts | objects, np.float32(0), evidence), self._shapes, self._people
        )
        boxes, real = boxes_of(self._shapes, people), np.ones(len(people), bool)
        occupied = np.zeros_like(foreground)
        for i, box in enumerate(boxes):
            window = _window(box)
            real[i] = outlines[window].sum() <= 0  # a ghost may still touch the person who left it
            (occupied if real[i] else ghosts)[window] = True
        if ghosts.any():
            background.replace(image, ghosts & ~occupied & (evidence > 0))
        background.learn(image, evidence, occupied, interval)
        self._people = people[real]
        return np.column_stack([boxes * self._scale, np.minimum(gains / _FULL_GAIN, 1.0)])[real]

    def _sort_regions(self, foreground: Flags, outlines: Floats32) -> tuple[Flags, Flags]:
        """The connected regions that are ghosts, and those too large and solid to be people."""
        ghosts, objects = np.zeros_like(foreground), np.zeros_like(foreground)
        _, labels, regions, _ = cv2.connectedComponentsWithStats(foreground.view(np.uint8))
        for label in np.flatnonzero(regions[1:, cv2.CC_STAT_AREA] >= 12) + 1:
            left, top, width, height, area = regions[label]
            window = np.s_[top : top + height, left : left + width]
            region = labels[window] == label
            if outlines[window][region].sum() > 0:
                ghosts[window] |= region
            elif area > _OBJECT_SIZE * self._areas[window][region].max():
                hull = cv2.convexHull(cv2.findNonZero(region.view(np.uint8)))
                objects[window] |= region & (area > _OBJECT_SOLIDITY * cv2.contourArea(hull))
        return ghosts, objects


def _person_areas(shapes: Floats32, size: tuple[int, int]) -> Floats32:
    """For feet at each pixel of the image, the area of a rectangle round the person."""
    areas, valid = np.zeros(size[::-1], np.float32), shapes[shapes[..., ACROSS] > 0]
    shown = valid[((valid[:, :2] > 0) & (valid[:, :2] < size)).all(axis=1)]
    columns, rows = shown[:, :2].astype(int).T
    areas[rows, columns] = 2 * shown[:, ACROSS] * (shown[:, LENGTH] + shown[:, ALONG])
    return areas


def _window(box: Floats) -> tuple[slice, slice]:
    """The pixels of a box, with room for swinging arms and legs."""
    corner, size = box[:2], box[2:]
    margin = np.where(size < size.max(), 0.2, 0.05) * size
    (left, top), (right, bottom) = np.maximum([corner - margin, corner + size + margin + 1], 0).astype(int)
    return slice(top, bottom), slice(left, right)
