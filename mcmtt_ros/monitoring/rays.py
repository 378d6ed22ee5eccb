"""Boxes as rays from their cameras, and where the other cameras expect each ray to point."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.body import cut_edges
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.geometry.rays import world_rays
from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.results import Frame
from mcmtt_ros.tracklets.frame import CameraFrame

# How far the ray through a box's middle misses a person's middle: metres sideways and upwards, and a share of the
# field of view, since a wide lens is calibrated less well.
_MISS_METRES, _MISS_SHARE = np.array([0.13, 0.06]), 0.008
_PLACE = 0.7  # metres. Evidence is counted in squares of ground, so that whoever keeps still counts once
_TRACK_PRECISION = 1 / np.array([1.2, 1.2, 0.2]) ** 2  # a track's own middle is only a weak prior


class FrameSample(NamedTuple):
    """A settled frame with the boxes that the cameras reported in it, by the camera's index."""

    boxes: dict[int, Floats]
    middles: list[tuple[float, ...]]  # of the tracks
    owners: dict[int, list[int]]  # the track that took each box, or -1


class Rays(NamedTuple):
    """Some samples as tables: one row for each whole box, and one for each track."""

    cameras: Ints
    samples: Ints
    owners: Ints
    origins: Floats  # (n, 3)
    rays: Floats  # (n, 3) unit vectors in the world
    sizes: Floats  # the angle across the diagonal
    fields: Floats  # of view
    track_samples: Ints
    middles: Floats  # (tracks, 3)


class Expectations(NamedTuple):
    """Tracks as a camera should see them, by the other cameras alone."""

    points: Floats  # (n, 3)
    rays: Floats  # (n, 3)
    precisions: Floats  # (n, 3, 3) P, such that d' P d is the chi-squared of a ray d near the expected one
    sizes: Floats  # NaN if no other camera has a box


def take_sample(frame: Frame, reports: Sequence[CameraFrame], indices: dict[str, int]) -> FrameSample:
    owners = {box: row for row, track in enumerate(frame.tracks) for box in track.box_indices.items()}
    return FrameSample(
        {indices[report.camera]: report.boxes for report in reports},
        [(*track.position.tolist(), track.height / 2) for track in frame.tracks],
        {indices[r.camera]: [owners.get((r.camera, i), -1) for i in r.sources.tolist()] for r in reports},
    )


def field_of_view(camera: Camera) -> float:
    """In radians, roughly."""
    return float(camera.size[0] / camera.intrinsics[0, 0])


def places_of(points: Floats) -> Ints:
    """A number for the square of ground below each point."""
    return np.floor(points[:, :2] / _PLACE).astype(np.int64) @ np.array([1, 2**31])


def tabulate(samples: Sequence[FrameSample], cameras: Sequence[Camera]) -> Rays:
    """A box that the border has cut is left out, since its middle is not the person's."""
    counts = [len(sample.middles) for sample in samples]
    parts = [(c, s) for c in range(len(cameras)) for s, sample in enumerate(samples) if c in sample.boxes]
    lengths = [len(samples[s].boxes[c]) for c, s in parts]
    seen_by, seen_in = np.repeat(np.array(parts, int).reshape(-1, 2), lengths, axis=0).T
    owners = np.array([owner for c, s in parts for owner in samples[s].owners[c]], int)
    owners = np.where(owners < 0, -1, owners + (np.cumsum(counts) - counts)[seen_in])
    boxes = np.concatenate([np.empty((0, 4)), *(samples[s].boxes[c] for c, s in parts)])
    rays, whole = np.empty((len(boxes), 3)), np.empty(len(boxes), np.bool_)
    starts = np.searchsorted(seen_by, np.arange(len(cameras) + 1)).tolist()
    for camera, own in zip(cameras, map(slice, starts, starts[1:]), strict=True):
        rays[own] = world_rays(camera, boxes[own, :2] + boxes[own, 2:] / 2)
        whole[own] = ~cut_edges(boxes[own], camera.size).any(axis=1) & np.isfinite(rays[own, 0])
    fixed = np.array([(*c.centre, c.size[0], field_of_view(c)) for c in cameras])[seen_by]
    sizes = np.hypot(boxes[:, 2], boxes[:, 3]) / fixed[:, 3] * fixed[:, 4]
    return Rays(
        cameras=seen_by[whole],
        samples=seen_in[whole],
        owners=owners[whole],
        origins=fixed[whole, :3],
        rays=rays[whole],
        sizes=sizes[whole],
        fields=fixed[whole, 4],
        track_samples=np.repeat(np.arange(len(samples)), counts),
        middles=np.array([middle for sample in samples for middle in sample.middles]).reshape(-1, 3),
    )


