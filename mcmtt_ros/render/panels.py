"""The two kinds of panel: the map, and a camera's view."""

from collections.abc import Mapping, Sequence

import cv2
import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.render.backdrop import Backdrop, edges, grid_step, shapes
from mcmtt_ros.render.colours import BACKGROUND, GRID, LINE, OUTLINE, TEXT, ZONE, colour_of
from mcmtt_ros.render.drawing import label, point, polygon, polyline
from mcmtt_ros.results import Box, Track

# A person on the map, in units of a body's radius. The direction in which someone lies is not known.
_CIRCLE = np.c_[np.cos(np.arange(24) * np.pi / 12), np.sin(np.arange(24) * np.pi / 12)]
_FIGURES = {
    "standing": _CIRCLE,
    "seated": 0.9 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]),
    "lying": _CIRCLE * (2.2, 0.7),
}


def grid_lines(area: Floats) -> tuple[float, list[Floats]]:
    """The spacing of a grid over the area, and its lines as (points, 2)."""
    step = grid_step(area)
    low, high = np.floor(area.min(axis=0) / step) * step, np.ceil(area.max(axis=0) / step) * step
    xs, ys = (np.arange(a, b + step / 2, step) for a, b in zip(low, high, strict=True))
    ends = [((x, low[1]), (x, high[1])) for x in xs] + [((low[0], y), (high[0], y)) for y in ys]
    return step, [np.linspace(start, end, 60) for start, end in ends]


def outline(area: Floats) -> Floats:
    return along(edges(area))


def on_ground(camera: Camera, places: Floats) -> Floats:
    return camera.project(np.c_[places, np.zeros(len(places))])


def along(segments: Floats) -> Floats:
    """Segments (n, 2, 2) in short steps, because a lens bends them. NaN parts one from the next."""
    steps = np.linspace(segments[:, 0], segments[:, 1], 40, axis=1)
    return np.insert(steps, 40, np.nan, axis=1).reshape(-1, 2)


def label_spot(pixels: Floats, size: tuple[int, int]) -> Floats | None:
    """The lowest of an outline's pixels that is in the image, where a name hides nobody who is inside."""
    shown = pixels[((pixels >= 0) & (pixels <= size)).all(axis=1)]
    return shown[shown[:, 1].argmax()] if len(shown) else None


def caption(track: Track) -> str:
    return f"{track.id} {track.posture}" if track.posture in ("seated", "lying") else str(track.id)


class MapPanel:
    def __init__(self, site: Backdrop, size: int) -> None:
        self._site, self._size = site, size
        self._middle = (site.area.min(axis=0) + site.area.max(axis=0)) / 2
        self.scale = 0.8 * size / np.ptp(site.area, axis=0).max()  # pixels per metre
        self.ground = np.full((size, size, 3), BACKGROUND, np.uint8)
        step, lines = grid_lines(site.area)
        for line in lines:
            polyline(self.ground, self.pixels(line), GRID)
        label(self.ground, f"grid {step:g} m", (size / 2 - 30, size - 10), OUTLINE)
        self._empty = self.ground.copy()
        self.draw_site(self._empty)

    def draw_site(self, canvas: Image) -> None:
        polyline(canvas, self.pixels(outline(self._site.area)), OUTLINE, 2)
        for name, camera in self._site.cameras.items():
            at = np.clip(
                self.pixels(camera.centre[:2]), 36, self._size - 36
            )  # a far one is drawn at the edge
            tip = at + 26 * camera.rotation[2, :2] * (1, -1)
            cv2.circle(
                canvas, point(at), 4, OUTLINE, -1, cv2.LINE_AA
            )  # all that shows if it looks straight down
            cv2.arrowedLine(canvas, point(at), point(tip), OUTLINE, 2, cv2.LINE_AA, 0, 0.4)
            label(canvas, name, at + np.array([-18, 22 if tip[1] < at[1] else -12]), OUTLINE)
        for shape in shapes(self._site.zones, self._site.lines):
            for segment in shape.segments:
                polyline(canvas, self.pixels(segment), shape.colour, 2)
            at = self.pixels(shape.label_at) + np.array([-4 * len(shape.name), 18])
            label(canvas, shape.name, at, shape.colour, BACKGROUND)

    def draw(self, time: float, tracks: Sequence[Track], trails: Mapping[int, Floats]) -> Image:
        canvas, radius = self._empty.copy(), max(4, round(0.25 * self.scale))
        for track in tracks:
            colour, at = colour_of(track.id), self.pixels(track.position)
            polyline(canvas, self.pixels(trails[track.id]), colour, 2)
            figure = _FIGURES[track.posture if track.posture in _FIGURES else "standing"]
            polygon(canvas, at + radius * figure, colour, filled=bool(track.boxes))
            label(canvas, caption(track), at + np.array([radius + 2, -radius]), TEXT)
        label(canvas, f"{time:.1f} s", (self._size / 2 - 20, 20), TEXT)
        return canvas

    def pixels(self, places: Floats) -> Floats:
        return np.asarray((places - self._middle) * (self.scale, -self.scale) + self._size / 2)


class ViewPanel:
    """Without an image, the view is drawn as the ground's grid."""

    def __init__(self, site: Backdrop, name: str, room: tuple[int, int]) -> None:
        camera = site.cameras[name]
        self._name, self._scale = name, min(room[0] / camera.size[0], room[1] / camera.size[1])
        width, height = (max(1, int(side * self._scale)) for side in camera.size)
        self._camera = camera.resized((width, height))
        self._empty = np.full((height, width, 3), BACKGROUND, np.uint8)
        for line in grid_lines(site.area)[1]:
            polyline(self._empty, on_ground(self._camera, line), GRID)
        polyline(self._empty, on_ground(self._camera, outline(site.area)), OUTLINE)
        self._shapes = [(on_ground(self._camera, outline(one)), ZONE) for one in site.zones.values()]
        self._shapes += [(on_ground(self._camera, outline(one)), LINE) for one in site.lines.values()]

    def draw(
        self,
        tracks: Sequence[Track],
        trails: Mapping[int, Floats],
        image: Image | None,
        boxes: Floats | None = None,
    ) -> Image:
        """`boxes` are detections, for tracks that do not know theirs. Those tracks are named at their feet."""
        canvas = self._empty.copy()
        if image is not None:
            canvas[:] = np.atleast_3d(cv2.resize(image, self._camera.size))
        for pixels, colour in self._shapes:
            polyline(canvas, pixels, colour, 2)
        for box in () if boxes is None else boxes:
            self._draw_box(canvas, box, TEXT)
        names = []
        for track in tracks:
            colour, trail = colour_of(track.id), on_ground(self._camera, trails[track.id])
            polyline(canvas, trail, colour, 2)
            if self._name in track.boxes:
                corner = self._draw_box(canvas, track.boxes[self._name], colour)
                names.append((track, corner + np.array([1, -4])))
            elif boxes is not None:
                names.append((track, trail[-1] + (-4, 14)))
        for track, at in names:  # last, so that no line crosses them
            label(canvas, caption(track), at, BACKGROUND, colour_of(track.id))
        label(canvas, self._name, (6, 16), TEXT, BACKGROUND)
        return canvas

    def _draw_box(self, canvas: Image, box: Box | Floats, colour: Sequence[int]) -> Floats:
        corner, extent = self._scale * np.reshape(box[:4], (2, 2))
        cv2.rectangle(canvas, point(corner), point(corner + extent), colour, 2)
        return np.asarray(corner)
