"""Draws the ground grid over a view, and the coverage map."""

from collections.abc import Iterable, Mapping
from itertools import chain, product
from pathlib import Path

import cv2
import numpy as np

from mcmtt_ros.calibration.findings import Coverage, coverage
from mcmtt_ros.geometry.area import MAP_SHARE, covered_area
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.io.atomic import replacing
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.render.drawing import label, point, polyline
from mcmtt_ros.render.panels import grid_lines, on_ground, outline

_GRID, _AREA, _INK, _WHITE = (80, 255, 80), (0, 200, 255), (30, 30, 30), (255, 255, 255)
# Outside the area, then seen by none, one, two and more cameras.
_SHADES = np.array(
    [(255, 255, 255), (90, 90, 230), (130, 215, 250), (170, 220, 170), (100, 175, 90)], np.uint8
)
_MAP_SIZE, _MARGIN = 800, 60


def picture_files(folder: Path, names: Iterable[str]) -> list[Path]:
    """What `draw_site` writes for cameras of these names."""
    return [folder / "coverage.png", *(folder / f"grid_{name}.png" for name in names)]


def draw_site(
    folder: Path, cameras: Mapping[str, Camera], area: Floats | None, images: Mapping[str, Image | None]
) -> None:
    area = covered_area(cameras.values(), MAP_SHARE) if area is None else area
    plan = coverage_map(coverage(cameras, area), cameras, area)
    grids = (grid_view(camera, area, images.get(name)) for name, camera in cameras.items())
    for path, picture in zip(picture_files(folder, cameras), chain([plan], grids), strict=True):
        with replacing(path) as temporary:
            temporary.write_bytes(cv2.imencode(".png", picture)[1].tobytes())


def grid_view(camera: Camera, area: Floats, image: Image | None) -> Image:
    """The grid must lie flat on the ground, and the posts, 1.75 m tall, must match the people."""
    blank = np.full((camera.size[1], camera.size[0], 3), 60, np.uint8)
    canvas = blank if image is None else np.asarray(cv2.resize(image, camera.size), np.uint8)
    step, lines = grid_lines(area)
    for line in lines:
        polyline(canvas, on_ground(camera, line), _GRID)
    polyline(canvas, on_ground(camera, outline(area)), _AREA, 2)
    spots = np.linspace(area.min(axis=0), area.max(axis=0), 9)[1::2]
    for x, y in product(*(np.round(spots / step) * step).T):
        if camera.covers((x, y), z=0)[0]:
            post = camera.project([(x, y, 0), (x, y, 1.75)])
            polyline(canvas, post, _WHITE, 2)
            label(canvas, f"{x:g}, {y:g}", post[0] + (4, 14), _WHITE, _INK)
    label(canvas, f"grid {step:g} m, posts 1.75 m", (8, 20), _GRID, _INK)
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
        ahead = camera.rotation[2, :2]  # nothing, for a camera that looks straight down
        cv2.circle(canvas, point(at), 4, _INK, -1, cv2.LINE_AA)
        cv2.arrowedLine(
            canvas,
            point(at),
            point(at + 35 * ahead * (1, -1)),
            _INK,
            2,
            cv2.LINE_AA,
            0,
            0.3,
        )
        label(canvas, name, at + np.array([-20, -10]), _INK)
    for count, text in enumerate(("no camera", "one", "two", "more")):
        cv2.rectangle(canvas, (10 + 115 * count, 8), (26 + 115 * count, 24), _SHADES[count + 1].tolist(), -1)
        label(canvas, text, np.array([30 + 115 * count, 21]), _INK)
    return canvas
