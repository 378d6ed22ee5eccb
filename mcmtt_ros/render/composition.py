"""Lays out the map and the camera views as one picture."""

import math
from collections.abc import Mapping

import cv2
import numpy as np

from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.render.colours import BACKGROUND
from mcmtt_ros.render.panels import MapPanel, ViewPanel
from mcmtt_ros.render.trails import Trails
from mcmtt_ros.results import Frame

HEIGHT, WIDEST_VIEW = 720, 640


class Composition:
    """Call `draw` for each frame in turn; it remembers the trails."""

    def __init__(self, site: Backdrop) -> None:
        cameras = site.cameras
        columns = max(1, round(math.sqrt(len(cameras) - 0.5)))
        self._rows = max(1, math.ceil(len(cameras) / columns))
        aspect = max((camera.size[0] / camera.size[1] for camera in cameras.values()), default=0.0)
        self._cell = (
            int(min(aspect * HEIGHT / self._rows, 2 * WIDEST_VIEW / columns)) // 2 * 2,
            HEIGHT // self._rows,
        )
        self._columns = columns
        self.size = HEIGHT + columns * self._cell[0], HEIGHT
        self._empty = np.full((HEIGHT, self.size[0], 3), BACKGROUND, np.uint8)
        self._map = MapPanel(site, HEIGHT)
        room = self._cell[0] - 2, self._cell[1] - 2
        self._views = {name: ViewPanel(site, name, room) for name in cameras}
        self._trails = Trails()

    def draw(self, frame: Frame, images: Mapping[str, Image]) -> Image:
        trails = self._trails.extend(frame)
        canvas = self._empty.copy()
        canvas[:, :HEIGHT] = self._map.draw(frame.time, frame.tracks, trails)
        for number, (name, view) in enumerate(self._views.items()):
            picture = view.draw(frame.tracks, trails, images.get(name))
            row, column = divmod(number, self._columns)
            top = row * self._cell[1] + (self._cell[1] - picture.shape[0]) // 2
            left = HEIGHT + column * self._cell[0] + (self._cell[0] - picture.shape[1]) // 2
            canvas[top : top + picture.shape[0], left : left + picture.shape[1]] = picture
        return canvas


def shrunk(image: Image) -> Image:
    """Small enough to keep until its tracks are settled."""
    scale = WIDEST_VIEW / image.shape[1]
    if scale < 0.5:
        return shrunk(np.asarray(cv2.pyrDown(image), np.uint8))
    size = WIDEST_VIEW, max(1, round(image.shape[0] * scale))
    return image if scale >= 1 else np.asarray(cv2.resize(image, size), np.uint8)
