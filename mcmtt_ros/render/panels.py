"""The two kinds of panel: the map, and a camera's view."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.render.colours import colour_of
from mcmtt_ros.render.drawing import label, point, polyline
from mcmtt_ros.results import Track

BACKGROUND, GRID, OUTLINE, TEXT = (34, 30, 28), (62, 56, 52), (170, 165, 160), (235, 235, 235)
Trails = Mapping[int, Floats]


def grid_lines(area: Floats) -> tuple[float, list[Floats]]:
    """The spacing of a grid over the area, and its lines as (points, 2)."""
    step = max(1.0, 10 ** np.ceil(np.log10(np.ptp(area, axis=0).max() / 60)))
    low, high = np.floor(area.min(axis=0) / step) * step, np.ceil(area.max(axis=0) / step) * step
    xs, ys = (np.arange(a, b + step / 2, step) for a, b in zip(low, high, strict=True))
    ends = [((x, low[1]), (x, high[1])) for x in xs] + [((low[0], y), (high[0], y)) for y in ys]
    return step, [np.linspace(start, end, 60) for start, end in ends]


def outline(area: Floats) -> Floats:
    """The area's border in short steps, because a lens bends it."""
    return np.concatenate(
        [np.linspace(a, b, 40) for a, b in zip(area, np.roll(area, -1, axis=0), strict=True)]
    )


def on_ground(camera: Camera, places: Floats) -> Floats:
    return camera.project(np.c_[places, np.zeros(len(places))])


class MapPanel:
    def __init__(self, cameras: Mapping[str, Camera], area: Floats, size: int) -> None:
        self._middle, self._size = (area.min(axis=0) + area.max(axis=0)) / 2, size
        self._scale = 0.8 * size / np.ptp(area, axis=0).max()
        self._empty = np.full((size, size, 3), BACKGROUND, np.uint8)
        step, lines = grid_lines(area)
        for line in lines:
            polyline(self._empty, self._pixels(line), GRID)
        polyline(self._empty, self._pixels(outline(area)), OUTLINE, 2)
        for name, camera in cameras.items():
            at = np.clip(self._pixels(camera.centre[:2]), 36, size - 36)  # a far one is drawn at the edge
            tip = at + 26 * camera.rotation[2, :2] * (1, -1)
            cv2.arrowedLine(self._empty, point(at), point(tip), OUTLINE, 2, cv2.LINE_AA, 0, 0.4)
            label(self._empty, name, at + np.array([-18, 22 if tip[1] < at[1] else -12]), OUTLINE)
        label(self._empty, f"grid {step:g} m", (size / 2 - 30, size - 10), OUTLINE)

    def draw(self, time: float, tracks: Sequence[Track], trails: Trails) -> Image:
        canvas, radius = self._empty.copy(), max(4, round(0.25 * self._scale))
        for track in tracks:
            colour, at = colour_of(track.id), self._pixels(track.position)
            polyline(canvas, self._pixels(trails[track.id]), colour, 2)
            cv2.circle(canvas, point(at), radius, colour, -1 if track.boxes else 2, cv2.LINE_AA)
            label(canvas, str(track.id), at + np.array([radius + 2, -radius]), TEXT)
        label(canvas, f"{time:.1f} s", (self._size / 2 - 20, 20), TEXT)
        return canvas

    def _pixels(self, places: Floats) -> Floats:
        return np.asarray((places - self._middle) * (self._scale, -self._scale) + self._size / 2)


class ViewPanel:
    """Without an image, the view is drawn as the ground's grid."""

    def __init__(self, name: str, camera: Camera, area: Floats, room: tuple[int, int]) -> None:
        self._name, self._scale = name, min(room[0] / camera.size[0], room[1] / camera.size[1])
        width, height = (max(1, int(side * self._scale)) for side in camera.size)
        self._camera, self._empty = (
            camera.resized((width, height)),
            np.full((height, width, 3), BACKGROUND, np.uint8),
        )
        for line in grid_lines(area)[1]:
            polyline(self._empty, on_ground(self._camera, line), GRID)
        polyline(self._empty, on_ground(self._camera, outline(area)), OUTLINE)

    def draw(self, tracks: Sequence[Track], trails: Trails, image: Image | None) -> Image:
        canvas = self._empty.copy()
        if image is not None:
            canvas[:] = np.atleast_3d(cv2.resize(image, self._camera.size))
        for track in tracks:
            colour = colour_of(track.id)
            polyline(canvas, on_ground(self._camera, trails[track.id]), colour, 2)
            if self._name in track.boxes:
                corner, extent = self._scale * np.reshape(track.boxes[self._name], (2, 2))
                cv2.rectangle(canvas, point(corner), point(corner + extent), colour, 2)
                label(canvas, str(track.id), corner + np.array([1, -4]), BACKGROUND, colour)
        label(canvas, self._name, (6, 16), TEXT, BACKGROUND)
        return canvas
