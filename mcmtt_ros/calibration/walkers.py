"""Improves camera poses from people whom several cameras see at once: tracking, then bundle adjustment."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import spsolve
from scipy.spatial.transform import Rotation

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.results import Frame

MAX_PEOPLE, MIN_BOXES = 1500, 30
LEAST_NOISE = 0.005  # box heights
INDEPENDENT_BOXES = (
    300  # of a camera; neighbouring boxes repeat each other's errors, so more are worth no more
)
SPREADS = np.array([*np.radians([1.0, 1.0, 1.0]), 0.3, 0.3, 0.3])  # of a usual error in a pose
CLEARLY_LESS = 0.8  # of an error; a smaller gain may only fit the habits of the detector
_STEPS, _PLAIN_STEPS = 20, 4


class Sightings(NamedTuple):
    people: Floats  # (people, 3) x, y and height; one row for each person and moment
    person: Ints  # by box
    camera: Ints
    edges: Floats  # (boxes, 3) middle, top and bottom


def collect(cameras: Mapping[str, Camera], frames: Iterable[Frame]) -> Sightings:
    """The whole boxes of the people whom two or more cameras saw."""
    names, shared = list(cameras), []
    for track in (track for frame in frames for track in frame.tracks):
        boxes = [
            (names.index(name), left + width / 2, top, top + height)
            for name, (left, top, width, height) in track.boxes.items()
            if _is_whole(cameras[name], left, top, width, height)
        ]
        if len(boxes) > 1:
            shared.append(((*track.position, track.height), boxes))
    shared = shared[:: len(shared) // MAX_PEOPLE + 1]
    rows = np.reshape([(person, *box) for person, (_, boxes) in enumerate(shared) for box in boxes], (-1, 5))
    counts = np.bincount(rows[:, 1].astype(int), minlength=len(names))
    if counts.min() < MIN_BOXES:
        raise InputError(
            f"camera {names[counts.argmin()]} shares only {counts.min()} boxes with the others; record a minute "
            "of people walking where the views overlap"
        )
    return Sightings(
        np.array([place for place, _ in shared]), rows[:, 0].astype(int), rows[:, 1].astype(int), rows[:, 2:]
    )


def adjust(given: Sequence[Camera], sightings: Sightings) -> list[Camera]:
    """The poses that best explain the boxes; the given ones, unless others explain them clearly better."""
    _, before = _fit(given, sightings, are_fixed=True)
    poses, after = _fit(given, sightings, are_fixed=False)
    return poses if (after < CLEARLY_LESS * before).any() else list(given)


def _fit(given: Sequence[Camera], sightings: Sightings, are_fixed: bool) -> tuple[list[Camera], Floats]:
    """Poses, by reweighted Gauss-Newton steps, and the median error that they leave in each camera.

    People cannot tell a shift, turn or scaling of the whole site. A heavy-tailed prior on each camera's
    change settles that, by leaving as many cameras as possible as they were given.
    """
    count, shared = len(given), 6 * len(given) + 2
    sizes = sightings.edges[:, 2:] - sightings.edges[:, 1:2]
    worth = min(1.0, count * INDEPENDENT_BOXES / len(sizes))

    def poses(values: Floats) -> list[Camera]:
        return [_changed(camera, SPREADS * values[6 * i : 6 * i + 6]) for i, camera in enumerate(given)]

    def residuals(values: Floats) -> Floats:
        edges = _edges(poses(values), values[shared:].reshape(-1, 3), values[shared - 2 : shared], sightings)
        return np.nan_to_num((edges - sightings.edges) / sizes).ravel()

    # The unknowns of each residual: its camera's six, the two radii and its person's three.
    cameras, people = 6 * sightings.camera[:, None], shared + 3 * sightings.person[:, None]
    columns = np.c_[cameras + np.arange(6), 0 * cameras + (shared - 2, shared - 1), people + np.arange(3)]
    columns = columns.repeat(3, axis=0)
    start = np.r_[np.zeros(shared - 2), 0.1, 0.1, sightings.people.ravel()]
    values, stiffness = start.copy(), np.r_[np.ones(shared), np.full(len(start) - shared, 1e-3)]
    for step in range(_STEPS):
        errors = residuals(values)
        jacobian = _jacobian(residuals, values, errors, columns)
        noise = max(LEAST_NOISE, 3 * np.median(np.abs(errors)))
        trust = diags(worth / (noise**2 + errors**2 / 2))
        if step >= _PLAIN_STEPS:
            changes = np.sum(values[: shared - 2].reshape(-1, 6) ** 2, axis=1)
            stiffness[: shared - 2] = np.repeat(3 / (changes + 0.01), 6)
        if are_fixed:
            stiffness[: shared - 2] = 1e12
        normal = jacobian.T @ trust @ jacobian + diags(stiffness)
        values -= spsolve(normal.tocsc(), jacobian.T @ trust @ errors + stiffness * (values - start))
    left = np.abs(residuals(values)).reshape(-1, 3)
    return poses(values), np.array([np.median(left[sightings.camera == index]) for index in range(count)])


def _jacobian(residuals: Callable[[Floats], Floats], values: Floats, errors: Floats, columns: Ints) -> Any:
    """By differences. No residual has two unknowns of one kind, so all of a kind are nudged at once."""
    slopes, nudge = np.empty(columns.shape), 1e-5
    for kind in range(columns.shape[1]):
        nudged = values.copy()
        nudged[np.unique(columns[:, kind])] += nudge
        slopes[:, kind] = (residuals(nudged) - errors) / nudge
    rows = np.arange(len(columns)).repeat(columns.shape[1])
    return csr_matrix((slopes.ravel(), (rows, columns.ravel())), (len(columns), len(values)))


def _is_whole(camera: Camera, left: float, top: float, width: float, height: float) -> bool:
    border = 0.02 * camera.size[1]
    return min(left, top, camera.size[0] - left - width, camera.size[1] - top - height) > border


def _changed(camera: Camera, change: Floats) -> Camera:
    """Turned about its centre by a rotation vector, then moved."""
    rotation = camera.rotation @ Rotation.from_rotvec(change[:3]).as_matrix().T
    return replace(camera, rotation=rotation, translation=-rotation @ (camera.centre + change[3:]))


def _edges(cameras: Sequence[Camera], people: Floats, radii: Floats, sightings: Sightings) -> Floats:
    """A box reaches from the near edge of the feet to the far edge of the head."""
    edges = np.empty_like(sightings.edges)
    for index, camera in enumerate(cameras):
        rows = sightings.camera == index
        places, heights = np.split(people[sightings.person[rows]], [2], axis=1)
        away = places - camera.centre[:2]
        away /= np.linalg.norm(away, axis=1, keepdims=True)
        feet = camera.project(np.c_[places - radii[0] * away, 0 * heights])
        heads = camera.project(np.c_[places + radii[1] * away, heights])
        edges[rows] = np.c_[(feet[:, 0] + heads[:, 0]) / 2, heads[:, 1], feet[:, 1]]
    return edges
