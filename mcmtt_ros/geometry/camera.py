"""A calibrated, fixed camera."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.geometry.projection import (
    CAMERA,
    EQUIDISTANT,
    PINHOLE,
    RATIONAL,
    TSAI,
    back_project_point,
    distort,
    height_at,
    project_point,
    sensitivity_at,
)
from mcmtt_ros.numerics.arrays import Flags, Floats, Records
from mcmtt_ros.numerics.kernels import kernel

# Name: the kernels' lens model and the most coefficients that it takes.
LENSES = {
    "none": (PINHOLE, 0),
    "tsai": (TSAI, 1),
    "plumb_bob": (RATIONAL, 5),
    "rational_polynomial": (RATIONAL, 14),  # with OpenCV's thin prism and tilt
    "equidistant": (EQUIDISTANT, 4),
}
TORSO_HEIGHT = 0.9  # metres; a person is in view if their point at this height is in the image


@dataclass(frozen=True, eq=False)
class Camera:
    """A world point X lies at `rotation @ X + translation` in the optical frame (z forward, y down).

    `distortion` is in OpenCV's order. For the `tsai` lens it is kappa1 times the squared focal length.
    """

    size: tuple[int, int]
    intrinsics: Floats
    rotation: Floats
    translation: Floats
    lens: str = "none"
    distortion: tuple[float, ...] = ()
    ignore: tuple[Floats, ...] = ()  # polygons (n, 2) in pixels; a box whose middle lies in one is dropped
    # Whether the world frame is left-handed, like a floor plan with y down. `rotation` is then a reflection.
    mirrored: bool = False
    packed: Records = field(init=False, repr=False)  # one CAMERA record, for kernels

    def __post_init__(self) -> None:
        for name, shape in (("intrinsics", (3, 3)), ("rotation", (3, 3)), ("translation", (3,))):
            object.__setattr__(self, name, _finite(name, getattr(self, name), shape))
        width, height = _finite("size", self.size, (2,))
        object.__setattr__(self, "size", (int(width), int(height)))
        object.__setattr__(self, "distortion", tuple(float(value) for value in self.distortion))
        wanted = "ignore: expected a list of polygons, each of three or more [x, y] corners in pixels"
        object.__setattr__(self, "ignore", tuple(checked_polygon(one, wanted) for one in self.ignore))
        self._validate()
        object.__setattr__(self, "packed", self._pack())

    @classmethod
    def from_projection(cls, size: tuple[int, int], projection: ArrayLike) -> "Camera":
        """From a 3x4 matrix, of any scale and sign, that maps metres to pixels."""
        from scipy.linalg import rq  # slow to import, and nodes must start quickly

        matrix = _finite("projection", projection, (3, 4))
        if np.linalg.matrix_rank(matrix[:, :3]) < 3:
            raise InputError(
                "projection: its first three columns are singular; check the order of the numbers"
            )
        matrix = matrix * np.sign(np.linalg.det(matrix[:, :3]))
        upper, rotation = rq(matrix[:, :3])
        signs = np.diag(np.sign(np.diag(upper)))
        upper, rotation = upper @ signs, signs @ rotation
        intrinsics, translation = upper / upper[2, 2], np.linalg.solve(upper, matrix[:, 3])
        _, down, forward = rotation[:, 2]
        # A camera above the ground that looks up and is not upright means a left-handed world: flip the sign.
        if (rotation.T @ translation)[2] < 0 and forward > 0 and down > -0.3 * forward:
            return cls(size, intrinsics, -rotation, -translation, mirrored=True)
        return cls(size, intrinsics, rotation, translation)

    @property
    def centre(self) -> Floats:
        """The camera's position in the world."""
        return -self.rotation.T @ self.translation

    def resized(self, size: tuple[int, int]) -> "Camera":
        """The same camera, for images scaled to another size."""
        scale = np.diag([size[0] / self.size[0], size[1] / self.size[1], 1.0])
        ignore = tuple(polygon * scale.diagonal()[:2] for polygon in self.ignore)
        return replace(self, size=size, intrinsics=scale @ self.intrinsics, ignore=ignore)

    def project(self, points: ArrayLike) -> Floats:
        """Pixels (n, 2) of world points (n, 3); NaN behind the camera."""
        return _project(self.packed, _rows(points, 3))

    def back_project(self, pixels: ArrayLike, z: float = 0.0) -> Floats:
        """Points (n, 2) on the level plane at height z; NaN past the horizon."""
        return _back_project(self.packed, _rows(pixels, 2), float(z))

    def locate(self, boxes: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """Ground points, heights and projection sensitivities of boxes (left, top, width, height)."""
        located = _locate(self.packed, _rows(boxes, 4))
        return located[:, :2].copy(), located[:, 2].copy(), located[:, 3].copy()

    def covers(self, ground: ArrayLike, z: float = TORSO_HEIGHT) -> Flags:
        """Whether the field of view holds the point at height z above each ground point (n, 2)."""
        points = _rows(ground, 2)
        pixels = self.project(np.column_stack([points, np.full(len(points), z)]))
        return np.asarray(((pixels >= 0) & (pixels < self.size)).all(axis=1))

    def _validate(self) -> None:
        if min(self.size) < 1:
            raise InputError(f"size: {self.size} is no image size; give the width and height in pixels")
        if self.intrinsics[0, 0] <= 0 or self.intrinsics[1, 1] <= 0:
            raise InputError("intrinsics: the focal length is not positive; is the camera uncalibrated?")
        if not np.allclose(self.rotation @ self.rotation.T, np.eye(3), atol=1e-3):
            raise InputError("rotation: the matrix is not orthonormal; check the order of the numbers")
        if (np.linalg.det(self.rotation) < 0) != self.mirrored:
            raise InputError("rotation: the matrix mirrors; the world frame must be right-handed")
        if self.lens not in LENSES:
            raise InputError(f"unknown distortion model '{self.lens}'; {suggest(self.lens, LENSES)}")
        most = LENSES[self.lens][1]
        if any(self.distortion[most:]) or not all(map(math.isfinite, self.distortion)):
            raise InputError(f"distortion: '{self.lens}' takes at most {most} finite coefficients")

    def _pack(self) -> Records:
        packed = np.zeros(1, CAMERA)
        (fx, skew, cx), (_, fy, cy), _ = self.intrinsics
        lens, most = LENSES[self.lens]
        coefficients = np.zeros(CAMERA["coefficients"].shape)
        coefficients[: len(self.distortion[:most])] = self.distortion[:most]
        if lens == RATIONAL and not coefficients.any():
            lens = PINHOLE
        packed[0] = (*self.size, fx, fy, cx, cy, skew, lens, coefficients, np.inf, self.rotation, self.centre)
        if lens == TSAI and coefficients[0] < 0:
            packed["max_radius"] = math.sqrt(-4 / (27 * coefficients[0]))
        elif lens in (RATIONAL, EQUIDISTANT):
            packed["max_radius"] = _widest_ray(packed)
        return packed


def _finite(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    wanted = f"{name}: expected {' x '.join(map(str, shape))} finite numbers"
    try:
        array = np.array(values, dtype=float).reshape(shape)
    except (TypeError, ValueError):
        raise InputError(wanted) from None
    if not np.isfinite(array).all():
        raise InputError(wanted)
    return array


def checked_polygon(corners: ArrayLike, wanted: str) -> Floats:
    """Three or more finite corners (n, 2), or else an error that says `wanted`."""
    try:
        polygon = np.array(corners, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(wanted) from None
    if polygon.ndim != 2 or polygon.shape[1] != 2 or len(polygon) < 3 or not np.isfinite(polygon).all():
        raise InputError(wanted)
    return polygon


def _rows(values: ArrayLike, columns: int) -> Floats:
    return np.array(values, dtype=float, order="C").reshape(-1, columns)


@kernel
def _widest_ray(packed: Records) -> float:
    """The largest ray radius up to which the distortion is monotonic."""
    radius = reached = 0.0
    for step in range(1, 1570):
        wider = math.tan(step / 1000)
        seen = distort(packed[0], wider, 0.0)[0] - distort(packed[0], -wider, 0.0)[0]
        if not seen > reached:
            break
        radius, reached = wider, seen
    return radius


@kernel
def _project(packed: Records, points: Floats) -> Floats:
    pixels = np.empty((len(points), 2))
    for i in range(len(points)):
        pixels[i, 0], pixels[i, 1] = project_point(packed[0], points[i, 0], points[i, 1], points[i, 2])
    return pixels


@kernel
def _back_project(packed: Records, pixels: Floats, z: float) -> Floats:
    points = np.empty((len(pixels), 2))
    for i in range(len(pixels)):
        points[i, 0], points[i, 1] = back_project_point(packed[0], pixels[i, 0], pixels[i, 1], z)
    return points


@kernel
def _locate(packed: Records, boxes: Floats) -> Floats:
    located = np.empty((len(boxes), 4))
    for i in range(len(boxes)):
        middle, top, bottom = boxes[i, 0] + boxes[i, 2] / 2, boxes[i, 1], boxes[i, 1] + boxes[i, 3]
        x, y = back_project_point(packed[0], middle, bottom, 0.0)
        located[i, 0], located[i, 1] = x, y
        located[i, 2] = height_at(packed[0], x, y, middle, top)
        located[i, 3] = sensitivity_at(packed[0], middle, bottom)
    return located
