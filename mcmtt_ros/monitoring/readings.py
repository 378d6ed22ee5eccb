"""Readings: other ways to interpret a camera's boxes, each with the setting that would select it."""

from collections.abc import Iterator, Set
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.box_convention import BOX_FORMATS, BoxConvention, Size, as_xywh, from_xywh
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats

_WIDTHS = (320, 416, 480, 512, 640, 800, 960, 1024, 1280, 1600, 1920, 2560, 3840)  # common image widths
_SCALES = (1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 2, 2, 3)  # common ratios of a detector's image to the camera's
_INPUTS = (300, 320, 416, 512, 608, 640, 960, 1280)  # common input sizes of square networks
_SIZES = ((352, 288), (640, 360), (640, 480), (704, 576), (1280, 720), (1920, 1080))  # common video sizes
_LAYOUTS = {
    "xywh": "left, top, width and height",
    "xyxy": "two corners",
    "cxcywh": "a centre and a size",
}
_Cure = tuple[str, str, str]  # the kind of change, the words for the new reading, and the setting


class Reading(NamedTuple):
    camera: Camera
    boxes: Floats
    cause: str  # completes "the boxes fit people better ..."
    changes: Set[str] = frozenset()  # of "corners", "centre", "image", "stretch" and "lens"


def other_layouts(camera: Camera, boxes: Floats, stated: BoxConvention) -> Iterator[Reading]:
    """As if the numbers were in another layout, or in the pixels of another image, or both."""
    seen = stated.from_pixels(boxes, camera.size)
    layouts = {("xywh", "xywh"): seen}
    for taken in (stated.format,) if stated.format else ("xywh", "cxcywh"):
        layouts |= {(taken, one): as_xywh(from_xywh(seen, taken), one) for one in BOX_FORMATS if one != taken}
    for (taken, meant), rows in layouts.items():
        if np.mean((rows[:, 2:4] > 0).all(axis=1)) < 0.95:
            continue
        layout = [_layout_cure(taken, meant)] if taken != meant else []
        if layout:
            yield _reading(camera, stated.to_pixels(rows, camera.size), layout)
        for other in _other_images(rows, stated, camera.size):
            yield _reading(camera, other.to_pixels(rows, camera.size), [*layout, _image_cure(other, camera)])


def rectified(camera: Camera, boxes: Floats) -> Iterator[Reading]:
    if any(camera.distortion):
        cause = "in rectified images than in raw ones; if they come from those, set 'rectified: true'"
        yield Reading(
            replace(camera, lens="none", distortion=()), boxes, f"{cause} in its calibration", {"lens"}
        )


def centred(camera: Camera, boxes: Floats, stated: BoxConvention) -> Iterator[Reading]:
    if stated.format is None:
        yield _reading(camera, as_xywh(boxes, "cxcywh"), [_layout_cure("xywh", "cxcywh")])


def _reading(camera: Camera, boxes: Floats, cures: list[_Cure]) -> Reading:
    changes, ways, keys = zip(*cures, strict=True)
    return Reading(camera, boxes, f"{' '.join(ways)}; set {' and '.join(keys)}", set(changes))


def _layout_cure(taken: str, meant: str) -> _Cure:
    return (
        "corners" if "xyxy" in (taken, meant) else "centre",
        f"as {_LAYOUTS[meant]}",
        f"'box_format: {meant}'",
    )


def _image_cure(other: BoxConvention, camera: Camera) -> _Cure:
    if other.size is None or other.size == camera.size:
        return "image", "in the calibration's own pixels", "no 'box_size'"
    width, height = other.size
    way = f"in {'a padded' if other.letterbox else 'an'} image of about {width} x {height}"
    keys = f"'box_size: [{width}, {height}]'" + (" and 'letterbox: true'" if other.letterbox else "")
    is_stretched = not other.letterbox and abs(width / height * camera.size[1] / camera.size[0] - 1) > 0.03
    return "stretch" if is_stretched else "image", way, keys


def _other_images(boxes: Floats, stated: BoxConvention, size: Size) -> Iterator[BoxConvention]:
    """The common image sizes that can hold the boxes. Larger ones need a stated size, or boxes off the image."""
    reach = np.percentile(boxes[:, :2] + 0.75 * boxes[:, 2:4], 98, axis=0)
    present = stated.size or size
    widths = (*_WIDTHS, *(round(size[0] * scale) for scale in _SCALES))
    are_off = np.mean((boxes[:, :2] > present).any(axis=1)) > 0.02
    shaped = [(width, round(width * size[1] / size[0])) for width in widths]
    plain = dict.fromkeys([size, *shaped, *_SIZES, *((side, side) for side in _INPUTS)])
    others = [BoxConvention(size=one) for one in plain]
    others += [BoxConvention(size=(side, side), letterbox=True) for side in _INPUTS if size[0] != size[1]]
    for other in others:
        assert other.size
        is_new = (other.size, other.letterbox) != (present, stated.letterbox)
        is_needed = stated.size or other.size[0] <= present[0] or are_off
        if is_new and is_needed and (reach <= other.size).all():
            yield other
