"""What it costs a trajectory to begin or end at a place (Hofmann et al., section 5.2)."""

import math
from collections.abc import Iterable

import numpy as np

from mcmtt_ros.batch.sightings import Evidence, Sighting
from mcmtt_ros.geometry.area import SMALLEST_PERSON, depths_inside
from mcmtt_ros.geometry.body import NOMINAL_HEIGHT
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

BORDER_COST = -math.log(0.1)  # nats; from the paper's greatest probability of entering
INSIDE_COST = 9.0  # nats, far from any border
BORDER_WIDTH = 1.0  # metres (d_b,max); the cost rises between 0.5 and 1.5 times this distance from the border
SMALL_PERSON = 2 * SMALLEST_PERSON  # pixels (alpha); where people look smaller, they may appear or vanish
_EDGE_RATE = 10.0  # nats per second by which the cost rises, away from the window's first or last frame
_CELLS = 160  # along each side of the cost map


def end_costs(cameras: Iterable[Camera], area: Floats, origin: Floats) -> tuple[Floats, Floats]:
    """A map of the cost, and its grid: the x and y of its corner and its cells' width and depth.

    It is low near the area's border, and near ground where no camera sees a person taller than `SMALL_PERSON`.
    """
    from scipy.ndimage import distance_transform_edt

    corner = area.min(axis=0)
    pitch = (area.max(axis=0) - corner) / _CELLS
    points = corner + pitch * (np.indices((_CELLS, _CELLS)).reshape(2, -1).T + 0.5)
    watched = np.zeros(len(points), bool)
    for camera in cameras:
        world = points + origin
        distances = np.linalg.norm(np.column_stack([world, np.ones(len(world))]) - camera.centre, axis=1)
        watched |= camera.covers(world) & (
            camera.intrinsics[1, 1] * NOMINAL_HEIGHT / distances > SMALL_PERSON
        )
    depths = depths_inside(area, points).reshape(_CELLS, _CELLS)
    if not watched.all():
        depths = np.minimum(depths, distance_transform_edt(watched.reshape(_CELLS, _CELLS), sampling=pitch))
    costs = BORDER_COST + (INSIDE_COST - BORDER_COST) * np.clip(depths / BORDER_WIDTH - 0.5, 0, 1)
    return costs, np.concatenate([corner, pitch])


@kernel
def entry_cost(evidence: Evidence, first: Sighting) -> float:
    return _end_cost(evidence, first, evidence.times[first.frame])


@kernel
def exit_cost(evidence: Evidence, last: Sighting) -> float:
    return _end_cost(evidence, last, evidence.times[-1] - evidence.times[last.frame])


@subroutine
def _end_cost(evidence: Evidence, sighting: Sighting, slack: float) -> float:
    """`slack` is the time to the window's first or last frame, where a trajectory may start or end cheaply."""
    costs, grid = evidence.end_costs, evidence.grid
    column, row = (sighting.x - grid[0]) / grid[2], (sighting.y - grid[1]) / grid[3]
    if not (0 <= column < costs.shape[0] and 0 <= row < costs.shape[1]):
        return BORDER_COST
    return min(costs[int(column), int(row)], BORDER_COST + _EDGE_RATE * slack)
