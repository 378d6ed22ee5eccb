"""A camera while it is calibrated, and how well people at given places fit its boxes.

Each edge of a box is a plane through the camera that touches the body. That holds for a camera turned any way,
and is linear in the person's place, so that nobody needs a first guess.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mcmtt_ros.calibration.paths import BoxPaths, link
from mcmtt_ros.geometry.area import are_ignored
from mcmtt_ros.geometry.body import NOMINAL_HEIGHT
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.timing.frames import RecordedFrame

STATURE_SPREAD = 0.05  # among adults, as a share
HEAD_RADIUS, HALF_TRUNK = 0.1, 0.175  # metres; a share of the stature
# Two points on each edge, as shares of the box, clockwise. Inside the corners, since a lens bends the edges.
_ON_EDGES = np.array([[0, 0.8], [0, 0.2], [0.2, 0], [0.8, 0], [1, 0.2], [1, 0.8], [0.8, 1], [0.2, 1]])
_INWARDS, _NUDGE = np.repeat([[1, 0], [0, 1], [-1, 0], [0, -1]], 2, axis=0), 1e-3
# Arms and legs widen a box more than they shift it, so its sides are taken as a middle and a half width.
_MIXING = np.array([[0.5, -0.5, 0, 0], [0.5, 0.5, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])


@dataclass(frozen=True)
class View:
    name: str
    paths: BoxPaths
    camera: Camera
    knows_lens: bool = False
    knows_pose: bool = False
    is_on_side: bool = False
    offset: float = 0.0  # seconds to add to the times of `paths`
    stature: float = NOMINAL_HEIGHT  # of the usual person; this and the two radii are in metres
    foot_radius: float = 0.12
    body_radius: float = 0.24
    waist: float = 0.625  # the middle of the widest part of the body, as a share of the stature
    noise: Floats = field(default_factory=lambda: np.array([0.025, 0.028, 0.02, 0.03]))  # of `misfits`

    @property
    def edge_order(self) -> list[int]:
        """The edges at a person's sides, then those at the ends."""
        return [1, 3, 0, 2] if self.is_on_side else [0, 2, 1, 3]

    @property
    def mixing(self) -> Floats:
        """From the four edges to the middle, the half width and the two ends."""
        return np.asarray(_MIXING[:, np.argsort(self.edge_order)])


class Planes(NamedTuple):
    normals: Floats  # (n, 4, 3) in the optical frame, pointing into the box
    middles: Floats  # (n, 4, 3) the rays through the middles of the edges
    angles: Floats  # (n, 4) radians by which a plane turns if its edge moves by the box's longer side


class Located(NamedTuple):
    people: Floats  # (n, 3) x, y, stature
    information: Floats  # (n, 3, 3) the inverse covariance


def views_of(cameras: Mapping[str, Camera], frames: Sequence[RecordedFrame]) -> list[View]:
    """With lens and pose taken as known."""
    views = []
    for name, camera in cameras.items():
        reports = [(f.times.get(name, f.time), f.boxes[name]) for f in frames if name in f.boxes]
        paths = link([(time, boxes[~are_ignored(camera, boxes)]) for time, boxes in reports], camera.size)
        width, height = (paths.edges[:, 2:] - paths.edges[:, :2])[paths.is_whole.all(axis=1)].T
        is_on_side = bool(np.sum(width > 1.3 * height) > len(width) / 2)
        views.append(View(name, paths, camera, knows_lens=True, knows_pose=True, is_on_side=is_on_side))
    return views


def build_errors(view: View) -> Floats:
    """How unusual the people are that a view assumes, in standard deviations."""
    usual = (View.foot_radius, View.body_radius, View.waist)
    return (np.array([view.foot_radius, view.body_radius, view.waist]) - usual) / (0.1, 0.06, 0.1)


def moved(view: View, angle: float, shift: Floats) -> View:
    """Turned about the z axis, then shifted along the ground."""
    turn = Rotation.from_rotvec((0, 0, angle)).as_matrix()
    rotation, centre = view.camera.rotation @ turn.T, turn @ view.camera.centre + (*shift, 0)
    return replace(view, camera=replace(view.camera, rotation=rotation, translation=-rotation @ centre))


