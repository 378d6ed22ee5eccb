"""The people on the ground at regular instants, and which box of which camera shows whom."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from mcmtt_ros.calibration.paths import BoxPaths
from mcmtt_ros.calibration.views import View, locate, misfits, planes_of, precisions, velocities
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints

STEP = 0.25  # seconds between instants
ODD_STATURE = 0.2  # a box that is off by this share may be a child, but more often the feet are hidden
ODD_WIDTH = 3.0  # standard deviations
ODD_SPEED = 1.9  # times the usual
ENOUGH_BOXES = 2000  # of a camera, to choose from for an adjustment
GATE = 12.0  # squared standard deviations


@dataclass(frozen=True)
class Crowd:
    """One row for each person and instant."""

    instant: Ints
    places: Floats
    covariances: Floats
    velocities: Floats

    @property
    def columns(self) -> tuple[Any, ...]:
        return self.instant, self.places, self.covariances, self.velocities

    @property
    def pace(self) -> Floats:
        """From nearly 0 for who stands to 1 for who walks: how much a row adds to the one before it."""
        return np.asarray(np.clip((np.linalg.norm(self.velocities, axis=1) - 0.2) / 0.5, 0.02, 1))

    def take(self, rows: Ints | Flags) -> "Crowd":
        instant, *others = self.columns
        return Crowd(instant[rows], *(column[rows] for column in others))

    def present(self, instants: Ints) -> tuple[Ints, Ints]:
        """All pairs of an index into `instants` and a row at that instant."""
        order, ordered = self._by_instant
        first = np.searchsorted(ordered, instants)
        counts = np.searchsorted(ordered, instants, "right") - first
        asking = np.repeat(np.arange(len(instants)), counts)
        return asking, order[np.arange(len(asking)) + (first - np.cumsum(counts) + counts)[asking]]

    def nearest(self, other: "Crowd", slack: float, lag: int = 0) -> tuple[Ints, Floats]:
        """For each of the other's rows, ours that is most alike `lag` instants later, and the squared distance.

        The distance is Mahalanobis's, with `slack` metres for the error of the calibration.
        """
        theirs, ours = self.present(other.instant + lag)
        x, y = (self.places[ours] - other.places[theirs]).T
        xx, xy, _, yy = (
            (self.covariances[ours] + other.covariances[theirs] + slack**2 * np.eye(2)).reshape(-1, 4).T
        )
        u, v = (self.velocities[ours] - other.velocities[theirs]).T
        costs = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
        costs += 3 * np.log1p((u * u + v * v) / (0.15 + 1.2 * slack) ** 2 / 3)
        rows, least = np.zeros(len(other.instant), int), np.full(len(other.instant), np.inf)
        starts = np.flatnonzero(np.diff(theirs, prepend=-1))
        least[theirs[starts]] = np.minimum.reduceat(costs, starts)
        is_least = costs == least[theirs]
        rows[theirs[is_least]] = ours[is_least]
        return rows, least

    def partners(self, other: "Crowd", slack: float) -> Ints:
        """For each of the other's rows, ours that is the same person, or -1. None of ours is taken twice."""
        rows, costs = self.nearest(other, slack)
        order = np.argsort(costs, kind="stable")[: np.count_nonzero(costs < GATE)]
        winners = order[np.unique(rows[order], return_index=True)[1]]
        partners = np.full(len(rows), -1)
        partners[winners] = rows[winners]
        return partners

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.places)

    @cached_property
    def _by_instant(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.instant, kind="stable")
        return order, self.instant[order]


class Shown(NamedTuple):
    """Whom a camera's boxes show."""

    seen: BoxPaths
    person: Ints  # rows of a crowd


def crowd_of(view: View, stride: int = 1) -> tuple[BoxPaths, Crowd]:
    """The boxes that put somebody on the ground in front of the camera, and those people."""
    seen = view.paths.at(stride * STEP, view.offset)
    seen = seen.take(np.flatnonzero(seen.is_whole[:, view.edge_order[:2]].all(axis=1)))
    planes, precision = planes_of(view.camera, seen.edges), precisions(view, seen)
    people, information = locate(view, planes, precision)
    crowd = Crowd(
        np.round(seen.time / STEP).astype(int),
        people[:, :2],
        np.asarray(np.linalg.inv(information)[:, :2, :2], float),
        velocities(view, seen),
    )
    ahead = (people * (1, 1, 0.5) - view.camera.centre) @ view.camera.rotation[2]
    is_placed = np.isfinite(planes.angles).all(axis=1) & (ahead > 0)
    # A box that jumps as the feet are hidden or shown again seems to race to and fro.
    speeds = np.linalg.norm(crowd.velocities, axis=1)
    is_placed &= speeds < ODD_SPEED * np.median(np.r_[1.0, speeds[is_placed & (speeds > 0.6)]])
    is_placed &= np.abs(people[:, 2] / view.stature - 1) < ODD_STATURE
    is_placed &= np.abs(misfits(view, planes, people)[:, 1]) < ODD_WIDTH * max(view.noise[1], 0.028)
    return seen.take(is_placed), crowd.take(is_placed)


def gather(views: Sequence[View], slack: float, is_thinned: bool = True) -> tuple[Crowd, list[Shown]]:
    """The people whom the cameras see together, each once. In a busy recording, some instants will do."""
    seconds = np.median([np.diff(view.paths.time)[np.diff(view.paths.path) == 0].sum() for view in views])
    stride = max(1, int(seconds / STEP / ENOUGH_BOXES)) if is_thinned else 1
    seen, crowd = crowd_of(views[0], stride)
    shown = [Shown(seen, np.arange(len(seen.time)))]
    for view in views[1:]:
        seen, more = crowd_of(view, stride)
        person = crowd.partners(more, slack)
        is_known = person >= 0
        _fuse(crowd, person[is_known], more.take(is_known))
        person[~is_known] = len(crowd.instant) + np.arange(np.count_nonzero(~is_known))
        crowd = Crowd(*map(np.concatenate, zip(crowd.columns, more.take(~is_known).columns, strict=True)))
        shown.append(Shown(seen, person))
    return crowd, shown


def _fuse(crowd: Crowd, rows: Ints, more: Crowd) -> None:
    gain = crowd.covariances[rows] @ np.linalg.inv(crowd.covariances[rows] + more.covariances)
    for ours, theirs in ((crowd.places, more.places), (crowd.velocities, more.velocities)):
        ours[rows] += np.einsum("nij,nj->ni", gain, theirs - ours[rows])
    crowd.covariances[rows] = gain @ more.covariances


def evenly(weights: Floats, most: int) -> Ints:
    """At most so many rows, each as likely as its weight, and none twice."""
    total = np.cumsum(weights)
    return np.searchsorted(total, np.arange(0.5, total.max(initial=0), max(1.0, total.max(initial=0) / most)))
