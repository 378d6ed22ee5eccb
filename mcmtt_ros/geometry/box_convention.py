"""How a detector's boxes relate to the pixels of its camera's calibration."""

from dataclasses import dataclass

import numpy as np

from mcmtt_ros.numerics.arrays import Floats

BOX_FORMATS = ("xywh", "xyxy", "cxcywh")
_LARGEST_SHARE = 2.0  # the largest value in normalised coordinates; above 1, as boxes may pass the border

Size = tuple[int, int]


@dataclass(frozen=True)
class BoxConvention:
    """A camera's `box_format`, `box_size` and `letterbox`. Columns after the fourth pass through."""

    format: str | None = None  # of a file that does not name its columns; messages have their own
    size: Size | None = None  # of the image that the detector saw, if not the calibration's
    letterbox: bool = False  # that image kept its shape and was padded equally on both sides

    def to_pixels(self, boxes: Floats, size: Size) -> Floats:
        """Convert boxes from the detector's pixels, or shares of its image, to the pixels of an image of `size`."""
        if are_shares(boxes):
            boxes = _mapped(boxes, np.array(self.size or size, float), np.zeros(2))
        return _mapped(boxes, *self._mapping(size)) if self.size else boxes

    def from_pixels(self, boxes: Floats, size: Size) -> Floats:
        """The inverse of `to_pixels`, for code that publishes on the camera's detections topic."""
        scale, shift = self._mapping(size)
        return _mapped(boxes, 1 / scale, -shift / scale) if self.size else boxes

    def _mapping(self, size: Size) -> tuple[Floats, Floats]:
        seen = np.array(self.size or size, float)
        scale = np.full(2, (size / seen).max()) if self.letterbox else size / seen
        return scale, (size - seen * scale) / 2


def as_xywh(boxes: Floats, box_format: str) -> Floats:
    """Rows that start with left, top, width and height, from one of `BOX_FORMATS`."""
    boxes = boxes.copy()
    with np.errstate(all="ignore"):
        if box_format == "xyxy":
            boxes[:, 2:4] -= boxes[:, :2]
        elif box_format == "cxcywh":
            boxes[:, :2] -= boxes[:, 2:4] / 2
    return boxes


def from_xywh(boxes: Floats, box_format: str) -> Floats:
    """The inverse of `as_xywh`."""
    with np.errstate(all="ignore"):
        return 2 * boxes - as_xywh(boxes, box_format)


def are_shares(boxes: Floats) -> bool:
    """Whether the boxes are given as shares of the image. In pixels, no person would be this small."""
    if not (boxes[:, 3] <= _LARGEST_SHARE).any():  # the usual case, quickly
        return False
    sound = boxes[np.isfinite(boxes[:, :4]).all(axis=1) & (boxes[:, 2:4] > 0).all(axis=1), :4]
    return bool((sound % 1).any() and np.median(np.abs(sound).max(axis=1)) <= _LARGEST_SHARE)


def _mapped(boxes: Floats, scale: Floats, shift: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.column_stack([boxes[:, :2] * scale + shift, boxes[:, 2:4] * scale, boxes[:, 4:]])