def planes_of(camera: Camera, edges: Floats) -> Planes:
    """NaN where an edge lies outside what the lens can see."""
    extent = edges[:, None, 2:] - edges[:, None, :2]
    pixels = edges[:, None, :2] + _ON_EDGES * extent
    pixels = np.stack([pixels, pixels + _NUDGE * extent.max(axis=2, keepdims=True) * _INWARDS])
    level = replace(camera, rotation=np.eye(3), translation=np.zeros(3), mirrored=False)
    x, y = level.back_project(pixels, z=1.0).T.reshape(2, 2, -1, 4, 2)
    (x0, x1), (y0, y1) = np.moveaxis(x[0], -1, 0), np.moveaxis(y[0], -1, 0)
    normals = _unit(np.stack([y0 - y1, x1 - x0, x0 * y1 - x1 * y0], axis=-1))
    inner = np.stack([x[1], y[1], np.ones_like(x[1])], axis=-1)
    middles = _unit(_unit(inner[:, :, 0]) + _unit(inner[:, :, 1]))
    return Planes(normals, middles, _dot(normals, middles) / _NUDGE)


def misfits(view: View, planes: Planes, people: Floats) -> Floats:
    """By how many box sizes (n, 4) people miss their boxes' middle, width and two ends.

    Errors must be measured in the image: in metres or angles, a wrong scale or lens could shrink them.
    """
    height, away = (
        view.camera.centre[2],
        np.linalg.norm(people[:, :2] - view.camera.centre[:2], axis=1)[:, None],
    )
    rise = np.clip(planes.middles @ view.camera.rotation[:, 2], -0.9999, 0.9999)
    drop = np.clip(-away * rise / np.sqrt(1 - rise**2), height - people[:, 2:], height)
    return np.asarray(_gaps(view, planes, people)[0] / (np.hypot(away, drop) * planes.angles) @ view.mixing.T)


def _gaps(view: View, planes: Planes, people: Floats) -> tuple[Floats, Floats]:
    """Metres (n, 4) between each body and its box's edges, and their slopes (n, 4, 3) by x, y and stature."""
    slopes = (planes.normals.reshape(-1, 3) @ view.camera.rotation).reshape(-1, 4, 3)
    up, stature = slopes[..., 2], people[:, 2:]
    level = np.sqrt(np.maximum(1 - up**2, 0))
    trunk = view.waist + np.where(up > 0, -HALF_TRUNK, HALF_TRUNK)
    to_feet, to_trunk = -view.foot_radius * level, up * trunk * stature - view.body_radius * level
    nearest = np.minimum(np.minimum(to_feet, to_trunk), up * (stature - HEAD_RADIUS) - HEAD_RADIUS)
    metres = nearest + _dot(slopes, (people * (1, 1, 0) - view.camera.centre)[:, None])
    slopes[..., 2] *= np.where(nearest == to_feet, 0, np.where(nearest == to_trunk, trunk, 1))
    return metres, slopes


def precisions(view: View, seen: BoxPaths) -> Floats:
    """One over the noise (n, 4) of `misfits`. The sides of a cut box may miss the widest part of the body."""
    one, other, first_end, last_end = seen.is_whole[:, view.edge_order].T
    sides = one * other / np.where(first_end & last_end, 1, 2)
    return np.asarray(np.c_[sides, sides, first_end, last_end] / view.noise)


def locate(view: View, planes: Planes, precision: Floats, rounds: int = 3) -> Located:
    """The person who fits each box best. Later rounds let the stature go if the box insists, as a child's does."""
    people = np.tile([0.0, 0.0, view.stature], (len(precision), 1))
    weights = (precision / view.stature) ** 2
    for _ in range(rounds):
        metres, slopes = map(np.nan_to_num, _gaps(view, planes, people))
        metres, slopes = metres @ view.mixing.T, view.mixing @ slopes
        excess, spread = people[:, 2] - view.stature, STATURE_SPREAD * view.stature
        stiffness = 1 / (spread**2 + excess**2 / 2)
        weighted = slopes.swapaxes(1, 2) * weights[:, None]
        information, pull = weighted @ slopes + 1e-6 * np.eye(3), _dot(weighted, metres[:, None])
        information[:, 2, 2] += stiffness
        pull[:, 2] += stiffness * excess
        people -= np.linalg.solve(information, pull[..., None])[..., 0]
        people[:, 2] = np.clip(people[:, 2], 0.3 * view.stature, 2 * view.stature)
    return Located(people, information)


def velocities(view: View, seen: BoxPaths) -> Floats:
    """On the ground (n, 2), in metres a second."""
    before, after = (
        locate(view, planes_of(view.camera, seen.edges + lead * seen.rates), precisions(view, seen), 1).people
        for lead in (-0.1, 0.1)
    )
    return (after - before)[:, :2] / 0.2


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", a, b))


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.sqrt(_dot(vectors, vectors))[..., None])
