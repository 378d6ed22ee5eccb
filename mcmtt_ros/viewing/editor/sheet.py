"""What the page shows: each camera's picture, and where a shape lies in it."""

from collections.abc import Iterator, Mapping
from typing import Any

import cv2
import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.box_convention import Size
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.scene.sources import read_ignore
from mcmtt_ros.io.scene.zones import ShapeReader
from mcmtt_ros.numerics.arrays import Flags, Floats, Image
from mcmtt_ros.render.backdrop import Backdrop, edges, shapes
from mcmtt_ros.render.panels import ViewPanel, along, label_spot, on_ground
from mcmtt_ros.viewing.editor.stored import Drawn

_FAR = 1e5  # pixels; a browser draws farther points badly


class Sheet:
    def __init__(self, scene: Scene, stills: Mapping[str, Image]) -> None:
        self.path, self._cameras = scene.path, scene.cameras
        self._reader = ShapeReader(scene.cameras, scene.sources)
        self._sizes: dict[str, Size] = {}
        self.pictures: dict[str, bytes] = {}  # as JPEG
        self.views: list[dict[str, Any]] = []
        for name in scene.sources:
            image, size, note = stills.get(name), scene.size_of(name), ""
            if name in scene.uncalibrated:
                size, note = None, "is calibrated from a topic; give a --bag that holds it"
            elif image is None and name in scene.cameras:
                image = ViewPanel(Backdrop.of(scene), name, scene.cameras[name].size).draw([], {}, None)
                note = "has no picture, so this is the ground's grid"
            elif image is None:
                size, note = None, "has neither a picture nor a pose"
            elif name not in scene.cameras:
                size, note = size or image.shape[1::-1], "has no pose yet, so it shows only its own shapes"
            if size and image is not None:
                self._sizes[name], self.pictures[name] = size, cv2.imencode(".jpg", image)[1].tobytes()
            self.views.append({"name": name, "size": size, "note": note})
        if not self.pictures:
            raise InputError(f"{scene.path}: no camera has a picture; give 'images', --recording or --bag")

    def outlines(self, shape: Drawn, is_finished: bool) -> dict[str, dict[str, Any]]:
        """By camera: SVG paths of the border and the corners, and a spot for the name. A bad shape raises."""
        points = self._checked(shape, is_finished)
        if not is_finished:
            segments = edges(points)[:-1]
        elif shape.kind == "line" and self._is_on_ground(shape):
            segments = shapes({}, {shape.name: points})[0].segments  # with its arrow
        else:
            segments = edges(points)
        return {
            name: {
                "border": _path(border),
                "corners": "".join(f"M{u:.1f} {v:.1f}h0" for u, v in corners[_is_near(corners)]),
                "label": None if (spot := label_spot(border, self._sizes[name])) is None else spot.tolist(),
            }
            for name, border, corners in self._in_views(shape, along(segments), points)
            if name in self.pictures
        }

    def _checked(self, shape: Drawn, is_finished: bool) -> Floats:
        """The points as the scene would read them: in metres if they are on the ground, or else in pixels."""
        placed = None
        if shape.kind == "ignore":
            placed = read_ignore([shape.entry])[0] if is_finished else None
        elif not is_finished:
            placed = self._reader.points(shape.kind, shape.entry)
        elif shape.kind == "area":
            placed = self._reader.area(shape.entry)
        else:
            placed = self._reader.named(shape.kind, {shape.name: shape.entry}).get(shape.name)
        return np.array(shape.points, float) if placed is None else placed

    def _is_on_ground(self, shape: Drawn) -> bool:
        return shape.kind != "ignore" and (shape.camera is None or shape.camera in self._cameras)

    def _in_views(
        self, shape: Drawn, border: Floats, corners: Floats
    ) -> Iterator[tuple[str, Floats, Floats]]:
        if not self._is_on_ground(shape):
            yield str(shape.camera), border, corners
            return
        for name, camera in self._cameras.items():
            yield name, on_ground(camera, border), on_ground(camera, corners)


def _path(pixels: Floats) -> str:
    """A point that cannot be drawn breaks the line."""
    is_near = _is_near(pixels)
    steps = zip(pixels[is_near], np.r_[False, is_near][:-1][is_near], strict=True)
    return "".join(f"{'L' if goes_on else 'M'}{u:.1f} {v:.1f}" for (u, v), goes_on in steps)


def _is_near(pixels: Floats) -> Flags:
    return np.asarray((np.abs(pixels) < _FAR).all(axis=1))
