"""Finds the turn (a rotation about its centre) that aligns a camera's boxes with the people whom the others see.

Evidence is counted in places: the ground cells of `places_of`.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.monitoring.rays import Rays, Triangulation, closeness, field_of_view, places_of
from mcmtt_ros.numerics.arrays import Floats, Ints

_WIDEST = math.radians(40)  # the largest turn that is searched for
_BIN = math.radians(1.5)  # of the histogram of votes for tilt and pan
_ROLLS = np.radians(np.arange(-16, 17, 4))  # the roll angles that are tried
_SIZE_RATIO = 1.3  # the most that a box may differ from its expected size; excludes half-hidden people
_LEAST_PLACES = 8.0  # places that a turn must match
_LEAST_GAIN, _PROMISING_GAIN = 1.6, 1.3  # matches after a turn over those before: for a bump, for a suspicion
_LEAST_TURN, _LEAST_SHARE = math.radians(2), 0.025  # the least bump: as an angle, and as a share of the view
_SUPPORT = 0.5  # a camera that points correctly matches at least this share of its familiar places
_MOST_WITNESSES = 4  # other cameras that are listed for a turn
_MOST_BOXES = 200  # of the examined camera; in a crowd the newest samples are enough


class Turn(NamedTuple):
    """A camera's best turn, and the evidence for it. Only places where other cameras see somebody count."""

    corrected: Camera
    angle: float
    matched_before: float  # places with a box of this camera, as it is calibrated
    matched: float  # and after the turn
    familiar: float  # places at which it has agreed with the other cameras in the past
    witnesses: list[int]  # the other cameras that see a good share of those places

    @property
    def gain(self) -> float:
        return self.matched - self.matched_before

    @property
    def is_supported(self) -> bool:
        return self.matched >= max(_LEAST_PLACES, _SUPPORT * self.familiar)

    @property
    def is_promising(self) -> bool:
        """Whether the turn is large and helpful enough to examine further, even if the evidence is still little."""
        is_large = self.angle >= max(_LEAST_TURN, _LEAST_SHARE * field_of_view(self.corrected))
        return is_large and self.gain > 2 and self.matched >= _PROMISING_GAIN * self.matched_before

    @property
    def is_bump(self) -> bool:
        return self.is_promising and self.is_supported and self.matched >= _LEAST_GAIN * self.matched_before

    @property
    def is_lost(self) -> bool:
        """Whether the camera, as calibrated, matches few of the places at which it used to agree with the others."""
        return self.familiar >= 2 * _LEAST_PLACES and self.matched_before < _SUPPORT / 2 * self.familiar


class _Pairs(NamedTuple):
    """Each box with each track of its frame that it could show."""

    tracks: Ints
    rays: Floats
    expected: Floats
    precisions: Floats
    weights: Floats


def find_turn(seen: Rays, triangulation: Triangulation, index: int, camera: Camera, past: set[int]) -> Turn:
    """Pairs of a box and a track vote for a turn, and least squares refine it. `past` holds the familiar places.

    The tracker's own association of this camera's boxes is not used, since it is wrong if the camera has moved.
    """
    pairs, weights, places = _pair_up(seen, triangulation, index, camera)
    turns = [np.eye(3)]
    if len(pairs.tracks):
        turns += [_refine(pairs, start) for start in (np.eye(3), _vote(pairs, camera))]
    matches = [_matches(pairs, turn, len(weights)) for turn in turns]
    best = int(np.argmax([match.sum() for match in matches]))
    rotation, familiar = camera.rotation @ turns[best].T, weights * np.isin(places, list(past))
    evidence = matches[best] if matches[best].sum() >= _SUPPORT * familiar.sum() else familiar
    others = (seen.owners >= 0) & (seen.cameras != index)
    witnessed = np.bincount(seen.cameras[others], evidence[seen.owners[others]], minlength=1)
    ranked = np.argsort(-witnessed)[:_MOST_WITNESSES]
    return Turn(
        corrected=replace(camera, rotation=rotation, translation=-rotation @ camera.centre),
        angle=math.acos(min(1.0, (np.trace(turns[best]) - 1) / 2)),
        matched_before=matches[0].sum(),
        matched=matches[best].sum(),
        familiar=familiar.sum(),
        witnesses=[int(c) for c in ranked if witnessed[c] > 0.2 * evidence.sum()],
    )


