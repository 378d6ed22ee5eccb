"""Finds people with a trained model that the user supplies as an ONNX file."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cv2
import numpy as np

from mcmtt_ros.detection.families import FAMILIES, Family, LayoutError, as_table
from mcmtt_ros.detection.recognition import recognise
from mcmtt_ros.detection.tiles import Tile, Tiling, plan_tiles
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.overlap import overlaps
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.tracklets.images import as_bgr, checked
from mcmtt_ros.tracklets.network import Network, as_imagenet

_log = logging.getLogger(__name__)
_DEFAULT_SIDE, _PADDING = 640, 114
_MOST_CANDIDATES = 5000
_EDGE = 0.01  # of a tile's side; a box that comes closer to a cut is part of a person
_SURE = 0.5  # a score
_SAME_PERSON = 0.45  # intersection over union; two scales agree less well than two cells of one run


class NeuralDetector:
    """Runs the model on the whole image, and on the tiles where people are small."""

    def __init__(self, name: str, camera: Camera, parameters: Parameters, area: Floats | None) -> None:
        if not parameters.detector_model:
            raise InputError("the onnx detector needs a model; set the parameter detector_model to its file")
        self._name, self._camera, self._parameters, self._area = name, camera, parameters, area
        self._network = Network(parameters.detector_model, "detector_model", parameters.detector_threads)
        metadata = self._network.metadata
        sides = [int(side) for side in re.findall(r"\d+", metadata.get("imgsz", ""))] or [_DEFAULT_SIDE]
        self._size = self._network.input_size((sides[-1], sides[0]))
        self._blank = np.full((*self._size[::-1], 3), _PADDING, np.uint8)
        self._tilings: dict[tuple[int, int], Tiling] = {}  # by the image's size
        self.family = parameters.detector_family
        if self.family == "auto":
            with self._explaining():
                self.family = recognise(
                    metadata, lambda one: self._run(self._blank, FAMILIES[one]), self._size
                )
        self._find(self._blank)  # a wrong layout is refused before any work is done
        person = re.search(r"(\d+): 'person'", metadata.get("names", ""))
        if person and int(person[1]) != parameters.detector_class:
            _log.warning(f"{self._network.path} calls class {person[1]} 'person'; check detector_class")

    def detect(self, time: float, image: Image) -> Floats:
        """Rows of left, top, width, height and score in the calibration's pixels."""
        image = as_bgr(checked(self._name, image))
        size = (image.shape[1], image.shape[0])
        if size not in self._tilings:
            most = self._parameters.detector_tiles
            self._tilings = {size: Tiling(self._camera.resized(size), self._area, self._size, most)}
        runs = [self._find(image)]
        for tile in self._tilings[size].due(time):
            runs.append(self._find_in_tile(image, tile))
            if _adds_someone(runs[-1], np.concatenate(runs[:-1])):
                self._tilings[size].reward(tile, time)
        boxes = _merge(runs)
        boxes[:, :4] *= np.tile(np.divide(self._camera.size, size), 2)
        return boxes

    def warm_up(self) -> None:
        """Load the kernels that planning calls. The model has had its first run."""
        plan_tiles(self._camera, self._area, self._size, 1)

    def _find(self, image: Image) -> Floats:
        """Rows of left, top, width, height and score in the image's pixels, the strongest first."""
        family, settings = FAMILIES[self.family], self._parameters
        canvas, corner, size = self._fit(image, family.fit)
        with self._explaining():
            found = family.decode(as_table(self._run(canvas, family)), settings.detector_class, self._size)
        found = found[found[:, 4] >= settings.detector_threshold]
        found = found[np.isfinite(found).all(axis=1)]
        shares = (found[:, :4] - np.tile(corner, 2)) / np.tile(size, 2)
        edges = shares.clip(0, 1) * np.tile(image.shape[1::-1], 2)
        boxes = np.column_stack([edges[:, :2], edges[:, 2:] - edges[:, :2], found[:, 4]])
        return suppress(boxes[(boxes[:, 2:4] > 0).all(axis=1)], settings.detector_overlap)

    def _find_in_tile(self, image: Image, tile: Tile) -> Floats:
        left, top, right, bottom = tile
        boxes, size = self._find(image[top:bottom, left:right]), np.array([right - left, bottom - top])
        margins = np.hstack([boxes[:, :2], size - boxes[:, :2] - boxes[:, 2:4]]) / np.tile(size, 2)
        is_cut = np.not_equal(tile, (0, 0, *image.shape[1::-1]))
        boxes[:, :2] += left, top
        return np.asarray(boxes[(margins[:, is_cut] > _EDGE).all(axis=1)])

    def _fit(self, image: Image, fit: str) -> tuple[Image, tuple[int, int], tuple[int, int]]:
        """The image in the size of the model's input, and its corner and size there."""
        width, height = self._size
        if fit != "stretch":
            scale = min(width / image.shape[1], height / image.shape[0])
            width, height = max(1, round(image.shape[1] * scale)), max(1, round(image.shape[0] * scale))
        left, top = (
            ((self._size[0] - width) // 2, (self._size[1] - height) // 2) if fit == "centre" else (0, 0)
        )
        canvas = self._blank.copy()
        canvas[top : top + height, left : left + width] = cv2.resize(image, (width, height))
        return canvas, (left, top), (width, height)

    def _run(self, canvas: Image, family: Family) -> dict[str, Any]:
        if family.pixels == "bgr":
            return self._network.run(canvas)
        rgb = cv2.cvtColor(canvas, cv2.COLOR_BGR2RGB)
        if self._network.takes_bytes:
            return self._network.run(rgb)
        return self._network.run(as_imagenet(rgb) if family.pixels == "imagenet" else rgb / np.float32(255))

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except LayoutError as error:
            read_as = "" if self.family == "auto" else f" for {self.family}"
            raise InputError(
                f"{self._network.path}: unknown output layout{read_as}, with {error}; set detector_family "
                f"to one of {', '.join(FAMILIES)}, or export the model as docs/detectors.md says"
            ) from None


def suppress(boxes: Floats, overlap: float) -> Floats:
    """Non-maximum suppression of rows of left, top, width, height and score; the strongest come first."""
    boxes = boxes[np.argsort(-boxes[:, 4], kind="stable")[:_MOST_CANDIDATES]]
    kept = cv2.dnn.NMSBoxes(boxes[:, :4].tolist(), boxes[:, 4].tolist(), 0.0, overlap)
    return boxes[np.array(kept, np.int64).ravel()]


def _adds_someone(boxes: Floats, known: Floats) -> bool:
    shared = overlaps(boxes[boxes[:, 4] >= _SURE], known[known[:, 4] >= _SURE])
    return bool((shared.max(axis=1, initial=0) <= _SAME_PERSON).any())


def _merge(runs: list[Floats]) -> Floats:
    """The boxes of all runs, but for those that a stronger box of another run has found too."""
    boxes, origins = np.concatenate(runs), np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    rivals = (overlaps(boxes, boxes) > _SAME_PERSON) & (origins[:, None] != origins)
    kept: list[int] = []
    for row in np.argsort(-boxes[:, 4], kind="stable"):
        if not rivals[row, kept].any():
            kept.append(row)
    return boxes[kept]
