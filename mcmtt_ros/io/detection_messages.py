"""The boxes in detection messages, which are duck-typed so that nodes and the bag reader share this."""

from collections import Counter
from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.results import NO_SCORE

DETECTION_TYPES = ("vision_msgs/msg/Detection2DArray", "yolo_msgs/msg/DetectionArray")
_CLASSES_REMEMBERED = 100


class BoxReader:
    """Keeps the detections of the wanted classes, and counts the others by class in `ignored`."""

    def __init__(self, classes: str) -> None:
        self.ignored: Counter[str] = Counter()
        self._wanted = {name.strip().lower() for name in classes.split(",")}

    def read(self, message: Any) -> Floats:
        """Rows of left, top, width, height and score, from vision_msgs 4.x or yolo_msgs."""
        try:
            rows = [row for detection in message.detections if (row := self._row(detection))]
        except AttributeError:
            raise InputError(f"detections must be {' (4.x) or '.join(DETECTION_TYPES)}") from None
        return np.array(rows, float).reshape(-1, 5)

    def _row(self, detection: Any) -> tuple[float, ...] | None:
        box = detection.bbox
        if hasattr(detection, "results"):
            width, height, (label, score) = box.size_x, box.size_y, _likeliest(detection.results)
            names = [label]
        else:
            width, height, score = box.size.x, box.size.y, detection.score
            names = _yolo_names(detection, self._wanted)
        # A detector that names no class finds only one kind of thing.
        if names[0] and "*" not in self._wanted and self._wanted.isdisjoint(n.strip().lower() for n in names):
            if names[0] in self.ignored or len(self.ignored) < _CLASSES_REMEMBERED:
                self.ignored[names[0]] += 1
            return None
        return box.center.position.x - width / 2, box.center.position.y - height / 2, width, height, score


def _likeliest(results: Any) -> tuple[str, float]:
    best = max((result.hypothesis for result in results), key=lambda guess: guess.score, default=None)
    return ("", NO_SCORE) if best is None else (best.class_id, best.score)


def _yolo_names(detection: Any, wanted: set[str]) -> list[str]:
    """Class 0 of a custom model may be anything, so a number counts only where no name can decide."""
    number = str(detection.class_id)
    if not detection.class_name:
        return [number]
    return [detection.class_name, number] if all(map(str.isdigit, wanted)) else [detection.class_name]
