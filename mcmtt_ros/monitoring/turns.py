"""Finds the turn of a camera that lays its boxes on the people whom the other cameras see."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.monitoring.rays import Rays, Triangulation, closeness, field_of_view, places_of
from mcmtt_ros.numerics.arrays import Floats, Ints

_WIDEST, _BIN = math.radians(40), math.radians(1.5)
_ROLLS = np.radians(np.arange(-16, 17, 4))
_SIZE_RATIO = 1.3  # between a box and the one expected, at most; so the half hidden drop out
_LEAST_PLACES = 8.0  # that a turn must match
_LEAST_GAIN, _PROMISING_GAIN = 1.6, 1.3  # times the matches without it
_LEAST_TURN, _LEAST_SHARE = math.radians(2), 0.025  # the second of the field of view
_SUPPORT = 0.5  # the share of its familiar places that a camera which points right matches, at least
_MOST_WITNESSES, _MOST_BOXES = 4, 200  # in a crowd the newest samples are enough


class Turn(NamedTuple):
    """Counts are of places at which the other cameras see somebody."""

    corrected: Camera
    angle: float
    matched_before: float  # places with a box of this camera, as it is calibrated
    matched: float  # and after the turn
    familiar: float  # places at which it has agreed with them in the past
    witnesses: list[int]  # the other cameras that see a good share of those places

    @property
    def gain(self) -> float:
        return self.matched - self.matched_before

    @property
    def is_supported(self) -> bool:
        return self.matched >= max(_LEAST_PLACES, _SUPPORT * self.familiar)

    @property
    def is_promising(self) -> bool:
        """Worth a closer look, on however little evidence."""
        is_large = self.angle >= max(_LEAST_TURN, _LEAST_SHARE * field_of_view(self.corrected))
        return is_large and self.gain > 2 and self.matched >= _PROMISING_GAIN * self.matched_before

    @property
    def is_bump(self) -> bool:
        return self.is_promising and self.is_supported and self.matched >= _LEAST_GAIN * self.matched_before

    @property
    def is_lost(self) -> bool:
        """The camera no longer sees what it used to, and no turn cures that."""
        return self.familiar >= 2 * _LEAST_PLACES and self.matched_before < _SUPPORT / 2 * self.familiar


class _Pairs(NamedTuple):
    """Each box with each track of its frame that it could show."""

    tracks: Ints
    rays: Floats
    expected: Floats
    precisions: Floats
    weights: Floats


def find_turn(seen: Rays, triangulation: Triangulation, index: int, camera: Camera, past: set[int]) -> Turn:
    """Pairs of a box and a track vote for a turn; then least squares refine it. The tracker's own pairing of
    this camera's boxes is not used, since a moved camera has spoiled it. `past` holds its familiar places."""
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
    """Also gives, by track, its share of its place (0 if no other camera saw it), and that place."""
    boxes = np.flatnonzero(seen.cameras == index)
    if len(boxes) > _MOST_BOXES:
        boxes = boxes[seen.samples[boxes] >= seen.samples[boxes[-_MOST_BOXES]]]
    own = np.full(len(seen.middles) + 1, -1)
    own[seen.owners[boxes]] = boxes
    farthest = 4.0 / seen.sizes[boxes].min(initial=np.inf)  # nobody beyond would give so large a box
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
    """How much of a place each track's closest box accounts for."""
    matches = np.zeros(tracks)
    np.maximum.at(matches, pairs.tracks, pairs.weights * closeness(pairs.rays @ rotation.T, pairs.precisions))
    return matches


def _vote(pairs: _Pairs, camera: Camera) -> Floats:
    """A rotation with the Gibbs vector g takes a to b if b - a = g x (b + a). So for each roll, a pair gives
    one tilt and pan. The sharpest peak of those wins: chance pairs in a crowd make only a broad hill."""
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
    """Gauss-Newton steps, in which a pair counts by its closeness."""
    for _ in range(6):
        rays = pairs.rays @ rotation.T
        weights = pairs.weights * closeness(rays, pairs.precisions)
        close = weights > 1e-3
        slopes = -_cross_matrices(rays[close])
        weighted = weights[close, None, None] * slopes.transpose(0, 2, 1) @ pairs.precisions[close]
        curvature = (weighted @ slopes).sum(axis=0) + np.eye(3) / 0.05**2  # damps what one path leaves open
        step = np.linalg.solve(curvature, -(weighted @ rays[close, :, None]).sum(axis=0)[:, 0])
        rotation = _rotation(step / 2) @ rotation
    return rotation


_LEVI_CIVITA = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1).reshape(3, 9)


def _cross_matrices(vectors: Floats) -> Floats:
    return (vectors @ _LEVI_CIVITA).reshape(-1, 3, 3)


def _rotation(gibbs: Floats) -> Floats:
    """Cayley's formula."""
    cross = _cross_matrices(gibbs)[0]
    return np.asarray(np.eye(3) + 2 * (cross + cross @ cross) / (1 + gibbs @ gibbs))
