"""The scene keys `area`, `zones` and `lines`: shapes on the ground, given in metres or in a camera's pixels."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.geometry.area import as_polygon
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.io.files.documents import as_mapping, as_numbers, as_text
from mcmtt_ros.io.scene.sources import Source
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters.limits import MAX_AREA_CORNERS

MAX_SHAPES = 256  # of each kind
MAX_NAME = 100  # characters
_FARTHEST = 1e8  # metres; map coordinates such as UTM stay below
_SMALLEST = 1e-3  # metres
_FORMS = "[[x, y], ...] in metres, or {camera: NAME, pixels: [[u, v], ...]}"


@dataclass(frozen=True)
class ShapeReader:
    """Gives shapes in metres. One in the pixels of a camera that has no pose yet is checked, and left out."""

    cameras: Mapping[str, Camera]
    sources: Mapping[str, Source]

    def area(self, given: Any) -> Floats | None:
        if isinstance(given, Mapping):
            corners = _polygon("area", self.points("area", given))
            return corners if self._is_placed(given) else None
        # Stored scenes may have an area in metres that crosses itself, and must still open.
        if len(corners := as_polygon(given)) > MAX_AREA_CORNERS:
            raise InputError(f"area: more than the limit of {MAX_AREA_CORNERS} corners")
        return corners

    def named(self, kind: str, given: Any) -> dict[str, Floats]:
        """By name: the corners (n, 2) of each "zone", or the ends (2, 2) of each "line"."""
        if not isinstance(given, Mapping) or len(given) > MAX_SHAPES:
            raise InputError(f"{kind}s: expected up to {MAX_SHAPES} entries of 'NAME: {_FORMS}'")
        shapes = {}
        for name, shape in given.items():
            if not _is_name(name):
                raise InputError(f"{kind} {name!r:.120}: a name is one line of 1 to {MAX_NAME} characters")
            what = f"{kind} {name!r}"
            points = (_polygon if kind == "zone" else _line)(what, self.points(what, shape))
            if self._is_placed(shape):
                shapes[name] = points
        return shapes

    def points(self, what: str, given: Any) -> Floats:
        """Any number of them (n, 2). They stay pixels if their camera has no pose yet."""
        if not isinstance(given, Mapping):
            return _points(what, given)
        spec = as_mapping(what, given, ("camera", "pixels"))
        name, pixels = as_text(f"{what}: camera", spec.get("camera")), _points(what, spec.get("pixels"))
        if name not in self.sources:
            raise InputError(f"{what}: unknown camera '{name}'; {suggest(name, self.sources)}")
        if self.sources[name].live_calibration:
            raise InputError(
                f"{what}: camera {name} is calibrated from a topic, too late to place its pixels; "
                "give metres, or use a camera whose calibration is in the scene"
            )
        if len(pixels) > 1 and np.abs(pixels).max() <= 1:
            raise InputError(f"{what}: give the calibration's pixels, not shares of the image")
        return _on_ground(what, pixels, name, self.cameras[name]) if name in self.cameras else pixels

    def _is_placed(self, given: Any) -> bool:
        return not isinstance(given, Mapping) or given["camera"] in self.cameras


def has_pixels(scene: Any) -> bool:
    """Whether a scene's document has a shape that needs a calibration."""
    if not isinstance(scene, Mapping):
        return False
    groups = [group for key in ("zones", "lines") if isinstance(group := scene.get(key), Mapping)]
    shapes = [scene.get("area"), *(shape for group in groups for shape in group.values())]
    return any(isinstance(shape, Mapping) for shape in shapes)


def _points(what: str, given: Any) -> Floats:
    if not isinstance(given, list) or not all(isinstance(point, list) for point in given):
        raise InputError(f"{what}: expected {_FORMS}")
    points = np.reshape([as_numbers(what, point, 2) for point in given], (-1, 2))
    if (np.abs(points) > _FARTHEST).any():
        raise InputError(f"{what}: lies over {_FARTHEST:g} m from the origin")
    return points


def _on_ground(what: str, pixels: Floats, name: str, camera: Camera) -> Floats:
    places, (width, height) = camera.back_project(pixels), camera.size
    for (u, v), place in zip(pixels, places, strict=True):
        pixel = f"{what}: the pixel [{u:g}, {v:g}]"
        if not (0 <= u <= width and 0 <= v <= height):
            raise InputError(f"{pixel} is outside the {width} x {height} for which {name} is calibrated")
        if not (np.abs(place) < _FARTHEST).all():
            raise InputError(f"{pixel} is above the horizon of camera {name}; choose one on the ground")
    return places


def _polygon(what: str, points: Floats) -> Floats:
    corners = points[(points != np.roll(points, -1, axis=0)).any(axis=1)]  # the first may come again
    if len(corners) < 3 or np.linalg.matrix_rank(corners - corners[0], _SMALLEST) < 2:
        raise InputError(f"{what}: needs three or more corners that enclose some ground")
    if len(corners) > MAX_AREA_CORNERS:
        raise InputError(f"{what}: more than the limit of {MAX_AREA_CORNERS} corners")
    if _crosses_itself(corners):
        raise InputError(f"{what}: crosses itself; list the corners in order round its border")
    return corners


def _line(what: str, ends: Floats) -> Floats:
    if len(ends) != 2 or np.linalg.norm(ends[1] - ends[0]) < _SMALLEST:
        raise InputError(f"{what}: needs exactly two points, some way apart")
    return ends


def _is_name(name: Any) -> bool:
    if not isinstance(name, str) or not name.strip() or len(name) > MAX_NAME:
        return False
    return not any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name)


def _crosses_itself(corners: Floats) -> bool:
    """Whether two edges that are not neighbours have a point in common."""
    starts = corners[:, 0] + 1j * corners[:, 1]
    ends = np.roll(starts, -1)
    # Row i, column j: where the start and end of edge j lie, as seen along edge i.
    start, end = ((points - starts[:, None]) * (ends - starts).conj()[:, None] for points in (starts, ends))
    straddles = start.imag * end.imag <= 0
    overlaps = np.maximum(start.real, end.real) >= 0
    overlaps &= np.minimum(start.real, end.real) <= end.real.diagonal()[:, None]
    meet = np.triu(straddles & straddles.T & overlaps & overlaps.T, 2)
    meet[0, -1] = False
    return bool(meet.any())
