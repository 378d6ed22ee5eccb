"""Draws the ground grid over a view, and the coverage map."""

from collections.abc import Mapping

import cv2
import numpy as np

from mcmtt_ros.arrays import Floats, Image
from mcmtt_ros.checking.findings import Coverage
from mcmtt_ros.geometry.camera import Camera

_GRID, _AREA, _INK = (80, 255, 80), (0, 200, 255), (30, 30, 30)
# Outside the area, then seen by none, one, two and more cameras.
_SHADES = np.array(
    [(255, 255, 255), (90, 90, 230), (130, 215, 250), (170, 220, 170), (100, 175, 90)], np.uint8
)
_MAP_SIZE, _MARGIN = 800, 60


def grid_view(camera: Camera, area: Floats, image: Image | None) -> Image:
    """The grid must lie flat on the ground, and the posts, 1.75 m tall, must match the people."""
    blank = np.full((camera.size[1], camera.size[0], 3), 60, np.uint8)
    canvas = blank if image is None else np.asarray(cv2.resize(image, camera.size), np.uint8)
    step = max(1.0, 10 ** np.ceil(np.log10(np.ptp(area, axis=0).max() / 60)))
    xs, ys = (
        np.arange(np.floor(a / step), np.ceil(b / step) + 1) * step
        for a, b in zip(area.min(0), area.max(0), strict=True)
    )
    for x in xs:
        _line(canvas, camera, (x, ys[0], 0), (x, ys[-1], 0), _GRID, 1)
    for y in ys:
        _line(canvas, camera, (xs[0], y, 0), (xs[-1], y, 0), _GRID, 1)
    for start, end in zip(area, np.roll(area, 1, axis=0), strict=True):
        _line(canvas, camera, (*start, 0), (*end, 0), _AREA, 2)
    for x in xs[1 :: len(xs) // 4 + 1]:
        for y in ys[1 :: len(ys) // 4 + 1]:
            if camera.covers((x, y), z=0)[0]:
                _line(canvas, camera, (x, y, 0), (x, y, 1.75), (255, 255, 255), 2)
                _label(canvas, f"{x:g}, {y:g}", camera.project((x, y, 0))[0] + (4, 14), (255, 255, 255))
    _label(canvas, f"grid {step:g} m, posts 1.75 m", np.array([8, 20]), _GRID)
    return canvas


def coverage_map(covered: Coverage, cameras: Mapping[str, Camera], area: Floats) -> Image:
    corners = np.vstack([area, *(camera.centre[:2] for camera in cameras.values())])
    low, high = corners.min(axis=0), corners.max(axis=0)
    scale = _MAP_SIZE / (high - low).max()
    width, height = np.maximum(((high - low) * scale).astype(int) + 2 * _MARGIN, (480, 0))
    to_pixels = np.array([[scale, 0, _MARGIN - scale * low[0]], [0, -scale, _MARGIN + scale * high[1]]])
    step = np.ptp(area, axis=0).max() / 200
    cells = to_pixels @ np.array([[step, 0, covered.xs[0]], [0, step, covered.ys[0]], [0, 0, 1]])
    shades = _SHADES[np.minimum(covered.cameras, 3) + 1]
    canvas = np.asarray(
        cv2.warpAffine(
            shades, cells, (int(width), int(height)), flags=cv2.INTER_NEAREST, borderValue=(255, 255, 255)
        ),
        np.uint8,
    )
    for name, camera in cameras.items():
        at = to_pixels @ (*camera.centre[:2], 1)
        cv2.arrowedLine(
            canvas,
            _point(at),
            _point(at + 35 * camera.rotation[2, :2] * (1, -1)),
            _INK,
            2,
            cv2.LINE_AA,
            0,
            0.3,
        )
        _label(canvas, name, at + np.array([-20, -10]), _INK)
    for count, text in enumerate(("no camera", "one", "two", "more")):
        cv2.rectangle(canvas, (10 + 115 * count, 8), (26 + 115 * count, 24), _SHADES[count + 1].tolist(), -1)
        _label(canvas, text, np.array([30 + 115 * count, 21]), _INK)
    return canvas


def _line(
    canvas: Image,
    camera: Camera,
    start: tuple[float, ...],
    end: tuple[float, ...],
    colour: tuple[int, ...],
    width: int,
) -> None:
    """In pieces, because the lens bends it and part of it may lie behind the camera."""
    pixels = camera.project(np.linspace(start, end, 100))
    drawable = (np.abs(pixels) < 1e4).all(axis=1)
    for i in np.flatnonzero(drawable[:-1] & drawable[1:]):
        cv2.line(canvas, _point(pixels[i]), _point(pixels[i + 1]), colour, width, cv2.LINE_AA)


def _label(canvas: Image, text: str, at: Floats, colour: tuple[int, ...]) -> None:
    cv2.putText(canvas, text, _point(at), cv2.FONT_HERSHEY_SIMPLEX, 0.45, colour, 1, cv2.LINE_AA)


def _point(pixel: Floats) -> tuple[int, int]:
    return round(float(pixel[0])), round(float(pixel[1]))
