"""Embeds a few good crops of each tracklet with a re-identification model, within a budget."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.overlap import intersections
from mcmtt_ros.numerics.arrays import Floats, Floats32, Image
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.tracklets.frame import CameraFrame, Embeddings
from mcmtt_ros.tracklets.images import as_bgr, checked, scale_to
from mcmtt_ros.tracklets.network import Network, as_imagenet

_log = logging.getLogger(__name__)
SMALLEST_CROP = 40.0  # image pixels along the longer side; smaller boxes are not embedded
_MOST_SHARED = 0.2  # the largest share of a box that may overlap another box or lie off the image
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 1.0  # seconds between a tracklet's first crops, and between later ones
_EAGER_CROPS = 4  # a tracklet that is new, or was hidden, gets this many crops at the short pause
_BURST = 0.3  # seconds of unused budget that may be saved up
_PATIENCE = 1000  # boxes without a single embedding, after which the user is told
_DEFAULT_SIZE = (128, 256)  # width and height of a crop, if the model does not fix them
_RETAIL_LENGTH = 256  # the vector length that marks Intel's retail models, which take BGR


class ReidModel:
    """Turns the crop of a person into a vector of unit length."""

    def __init__(self, parameters: Parameters) -> None:
        self._network = network = Network(parameters.reid_model, "reid_model", parameters.detector_threads)
        self._size = network.input_size(_DEFAULT_SIZE)
        shape = np.shape(self._run(np.zeros((*self._size[::-1], 3), np.float32)))
        self.length = math.prod(shape)
        if self.length < 2 or self.length != max(shape):
            raise InputError(
                f"{network.path}: gives the shape {list(shape)}; reid_model must give one vector"
            )
        self.pixels = parameters.reid_pixels
        if self.pixels == "auto":
            is_retail = not network.channels_first or self.length == _RETAIL_LENGTH
            self.pixels = "bgr" if is_retail else "rgb" if network.takes_bytes else "imagenet"

    def embed(self, crop: Image) -> Floats32:
        """The crop's embedding; all NaN if the model's output is zero or not finite."""
        import cv2  # slow to import

        pixels: np.ndarray = cv2.resize(as_bgr(crop), self._size)
        if self.pixels != "bgr":
            pixels = cv2.cvtColor(pixels, cv2.COLOR_BGR2RGB)
        if self.pixels == "imagenet":
            pixels = as_imagenet(pixels)
        vector = np.ravel(self._run(pixels)).astype(np.float32)
        return np.asarray(vector / np.float32(np.linalg.norm(vector) or np.nan))

    def _run(self, pixels: np.ndarray) -> np.ndarray:
        return np.asarray(next(iter(self._network.run(pixels).values())))


@dataclass(slots=True)
class _Schedule:
    due: float  # seconds until the tracklet's next crop; negative when overdue
    crops: int = 0  # embedded since the tracklet began or last had a bad crop


class Embedder:
    """Embeds one camera's crops. The budget is per second of capture time, so that a replay repeats exactly."""

    def __init__(self, camera: Camera, model: ReidModel, rate: float) -> None:
        self._size, self._model, self._rate = camera.size, model, rate
        self._schedules: dict[int, _Schedule] = {}  # by tracklet
        self._credit, self._time = 0.0, -math.inf
        self._patience: float = _PATIENCE

    def embed(self, frame: CameraFrame, image: Image) -> Embeddings:
        image = checked(frame.camera, image)
        boxes = frame.boxes * scale_to(image, self._size)
        rows = self._choose(frame, boxes, image.shape[1::-1])
        vectors = np.empty((len(rows), self._model.length), np.float32)
        for vector, (left, top, width, height) in zip(vectors, boxes[rows], strict=True):
            crop = image[
                max(int(top), 0) : math.ceil(top + height), max(int(left), 0) : math.ceil(left + width)
            ]
            vector[:] = self._model.embed(crop)
        usable = np.isfinite(vectors).all(axis=1)
        self._patience = math.inf if usable.any() else self._patience - len(boxes)
        if self._patience <= 0:
            self._patience = math.inf
            _log.warning(
                f"camera {frame.camera}: reid_model has embedded nobody; are people always hidden, "
                f"or under {SMALLEST_CROP:g} pixels tall in its images?"
            )
        return Embeddings(frame.ids[rows][usable], vectors[usable])

    def _choose(self, frame: CameraFrame, boxes: Floats, size: tuple[int, ...]) -> list[int]:
        """The rows of the good crops that are due, within the budget. Those with few crops so far have priority."""
        interval, self._time = round(abs(frame.time - self._time), 6), frame.time
        saved = max(1.0, self._rate * max(_BURST, min(interval, 1.0)))
        self._credit = min(self._credit + self._rate * interval, saved)
        self._schedules = {one: self._schedules.get(one) or _Schedule(0.0) for one in frame.ids.tolist()}
        waiting = []
        for row, (schedule, is_good) in enumerate(
            zip(self._schedules.values(), _good_crops(boxes, size), strict=True)
        ):
            schedule.due -= min(interval, _LONGEST_PAUSE)
            if not is_good:
                schedule.crops = 0
            elif schedule.due < 1e-6:
                waiting.append(
                    (schedule.due - _LONGEST_PAUSE * (schedule.crops < _EAGER_CROPS), row, schedule)
                )
        chosen = sorted(waiting)[: int(self._credit + 1e-6)]
        self._credit -= len(chosen)
        for _, _, schedule in chosen:
            schedule.crops += 1
            schedule.due = _FIRST_PAUSE if schedule.crops < _EAGER_CROPS else _LONGEST_PAUSE
        return [row for _, row, _ in chosen]


def _good_crops(boxes: Floats, size: tuple[int, ...]) -> list[bool]:
    """Which boxes are large, inside the image and little overlapped. Overlap counts half for the nearer box."""
    areas, bottoms = boxes[:, 2] * boxes[:, 3], boxes[:, 1] + boxes[:, 3]
    # Of two boxes, the one whose bottom is lower in the image is nearer.
    shared = intersections(boxes, boxes) * np.where(bottoms[:, None] > bottoms, 0.5, 1.0)
    np.fill_diagonal(shared, areas - intersections(boxes, np.array([[0, 0, *size]]))[:, 0])
    is_clear = shared.max(axis=1, initial=0) <= _MOST_SHARED * areas
    return list(is_clear & (boxes[:, 2:].max(axis=1) >= SMALLEST_CROP))
