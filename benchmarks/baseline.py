"""The peers: norfair on the average of feet that lie close together, and a Kalman filter on the middles of boxes."""

from dataclasses import dataclass
from itertools import count
from time import perf_counter

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from benchmarks.trials import Case
from mcmtt_ros import Camera
from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.numerics.arrays import Floats

MIN_SCORE = 0.5
RADIUS = 1.6  # metres, for fusing and for matching
LIFETIME, COASTING = 3.0, 0.45  # seconds


def run_norfair(case: Case) -> tuple[Floats, float]:
    """Rows of frame, id, x, y, and the milliseconds a frame. Putting boxes on the ground is not timed."""
    from norfair import Detection, Tracker

    feet = [[_feet(case.cameras[n], boxes, case.area) for n, boxes in f.boxes.items()] for f in case.frames]
    tracker = Tracker("euclidean", RADIUS, max(3, round(LIFETIME * case.frame_rate)), initialization_delay=2)
    rows, start = [], perf_counter()
    for number, views in enumerate(feet, 1):
        points, votes = _fuse(views)
        watchers = sum(camera.covers(points).astype(int) for camera in case.cameras.values())
        credible = points[(votes > 1) | (watchers < 3)]
        for person in tracker.update([Detection(point[None], data=number) for point in credible]):
            if number - person.last_detection.data <= COASTING * case.frame_rate:
                rows.append((number, person.id, *person.estimate[0]))
    return np.reshape(rows, (-1, 4)), 1000 * (perf_counter() - start) / len(feet)


def _feet(camera: Camera, boxes: Floats, area: Floats | None) -> Floats:
    left, top, width, height, _ = boxes[(boxes[:, 4] >= MIN_SCORE) | (boxes[:, 4] < 0)].T
    by_feet = camera.back_project(np.c_[left + width / 2, top + height])
    by_head = camera.back_project(np.c_[left + width / 2, top], z=1.7)
    points = np.where((top + height > 0.98 * camera.size[1])[:, None], by_head, by_feet)
    points = points[np.isfinite(points[:, 0])]
    return points if area is None else points[depths_inside(area, points) > -1]


def _fuse(views: list[Floats]) -> tuple[Floats, Floats]:
    sums, votes = np.empty((0, 2)), np.empty(0)
    for points in views:
        savings = np.maximum(0, 3 * RADIUS**2 - cdist(sums / votes[:, None], points, "sqeuclidean"))
        savings[savings < 2 * RADIUS**2] = 0
        groups, members = linear_sum_assignment(savings, maximize=True)
        near = savings[groups, members] > 0
        sums[groups[near]] += points[members[near]]
        votes[groups[near]] += 1
        alone = np.delete(points, members[near], axis=0)
        sums, votes = np.vstack([sums, alone]), np.append(votes, np.ones(len(alone)))
    return sums / votes[:, None], votes


def run_centre(case: Case) -> Floats:
    """The peer for one ceiling camera: a Kalman filter on the middle of each box, taken to be at hip height."""
    ((name, camera),), step = case.cameras.items(), 1 / case.frame_rate
    moves = np.kron([[1, step], [0, 1]], np.eye(2))
    wander = 0.4**2 * np.kron([[step**3 / 3, step**2 / 2], [step**2 / 2, step]], np.eye(2))
    people: list[_Person] = []
    rows, ids = [], count(1)
    for number, frame in enumerate(case.frames, 1):
        places, noises = _middles(camera, frame.boxes[name], case.area)
        costs = np.zeros((len(people), len(places)))
        for person, row in zip(people, costs, strict=True):
            person.mean, person.covariance = moves @ person.mean, moves @ person.covariance @ moves.T + wander
            spreads, errors = person.covariance[:2, :2] + noises, places - person.mean[:2]
            surprise = np.einsum("bi,bij,bj->b", errors, np.linalg.inv(spreads), errors)
            row[:] = np.where(surprise < 14, surprise + np.log(np.linalg.det(spreads)) - 100, 0)
        pairs = [(i, j) for i, j in zip(*linear_sum_assignment(costs), strict=True) if costs[i, j]]
        for i, j in pairs:
            people[i].correct(places[j], noises[j], number)
        for j in sorted(set(range(len(places))) - {j for _, j in pairs}):
            people.append(
                _Person(next(ids), np.r_[places[j], 0, 0], block_diag(noises[j], np.eye(2)), number, number)
            )
        people = [
            p for p in people if number - p.last <= (LIFETIME * case.frame_rate if p.last > p.first else 0)
        ]
        rows += [
            (number, p.id, *p.mean[:2])
            for p in people
            if p.last > p.first and (number - p.last) * step <= COASTING
        ]
    return np.reshape(rows, (-1, 4))


@dataclass
class _Person:
    id: int
    mean: Floats
    covariance: Floats
    first: int  # frames with a box
    last: int

    def correct(self, place: Floats, noise: Floats, frame: int) -> None:
        gain = np.linalg.solve(self.covariance[:2, :2] + noise, self.covariance[:2]).T
        self.mean, self.last = self.mean + gain @ (place - self.mean[:2]), frame
        self.covariance = self.covariance - gain @ self.covariance[:2]


def _middles(camera: Camera, boxes: Floats, area: Floats | None) -> tuple[Floats, Floats]:
    """Ground points, and their covariances for an error of 3% of the box's height and 0.3 m of calibration."""
    boxes = boxes[boxes[:, 4] >= 0.3]
    pixels = boxes[:, :2] + boxes[:, 2:4] / 2
    places = camera.back_project(pixels, 0.85)
    slopes = np.stack([camera.back_project(pixels + nudge, 0.85) - places for nudge in np.eye(2)], axis=2)
    noises = (0.03 * boxes[:, 3, None, None]) ** 2 * slopes @ slopes.transpose(0, 2, 1) + 0.3**2 * np.eye(2)
    kept = np.isfinite(noises).all(axis=(1, 2)) & (area is None or depths_inside(area, places) > -1)
    return places[kept], noises[kept]
