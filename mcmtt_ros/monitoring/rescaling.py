"""Notices boxes that all change their scale between two frames, as when a camera falls back on its substream."""

import numpy as np

from mcmtt_ros.geometry.box_convention import Size
from mcmtt_ros.geometry.overlap import overlaps
from mcmtt_ros.monitoring.bodies import are_strong
from mcmtt_ros.numerics.arrays import Floats

_CHANGE = np.log(1.2)  # the smallest change of scale that is looked for
_PATIENCE = 1000  # frames with all boxes inside the original image, after which an enlargement is over
_MOST_BOXES, _FEWEST_MATCHES = 8, 2  # boxes compared per frame, and how many at least must match
_SAME_PLACE = 0.3  # the least intersection over union of one person's boxes in consecutive frames
_SAME_HEIGHT = np.log(1.1)  # the largest change of their height
_OTHER_SHAPE = np.log(1.5)  # the largest change of the image's aspect ratio, such as from 16:9 to 5:4


class Rescaling:
    """Follows one camera's boxes. `scale` is their present scale in x and y, relative to the first frame."""

    def __init__(self, size: Size) -> None:
        self.scale, self._size = np.ones(2), size
        self._boxes, self._height = np.empty((0, 5)), 0.0
        self._inside = 0  # frames in a row whose boxes lie on an image of the first size

    @property
    def cause(self) -> str | None:
        if np.abs(np.log(self.scale)).max() < _CHANGE:
            return None
        width, height = self.scale * self._size
        return (
            f"its boxes suddenly changed their scale, as if from an image of {self._size[0]} x {self._size[1]} "
            f"to one of about {round(width, -1):.0f} x {round(height, -1):.0f}; keep the detector's image at one "
            "size, and give that as 'box_size'"
        )

    def add(self, boxes: Floats) -> None:
        if len(boxes) >= _FEWEST_MATCHES:
            before, height = self._boxes, self._height
            self._boxes, self._height = boxes, float(boxes[:, 3].max())
            if height > 0 and not np.exp(-_CHANGE) < self._height / height < np.exp(_CHANGE):
                self.scale *= _step(_strongest(before), _strongest(boxes))
        if len(boxes) and self.scale[1] != 1:
            self._check(boxes)

    def _check(self, boxes: Floats) -> None:
        """Reset the scale if the boxes span the original image again: it may change back while nobody is in view."""
        reach = (boxes[:, :2] + boxes[:, 2:4] / 2).max(axis=0) / self._size
        self._inside = 0 if (reach > 1).any() else self._inside + 1
        has_grown_back = self.scale[1] < 1 and (reach > 1.1 * self.scale).any()
        if has_grown_back or (self.scale[1] > 1 and self._inside > _PATIENCE):
            self.scale, self._inside = np.ones(2), 0


def _strongest(boxes: Floats) -> Floats:
    boxes = boxes[np.isfinite(boxes[:, :4]).all(axis=1) & (boxes[:, 2:4] > 0).all(axis=1)]
    boxes = boxes[(boxes[:, :2] + boxes[:, 2:4] / 2 > 0).all(axis=1) & are_strong(boxes)]
    return boxes[np.lexsort((-boxes[:, 3], -boxes[:, 4].round(1)))[:_MOST_BOXES], :4]


def _step(before: Floats, after: Floats) -> Floats:
    """The x and y factors that map most boxes of one frame onto the next; ones if any box matches unscaled."""

    def matches(factors: Floats) -> int:
        scaled = before * np.tile(factors, 2)
        is_same = overlaps(scaled, after) > _SAME_PLACE
        is_same &= np.abs(np.log(scaled[:, None, 3] / after[:, 3])) < _SAME_HEIGHT
        return int(min(is_same.any(axis=0).sum(), is_same.any(axis=1).sum()))

    fewest = max(_FEWEST_MATCHES, 0.7 * min(len(before), len(after)))
    if min(len(before), len(after)) < fewest or matches(np.ones(2)):
        return np.ones(2)
    middles_before, middles_after = (boxes[:, :2] + boxes[:, 2:] / 2 for boxes in (before, after))
    best = max((middles_after[:, None] / middles_before).reshape(-1, 2), key=matches)
    is_rescaled = np.abs(np.log(best)).min() > _CHANGE and abs(np.log(best[0] / best[1])) < _OTHER_SHAPE
    return np.asarray(best) if is_rescaled and matches(best) >= fewest else np.ones(2)
