"""How each family of detection models is fed, and how its output is read."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.numerics.arrays import Floats

Size = tuple[int, int]  # width and height of the model's input
LARGEST_SHARE = 2.0  # coordinates below it are shares of the input's size, not pixels
_LARGEST_LOG_SIZE = 16.0
_WILD_SHARE = 0.01


class LayoutError(InputError):
    """The output is not what the family gives."""


class Family(NamedTuple):
    """`decode` gives rows of left, top, right, bottom and score, for one class, in the input's pixels."""

    decode: Callable[[Floats, int, Size], Floats]
    pixels: str = "rgb"  # from 0 to 1; or "bgr" from 0 to 255, or RGB normalised as for "imagenet"
    fit: str = "centre"  # of the image in the input: padded all round, in the "corner", or "stretch"ed


def as_table(outputs: Mapping[str, Any]) -> Floats:
    """The one table that holds the boxes. Masks and feature maps beside it are left out."""
    if outputs.keys() == {"labels", "boxes", "scores"}:
        return np.column_stack([outputs[name][0] for name in ("boxes", "scores", "labels")])
    first, *others = shapes = [list(np.shape(output)) for output in outputs.values()]
    is_table = (len(first) == 3 and first[0] == 1) or (len(first) == 2 and first[1] in (6, 7))
    if not is_table or any(len(shape) < 4 for shape in others):
        raise LayoutError(f"the shapes {shapes}")
    table = np.asarray(next(iter(outputs.values())))
    return table[0] if table.ndim == 3 else table


@cache
def grid(size: Size, levels: int = 3) -> Floats:
    """Column, row and stride of each cell of a head with the strides 8, 16, 32 and so on."""
    strides = [8 << level for level in range(levels)]
    return np.array(
        [(u, v, s) for s in strides for v in range(size[1] // s) for u in range(size[0] // s)], float
    )


def is_undecoded(table: Floats) -> bool:
    """Whether the first columns are offsets in cells and logarithms of sizes: small, yet no shares."""
    return bool(not _holds_pixels(table) and (np.abs(table[:, :4] - 0.5) > 0.5).any())


def _holds_pixels(table: Floats) -> bool:
    """A trained head gives a few wild offsets in cells that hold nobody, so one large number tells nothing."""
    return bool((np.abs(table[:, :4]) >= _LARGEST_LOG_SIZE).mean() > _WILD_SHARE)


def _yolo(table: Floats, wanted: int, size: Size) -> Floats:
    table = table.T if len(table) < table.shape[1] else table
    return _from_centres(table, _class_scores(table[:, 4:], wanted), size)


def _yolov5(table: Floats, wanted: int, size: Size) -> Floats:
    return _from_centres(table, _class_scores(table[:, 5:], wanted) * table[:, 4], size)


def _yolox(table: Floats, wanted: int, size: Size) -> Floats:
    cells = grid(size) if len(table) == len(grid(size)) else grid(size, 4)
    if len(table) != len(cells):
        raise LayoutError(f"{len(table)} rows, where an input of {size} has {len(grid(size))} cells")
    scores = _class_scores(table[:, 5:], wanted) * table[:, 4]
    if _holds_pixels(table):  # exported with --decode_in_inference
        return _from_centres(table, scores, size)
    boxes = np.hstack([table[:, :2] + cells[:, :2], np.exp(table[:, 2:4], dtype=float)]) * cells[:, 2:]
    return _from_centres(boxes, scores, size)


def _end_to_end(table: Floats, wanted: int, size: Size) -> Floats:
    if not has_class_column(table):
        raise LayoutError("no column of whole class numbers")
    if (table[:, 2:4] < table[:, :2])[table[:, 4] > 0.1].any():
        raise LayoutError("boxes that are not given by their corners")
    return _in_pixels(table[:, :4], table[:, 4], size)[table[:, 5] == wanted]


def _yolov7(table: Floats, wanted: int, size: Size) -> Floats:
    if table.shape[1] != 7:
        raise LayoutError(f"{table.shape[1]} columns instead of 7")
    return _end_to_end(table[table[:, 0] == 0][:, [1, 2, 3, 4, 6, 5]], wanted, size)


def _rtdetr(table: Floats, wanted: int, size: Size) -> Floats:
    if table.shape[1] == 6 and has_class_column(table):
        if (table[:, :4] > LARGEST_SHARE).any():  # the authors' export gives corners in pixels
            return _end_to_end(table, wanted, size)
        return _from_centres(table, table[:, 4], size)[table[:, 5] == wanted]
    return _from_centres(table, _class_scores(table[:, 4:], wanted), size)


def has_class_column(table: Floats) -> bool:
    return table.shape[1] >= 6 and not (table[:, 5] % 1 > 0).any()


def _class_scores(scores: Floats, wanted: int) -> Floats:
    if wanted >= scores.shape[1]:
        raise LayoutError(f"{scores.shape[1]} classes, while detector_class is {wanted}")
    return scores[:, wanted]


def _from_centres(table: Floats, scores: Floats, size: Size) -> Floats:
    centres, sizes = table[:, :2].astype(float), table[:, 2:4]
    if (sizes[scores > 0.1] < 0).any():
        raise LayoutError("negative sizes, as from a head that is not decoded")
    return _in_pixels(np.hstack([centres - sizes / 2, centres + sizes / 2]), scores, size)


def _in_pixels(corners: Floats, scores: Floats, size: Size) -> Floats:
    if ((scores < -1e-3) | (scores > 1.001)).any():
        raise LayoutError("scores outside 0 to 1")
    scale = 1 if (corners > LARGEST_SHARE).any() else np.tile(size, 2)
    return np.column_stack([corners * scale, scores]).astype(float)


FAMILIES = {
    "yolo": Family(_yolo),
    "yolov5": Family(_yolov5),
    "yolov7": Family(_yolov7),
    "end2end": Family(_end_to_end),
    "yolox": Family(_yolox, "bgr", fit="corner"),
    "bytetrack": Family(_yolox, "imagenet", fit="corner"),
    "rtdetr": Family(_rtdetr, fit="stretch"),
}
