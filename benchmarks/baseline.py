"""The peer: average the feet that lie close together, and track those points with norfair."""

from time import perf_counter

import numpy as np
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
