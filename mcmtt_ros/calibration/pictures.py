"""Draws the ground grid and the site's shapes over each view, and on a plan of the coverage."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, product
from pathlib import Path

import cv2
import numpy as np

from mcmtt_ros.geometry.body import NOMINAL_HEIGHT
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.io.files.atomic import replacing
from mcmtt_ros.monitoring.coverage import coverage
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.render.backdrop import Backdrop, edges, shapes
from mcmtt_ros.render.colours import AREA, IGNORED
from mcmtt_ros.render.drawing import label, point, polyline
from mcmtt_ros.render.panels import along, grid_lines, label_spot, on_ground

_GRID, _RULE, _INK, _WHITE = (80, 255, 80), (150, 150, 150), (30, 30, 30), (255, 255, 255)
# Outside the area, then seen by none, one, two and more cameras.
_SHADES = np.array(
    [(255, 255, 255), (90, 90, 230), (130, 215, 250), (170, 220, 170), (100, 175, 90)], np.uint8
)
_MAP_SIZE, _MARGIN = 800, 90
_MOST_TICKS = 25  # along an axis of the plan


def picture_files(folder: Path, names: Iterable[str]) -> list[Path]:
    """What `draw_site` writes for cameras of these names."""
    return [folder / "coverage.png", *(folder / f"grid_{name}.png" for name in names)]


def draw_site(folder: Path, site: Backdrop, images: Mapping[str, Image]) -> None:
    cameras, plan = site.cameras, coverage_map(site)
    grids = (grid_view(site, camera, images.get(name)) for name, camera in cameras.items())
    for path, picture in zip(picture_files(folder, cameras), chain([plan], grids), strict=True):
        with replacing(path) as temporary:
            temporary.write_bytes(cv2.imencode(".png", picture)[1].tobytes())


def grid_view(site: Backdrop, camera: Camera, image: Image | None) -> Image:
    """The grid must lie flat on the ground, and the posts must be as tall as the people."""
    blank = np.full((camera.size[1], camera.size[0], 3), 60, np.uint8)
    canvas = blank if image is None else np.asarray(cv2.resize(image, camera.size), np.uint8)
    step, lines = grid_lines(site.area)
    for line in lines:
        polyline(canvas, on_ground(camera, line), _GRID)
    spots = np.linspace(site.area.min(axis=0), site.area.max(axis=0), 9)[1::2]
    for x, y in product(*(np.round(spots / step) * step).T):
        if camera.covers((x, y), z=0)[0]:
            post = camera.project([(x, y, 0), (x, y, NOMINAL_HEIGHT)])
            polyline(canvas, post, _WHITE, 2)
            label(canvas, f"{x + 0:.10g}, {y + 0:.10g}", post[0] + (4, 14), _WHITE, _INK)
    for corners in camera.ignore:
        _draw_shape(canvas, "ignore", np.r_[corners, corners[:1]], IGNORED)
    _draw_shapes(canvas, site, lambda places: on_ground(camera, places))
    label(canvas, f"grid {step:g} m, posts {NOMINAL_HEIGHT} m", (8, 20), _GRID, _INK)
    return canvas


def coverage_map(site: Backdrop) -> Image:
    cameras, area, covered = site.cameras, site.area, coverage(site.cameras, site.area)
    centres = [camera.centre[:2] for camera in cameras.values()]
    corners = np.vstack([area, *centres, *site.zones.values(), *site.lines.values()])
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

    def on_plan(places: Floats) -> Floats:
        return np.asarray(places @ to_pixels[:, :2].T + to_pixels[:, 2])

    _draw_axes(canvas, on_plan, low, high)
    _draw_shapes(canvas, site, on_plan)
    for name, camera in cameras.items():
        at = on_plan(camera.centre[:2])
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


def _draw_axes(canvas: Image, on_plan: Callable[[Floats], Floats], low: Floats, high: Floats) -> None:
    """Rules at round numbers of metres, numbered along the bottom and the left side."""
    longest = max(len(f"{value:.0f}") for value in (*low, *high))  # map coordinates need more room
    least = (high - low).max() / _MOST_TICKS * max(1, longest / 3)
    step = next(s for m in (1, 2, 5, 10) if (s := m * 10 ** math.floor(math.log10(least))) >= least)
    xs, ys = (step * np.arange(math.ceil(a / step), b // step + 1) for a, b in zip(low, high, strict=True))
    left = top = _MARGIN - 20
    right, bottom = canvas.shape[1] - left, canvas.shape[0] - top
    for x in xs:
        u, text = on_plan(np.array([x, 0]))[0], f"{x:.10g}"
        polyline(canvas, np.array([[u, top], [u, bottom + 5]]), _RULE)
        label(canvas, text, (u - 4 * len(text), bottom + 22), _INK)
    for y in ys:
        v, text = on_plan(np.array([0, y]))[1], f"{y:.10g}"
        polyline(canvas, np.array([[left - 5, v], [right, v]]), _RULE)
        label(canvas, text, (max(0, left - 10 - 9 * len(text)), v + 5), _INK)
    cv2.rectangle(canvas, (left, top), (right, bottom), _INK)
    label(canvas, "x (m)", ((left + right) / 2 - 18, bottom + 46), _INK)
    label(canvas, "y (m)", (left - 50, top - 10), _INK)


def _draw_shapes(canvas: Image, site: Backdrop, to_pixels: Callable[[Floats], Floats]) -> None:
    polyline(canvas, to_pixels(along(edges(site.area))), AREA, 2)
    for shape in shapes(site.zones, site.lines):
        _draw_shape(canvas, shape.name, to_pixels(along(shape.segments)), shape.colour)


def _draw_shape(canvas: Image, name: str, pixels: Floats, colour: Sequence[int]) -> None:
    polyline(canvas, pixels, _INK, 4)  # so that it shows on any ground
    polyline(canvas, pixels, colour, 2)
    if (spot := label_spot(pixels, (canvas.shape[1], canvas.shape[0]))) is not None:
        last = canvas.shape[1] - 8 * len(name) - 4, canvas.shape[0] - 6
        label(canvas, name, np.minimum(np.add(spot, (4, 18)), last), _INK, colour)