def _pair_up(
    seen: Rays, triangulation: Triangulation, index: int, camera: Camera
) -> tuple[_Pairs, Floats, Ints]:
    """The candidate pairs, and each track's weight and place. The tracks of one place share a weight of 1."""
    boxes = np.flatnonzero(seen.cameras == index)
    if len(boxes) > _MOST_BOXES:
        boxes = boxes[seen.samples[boxes] >= seen.samples[boxes[-_MOST_BOXES]]]
    own = np.full(len(seen.middles) + 1, -1)
    own[seen.owners[boxes]] = boxes
    farthest = 4.0 / seen.sizes[boxes].min(initial=np.inf)  # a person further away would give a smaller box
    near = np.linalg.norm(seen.middles - camera.centre, axis=1) < farthest
    tracks = np.flatnonzero(near & np.isin(seen.track_samples, seen.samples[boxes]))
    expected = triangulation.expect(tracks, own[tracks], camera.centre, field_of_view(camera))
    places, weights = np.zeros(len(near), np.int64), np.zeros(len(near))
    places[tracks], known = places_of(expected.points), tracks[np.isfinite(expected.sizes)]
    _, place, counts = np.unique(places[known], return_inverse=True, return_counts=True)
    weights[known] = 1 / counts[place]
    possible = seen.track_samples[tracks, None] == seen.samples[boxes]
    possible &= np.abs(np.log(expected.sizes[:, None] / seen.sizes[boxes])) < math.log(_SIZE_RATIO)
    track, box = np.nonzero(possible & (expected.rays @ seen.rays[boxes].T > math.cos(_WIDEST)))
    rays, wanted, precisions = seen.rays[boxes[box]], expected.rays[track], expected.precisions[track]
    return _Pairs(tracks[track], rays, wanted, precisions, weights[tracks[track]]), weights, places


def _matches(pairs: _Pairs, rotation: Floats, tracks: int) -> Floats:
    """For each track, its weight times the closeness of its best box after the rotation."""
    matches = np.zeros(tracks)
    np.maximum.at(matches, pairs.tracks, pairs.weights * closeness(pairs.rays @ rotation.T, pairs.precisions))
    return matches


def _vote(pairs: _Pairs, camera: Camera) -> Floats:
    """The rotation with the most votes, by a Hough transform.

    A rotation with the Gibbs vector g takes a to b if b - a = g x (b + a). So for each roll, a pair gives one tilt
    and pan. The sharpest peak wins, because the wrong pairs in a crowd make only a broad one.
    """
    a, b = pairs.rays @ camera.rotation.T, pairs.expected @ camera.rotation.T
    (dx, dy, _), (x, y, z), rolls = (b - a).T, (b + a).T, np.tan(_ROLLS / 2)[:, None]
    tilts, pans = (rolls * x - dy) / np.maximum(z, 0.1), (rolls * y + dx) / np.maximum(z, 0.1)
    half = round(_WIDEST / _BIN)
    side = 2 * half + 1
    row, column = (np.rint(2 * part / _BIN).astype(int) + half for part in (tilts, pans))
    inside = (np.minimum(row, column) >= 0) & (np.maximum(row, column) < side)
    cells = (np.arange(len(_ROLLS))[:, None] * side + row) * side + column
    votes = np.bincount(
        cells.ravel() * inside.ravel(), (pairs.weights * inside).ravel(), len(_ROLLS) * side**2
    )
    votes = votes.reshape(-1, side, side)
    gaps = np.subtract.outer(np.arange(side), np.arange(side))
    narrow, broad = (np.exp(-((gaps / width) ** 2) / 2) / width for width in (0.8, 3.0))
    roll, tilt, pan = np.unravel_index(
        (narrow @ votes @ narrow - broad @ votes @ broad).argmax(), votes.shape
    )
    gibbs = np.array([(tilt - half) * _BIN / 2, (pan - half) * _BIN / 2, rolls[roll, 0]])
    # A reflection reverses the sense of a rotation.
    return _rotation(camera.rotation.T @ gibbs * (-1 if camera.mirrored else 1))


def _refine(pairs: _Pairs, rotation: Floats) -> Floats:
    """Refine a rotation by Gauss-Newton steps, in which each pair is weighted by its closeness."""
    for _ in range(6):
        rays = pairs.rays @ rotation.T
        weights = pairs.weights * closeness(rays, pairs.precisions)
        close = weights > 1e-3
        jacobian = -_cross_matrices(rays[close])
        weighted = weights[close, None, None] * jacobian.transpose(0, 2, 1) @ pairs.precisions[close]
        # The damping limits a rotation that the data leave open, as when all people walk along one path.
        hessian = (weighted @ jacobian).sum(axis=0) + np.eye(3) / 0.05**2
        step = np.linalg.solve(hessian, -(weighted @ rays[close, :, None]).sum(axis=0)[:, 0])
        rotation = _rotation(step / 2) @ rotation
    return rotation


_LEVI_CIVITA = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1).reshape(3, 9)


def _cross_matrices(vectors: Floats) -> Floats:
    return (vectors @ _LEVI_CIVITA).reshape(-1, 3, 3)


def _rotation(gibbs: Floats) -> Floats:
    """The rotation matrix of a Gibbs vector (Cayley's formula)."""
    cross = _cross_matrices(gibbs)[0]
    return np.asarray(np.eye(3) + 2 * (cross + cross @ cross) / (1 + gibbs @ gibbs))
