"""The boxes in detection messages, which are duck-typed so that nodes and the bag reader share this."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.detections.ids import IdCheck, as_box_id
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.results import NO_SCORE, BoxId

DETECTION_TYPES = ("vision_msgs/msg/Detection2DArray", "yolo_msgs/msg/DetectionArray")
_CLASSES_REMEMBERED = 100


class BoxReader:
    """Keeps the detections of the wanted classes, and counts the others by class in `ignored`.

    `ids` holds, for each box of the last message, its id from the user's 2D tracker; it is None without any.
    Ids are judged over time, so each camera needs a reader of its own.
    """

    def __init__(self, classes: str) -> None:
        self.ignored: Counter[str] = Counter()
        self.ids: list[BoxId | None] | None = None
        self._id_check = IdCheck()
        self._wanted = {name.strip().lower() for name in classes.split(",")}

    def read(self, message: Any) -> Floats:
        """Rows of left, top, width, height and score, from vision_msgs 4.x or yolo_msgs."""
        try:
            found = [self._detection(detection) for detection in message.detections]
            ids = [getattr(detection, "id", "") for detection in message.detections]
        except AttributeError:
            raise InputError(f"detections must be {' (4.x) or '.join(DETECTION_TYPES)}") from None
        rows = np.array([row for _, row in found], float).reshape(-1, 5)
        return self.select([label for label, _ in found], rows, ids)

    def select(self, labels: Sequence[str], rows: Floats, ids: Sequence[str] = ()) -> Floats:
        """The rows whose class is wanted. A detector that names no class finds only one kind of thing."""
        kept = []
        for row, label in enumerate(labels):
            if not label or "*" in self._wanted or label.strip().lower() in self._wanted:
                kept.append(row)
            elif label in self.ignored or len(self.ignored) < _CLASSES_REMEMBERED:
                self.ignored[label] += 1
        rows, self.ids = rows if len(kept) == len(rows) else rows[kept], None
        if any(ids):
            found = [as_box_id(ids[row]) for row in kept]
            self._id_check.add(found, rows)
            self.ids = found if self._id_check.holds else None
        return rows

    def _detection(self, detection: Any) -> tuple[str, tuple[float, ...]]:
        box = detection.bbox
        if hasattr(detection, "results"):
            width, height, (label, score) = box.size_x, box.size_y, _likeliest(detection.results)
        else:
            width, height, score = box.size.x, box.size.y, detection.score
            label = _yolo_label(detection, self._wanted)
        centre = box.center.position
        return label, (centre.x - width / 2, centre.y - height / 2, width, height, score)


def _likeliest(results: Any) -> tuple[str, float]:
    best = max((result.hypothesis for result in results), key=lambda guess: guess.score, default=None)
    return ("", NO_SCORE) if best is None else (best.class_id, best.score)


def _yolo_label(detection: Any, wanted: set[str]) -> str:
    """Class 0 of a custom model may be anything, so a number counts only where no name can decide."""
    number = str(detection.class_id)
    is_by_number = number in wanted and all(map(str.isdigit, wanted))
    return number if is_by_number or not detection.class_name else str(detection.class_name)
