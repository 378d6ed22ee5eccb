"""Tells the family of a detection model: by its metadata, or else by what it makes of a blank image."""

import logging
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mcmtt_ros.detection.families import (
    LARGEST_SHARE,
    LayoutError,
    Size,
    as_table,
    grid,
    has_class_column,
    is_undecoded,
)
from mcmtt_ros.numerics.arrays import Floats

_log = logging.getLogger(__name__)
_MOST_PICKED = 1000  # a model that picks its own boxes gives no more rows
_END_TO_END_COLUMNS = (6, 38, 57)  # detection, segmentation, pose
_COCO_CLASSES = 80
_BYTETRACK_SIZES = ((1088, 608), (1440, 800), (1600, 896))
_ENOUGH_ROWS = 20  # of centres and sizes, so many never all look like corners


def recognise(metadata: Mapping[str, str], probe: Callable[[str], dict[str, Any]], size: Size) -> str:
    """`probe` runs the model on a blank image, scaled as a family wants it."""
    if metadata.get("task") in ("obb", "classify"):
        raise LayoutError(f"the task '{metadata['task']}' in its metadata")
    outputs = probe("yolo")
    table, described = as_table(outputs), f"{metadata.get('head')} {metadata.get('description')}"
    rows, columns = table.shape
    if "labels" in outputs or "rtdetr" in described.lower().replace("-", ""):
        return "rtdetr"
    if metadata.get("end2end") == "True" or "'nms': True" in metadata.get("args", ""):
        return "end2end"
    if np.ndim(next(iter(outputs.values()))) == 2:
        return "yolov7" if columns == 7 else "end2end"
    has_cell_rows = rows in (len(grid(size)), len(grid(size, 4))) and 6 <= columns < 2 * rows
    if 5 <= rows < columns and columns not in _END_TO_END_COLUMNS and not has_cell_rows:
        return "yolo"
    if has_cell_rows:
        if is_undecoded(table) or is_undecoded(as_table(probe("yolox"))):
            return _of_yolox_head(columns - 5, size)
        if _is_decoded_head(table):
            return _of_decoded_head(table)
    if columns >= 6 and rows > _MOST_PICKED:
        return "yolov5"
    if columns < 5:
        raise LayoutError(f"the shape [1, {rows}, {columns}]")
    return _of_few_rows(table, size)


def _of_yolox_head(classes: int, size: Size) -> str:
    """ByteTrack trains an early YOLOX, which takes other pixels. Only its class and its sizes give it away."""
    if classes == 1 and size in _BYTETRACK_SIZES:
        return "bytetrack"
    if classes == 1:
        _log.warning(
            "this YOLOX model has one class: set detector_family to bytetrack if it is from there, or to yolox"
        )
    return "yolox"


def _is_decoded_head(table: Floats) -> bool:
    return bool((table[:, 2:4] > 0).all())


def _of_decoded_head(table: Floats) -> str:
    """One row for each cell: YOLOv6, whose objectness is always 1, YOLOX, or a transposed YOLOv8."""
    if (table[:, 4] == 1).all():
        return "yolov5"
    if table.shape[1] - _COCO_CLASSES not in (4, 5):
        raise LayoutError("rows that fit both yolox and yolo")
    return "yolox" if table.shape[1] == 5 + _COCO_CLASSES else "yolo"


def _of_few_rows(table: Floats, size: Size) -> str:
    boxes = table[table[:, :4].any(axis=1), :4]  # suppression pads with zeros
    if len(boxes) and boxes.max() <= LARGEST_SHARE:
        if not has_class_column(table) or (boxes[:, 2:] < boxes[:, :2]).any():
            return "rtdetr"
        if len(boxes) < _ENOUGH_ROWS:
            raise LayoutError("rows that fit both rtdetr and end2end")
        return "end2end"
    is_head = len(table) in (len(grid(size)), 3 * len(grid(size))) and table.shape[1] > 6
    return "end2end" if has_class_column(table) and not is_head else "yolov5"
