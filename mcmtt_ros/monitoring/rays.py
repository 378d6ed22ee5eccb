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

# The standard deviation of the distance between the ray through a box's middle and the person's middle.
_ERROR_METRES = np.array([0.13, 0.06])  # sideways and upwards
_ERROR_SHARE = 0.008  # a further part, as a share of the view's width, since wide lenses are calibrated worse
_CELL_SIZE = 0.7  # metres; evidence is counted per ground cell, so that a person who stays counts once
_TRACK_PRECISION = 1 / np.array([1.2, 1.2, 0.2]) ** 2  # 1/m^2; the track's own position is only a weak prior


class FrameSample(NamedTuple):
    """A settled frame with the boxes that the cameras reported in it, by the camera's index."""

    boxes: dict[int, Floats]
    middles: list[tuple[float, ...]]  # x, y and half the height of each track
    owners: dict[int, list[int]]  # the track that took each box, or -1


class Rays(NamedTuple):
    """Samples as tables: a row for each uncut box, and in the last two fields a row for each track."""

    cameras: Ints
    samples: Ints
    owners: Ints
    origins: Floats  # (n, 3)
    rays: Floats  # (n, 3) unit vectors in the world
    sizes: Floats  # the angle across the box's diagonal, in radians
    fields: Floats  # the camera's field of view, in radians
    track_samples: Ints
    middles: Floats  # (tracks, 3)


class Expectations(NamedTuple):
    """Where a camera should see the tracks, as triangulated from the other cameras alone."""

    points: Floats  # (n, 3)
    rays: Floats  # (n, 3)
    precisions: Floats  # (n, 3, 3) P, such that d' P d is the chi-squared of a ray d near the expected one
    sizes: Floats  # the expected angle across the box; NaN if no other camera has a box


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
    """The number of the ground cell below each point."""
    return np.floor(points[:, :2] / _CELL_SIZE).astype(np.int64) @ np.array([1, 2**31])


def tabulate(samples: Sequence[FrameSample], cameras: Sequence[Camera]) -> Rays:
    """The samples as `Rays`. A box that the image's border cuts is left out: its middle is not the person's."""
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
    """Triangulates each track's middle from its boxes' rays by least squares. Any one ray can be left out."""

    def __init__(self, seen: Rays) -> None:
        self._middles, rows = seen.middles, np.flatnonzero(seen.owners >= 0)
        owners, rays = seen.owners[rows], seen.rays[rows]
        offsets = seen.origins[rows] - seen.middles[owners]
        ranges = _lengths(offsets)
        across = _across(rays) / _ray_errors(ranges * seen.fields[rows])[:, :, None]
        precisions = across.transpose(0, 2, 1) @ across
        pulls = (precisions @ offsets[:, :, None])[:, :, 0]
        # Each box's terms of its track's normal equations (9 + 3), its size in metres, and a count of 1.
        # The last row stays zero, so that the index -1 leaves out no box.
        self._terms = np.zeros((len(seen.owners) + 1, 14))
        self._terms[rows] = np.column_stack(
            [precisions.reshape(-1, 9), pulls, seen.sizes[rows] * ranges, np.ones(len(rows))]
        )
        self._sums = np.zeros((len(seen.middles), 14))
        self._sums[:, :9:4] = _TRACK_PRECISION
        np.add.at(self._sums, owners, self._terms[rows])

    def expect(self, tracks: Ints, without: Ints, origins: Floats, fields: Floats | float) -> Expectations:
        """The tracks as seen from `origins`, each triangulated without the box in `without` (-1 for none)."""
        sums = self._sums[tracks] - self._terms[without]
        covariances = np.linalg.inv(sums[:, :9].reshape(-1, 3, 3))
        points = self._middles[tracks] + (covariances @ sums[:, 9:12, None])[:, :, 0]
        ranges = _lengths(points - origins)
        rays = (points - origins) / ranges[:, None]
        across = _across(rays)
        own = _ray_errors(ranges * fields)[:, None] ** 2 * np.eye(2)
        spreads = across @ covariances @ across.transpose(0, 2, 1) + own
        precisions = across.transpose(0, 2, 1) @ np.linalg.inv(spreads) @ across * ranges[:, None, None] ** 2
        witnesses = np.where(sums[:, 13] > 0.5, sums[:, 13], np.nan)
        return Expectations(points, rays, precisions, sums[:, 12] / witnesses / ranges)


def closeness(rays: Floats, precisions: Floats) -> Floats:
    """Near 1 for a ray that points where it is expected to, near 0 for one that does not."""
    return np.exp(-np.einsum("ni,nij,nj->n", rays, precisions, rays) / 4)


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ni,ni->n", vectors, vectors) + 1e-18)


def _ray_errors(view_widths: Floats) -> Floats:
    return np.hypot(_ERROR_METRES, _ERROR_SHARE * view_widths[:, None])


def _across(rays: Floats) -> Floats:
    """Two unit vectors (n, 2, 3) at right angles to each ray and to each other. The first is horizontal."""
    bearings = np.arctan2(rays[:, 1], rays[:, 0])
    cos, sin, up = np.cos(bearings), np.sin(bearings), rays[:, 2]
    axes = np.array([[-sin, cos, 0 * up], [-up * cos, -up * sin, np.hypot(rays[:, 0], rays[:, 1])]])
    return axes.transpose(2, 0, 1)