class Triangulation:
    """Each track's middle from the rays of its boxes, by least squares, such that one ray can be left out."""

    def __init__(self, seen: Rays) -> None:
        self._middles, rows = seen.middles, np.flatnonzero(seen.owners >= 0)
        owners, rays = seen.owners[rows], seen.rays[rows]
        offsets = seen.origins[rows] - seen.middles[owners]
        ranges = _lengths(offsets)
        across = _across(rays) / _misses(ranges * seen.fields[rows])[:, :, None]
        precisions = across.transpose(0, 2, 1) @ across
        pulls = (precisions @ offsets[:, :, None])[:, :, 0]
        # What each box adds to its track's normal equations, size in metres and count. The last row is no box's.
        self._terms = np.zeros((len(seen.owners) + 1, 14))
        self._terms[rows] = np.column_stack(
            [precisions.reshape(-1, 9), pulls, seen.sizes[rows] * ranges, np.ones(len(rows))]
        )
        self._sums = np.zeros((len(seen.middles), 14))
        self._sums[:, :9:4] = _TRACK_PRECISION
        np.add.at(self._sums, owners, self._terms[rows])

    def expect(self, tracks: Ints, without: Ints, origins: Floats, fields: Floats | float) -> Expectations:
        """The tracks as seen from the origins, each without one of its boxes (-1: with all)."""
        sums = self._sums[tracks] - self._terms[without]
        covariances = np.linalg.inv(sums[:, :9].reshape(-1, 3, 3))
        points = self._middles[tracks] + (covariances @ sums[:, 9:12, None])[:, :, 0]
        ranges = _lengths(points - origins)
        rays = (points - origins) / ranges[:, None]
        across = _across(rays)
        own = _misses(ranges * fields)[:, None] ** 2 * np.eye(2)
        spreads = across @ covariances @ across.transpose(0, 2, 1) + own
        precisions = across.transpose(0, 2, 1) @ np.linalg.inv(spreads) @ across * ranges[:, None, None] ** 2
        witnesses = np.where(sums[:, 13] > 0.5, sums[:, 13], np.nan)
        return Expectations(points, rays, precisions, sums[:, 12] / witnesses / ranges)


def closeness(rays: Floats, precisions: Floats) -> Floats:
    """Near 1 for a ray that points where it is expected to, near 0 for one that does not."""
    return np.exp(-np.einsum("ni,nij,nj->n", rays, precisions, rays) / 4)


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ni,ni->n", vectors, vectors) + 1e-18)


def _misses(view_widths: Floats) -> Floats:
    return np.hypot(_MISS_METRES, _MISS_SHARE * view_widths[:, None])


def _across(rays: Floats) -> Floats:
    """Two unit vectors (n, 2, 3) at right angles to each ray: a level one, and the other."""
    bearings = np.arctan2(rays[:, 1], rays[:, 0])
    cos, sin, up = np.cos(bearings), np.sin(bearings), rays[:, 2]
    axes = np.array([[-sin, cos, 0 * up], [-up * cos, -up * sin, np.hypot(rays[:, 0], rays[:, 1])]])
    return axes.transpose(2, 0, 1)
