"""The site in the 3D scene: ground, cameras with their fields of view, zones and lines."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import viser
from viser.transforms import SO3

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.render.backdrop import Backdrop, edges, field_of_view, shapes
from mcmtt_ros.render.colours import GRID, OUTLINE
from mcmtt_ros.render.panels import grid_lines

HEALTH_COLOURS = {"ok": (110, 200, 130), "warning": (255, 180, 60), "error": (255, 90, 90), "": OUTLINE[::-1]}


class Scenery:
    """The scene's origin is the middle of the area, since the browser's floats cannot hold map coordinates."""

    def __init__(self, scene: viser.SceneApi, site: Backdrop) -> None:
        self._scene, self._area = scene, site.area
        self.origin = (site.area.min(axis=0) + site.area.max(axis=0)) / 2
        centres = [self._lifted(camera.centre[:2], camera.centre[2]) for camera in site.cameras.values()]
        self.landmarks = np.vstack([self._lifted(site.area, 0.0), *centres])  # what a whole view must show
        self._lines("/grid", self._lifted(np.array(grid_lines(site.area)[1])[:, [0, -1]], 0.0), GRID[::-1], 1)
        self._lines("/area", self._lifted(edges(site.area), 0.01), OUTLINE[::-1], 2)
        self._cameras = {name: self._add_camera(name, camera) for name, camera in site.cameras.items()}
        self._captions = []
        for number, shape in enumerate(shapes(site.zones, site.lines)):  # users' names are no paths
            self._lines(f"/borders/{number}", self._lifted(shape.segments, 0.04), shape.colour[::-1], 4)
            at = self._lifted(shape.label_at, 0.05)
            self._captions.append(
                scene.add_label(
                    f"/counts/{number}",
                    shape.name,
                    position=at,
                    font_screen_scale=1.2,
                    anchor="top-center",
                )
            )

    def show_counts(self, captions: Iterable[str]) -> None:
        for label, caption in zip(self._captions, captions, strict=True):
            label.text = caption

    def show_fields(self, visible: bool, chosen: str | None) -> None:
        """The chosen camera's field of view stands out."""
        for name, (_, field) in self._cameras.items():
            field.visible, field.thickness = visible or name == chosen, 4 if name == chosen else 1.5

    def show_health(self, levels: Mapping[str, str]) -> None:
        for name, (frustum, field) in self._cameras.items():
            frustum.color = HEALTH_COLOURS[levels.get(name, "")]
            field.colors = np.array(frustum.color, np.uint8) // 3 * 2

    def _add_camera(self, name: str, camera: Camera) -> tuple[Any, Any]:
        (width, height), at = camera.size, self._lifted(camera.centre[:2], camera.centre[2])
        angle = min(2 * math.atan(height / 2 / camera.intrinsics[1, 1]), math.radians(120))
        frustum = self._scene.add_camera_frustum(
            f"/cameras/{name}",
            fov=angle,
            aspect=width / height,
            scale=0.3,
            thickness=2,
            thickness_units="screen",
            wxyz=SO3.from_matrix(camera.rotation.T * (-1 if camera.mirrored else 1, 1, 1)).wxyz,
            position=at,
        )
        self._scene.add_label(
            f"/names/{name}", name, position=np.add(at, (0, 0, 0.4)), anchor="bottom-center"
        )
        pole = [[at, at * (1, 1, 0)]]
        rim = self._lifted(field_of_view(camera, self._area), 0.02)
        return frustum, self._lines(f"/fields/{name}", np.concatenate([rim, pole]), OUTLINE, 1.5)

    def _lines(self, name: str, points: Floats, colour: Any, pixels: float) -> Any:
        return self._scene.add_line_segments(name, points, colour, thickness=pixels, thickness_units="screen")

    def _lifted(self, places: Floats, z: float) -> Floats:
        return np.insert(places - self.origin, 2, z, axis=-1)
