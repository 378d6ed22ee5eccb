"""How a belief moves: a nearly constant velocity, forwards (Kalman) and backwards (Rauch-Tung-Striebel)."""

import math

import numpy as np

from mcmtt_ros.mht.cylinder.layout import COVARIANCE, MEAN, SIZE, Record
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.numerics.kernels import kernel

HEIGHT_DRIFT = 0.0005  # m^2/s; people stoop and straighten


@kernel
def load(node: Record, states: Floats, row: int) -> None:
    for i in range(SIZE):
        node.mean[i] = states[row, MEAN + i]
        for j in range(SIZE):
            node.covariance[i, j] = states[row, COVARIANCE + SIZE * i + j]


@kernel
def transition(interval: float, tuning: Record) -> tuple[float, float]:
    """How far a unit velocity carries, and how much of it is left: a course is forgotten in time."""
    kept = math.exp(-interval / tuning.course_memory)
    return tuning.course_memory * (1 - kept), kept


@kernel
def predict(node: Record, interval: float, tuning: Record) -> None:
    mean, covariance = node.mean, node.covariance
    reach, kept = transition(interval, tuning)
    for axis in range(2):
        mean[axis] += reach * mean[axis + 2]
        mean[axis + 2] *= kept
        for i in range(SIZE):
            covariance[axis, i] += reach * covariance[axis + 2, i]
            covariance[axis + 2, i] *= kept
        for i in range(SIZE):
            covariance[i, axis] += reach * covariance[i, axis + 2]
            covariance[i, axis + 2] *= kept
    spread = tuning.agility**2 * interval
    for axis in range(2):
        covariance[axis, axis] += spread * interval**2 / 3
        covariance[axis, axis + 2] += spread * interval / 2
        covariance[axis + 2, axis] += spread * interval / 2
        covariance[axis + 2, axis + 2] += spread
    covariance[4, 4] += HEIGHT_DRIFT * interval


@kernel
def smooth_back(
    later: Record,
    states: Floats,
    row: int,
    interval: float,
    now: Record,
    ahead: Record,
    tuning: Record,
) -> None:
    """Turn the smoothed belief of the next frame into that of the frame stored in `row`."""
    load(now, states, row)
    load(ahead, states, row)
    predict(ahead, interval, tuning)
    reach, kept = transition(interval, tuning)
    work = np.empty((3, SIZE, SIZE))
    gain, change, product = work[0], work[1], work[2]  # the gain is transposed
    for i in range(SIZE):
        for j in range(SIZE):
            change[i, j] = later.covariance[i, j] - ahead.covariance[i, j]
            gain[i, j] = now.covariance[i, j] * (kept if i in (2, 3) else 1.0)
            if i < 2:
                gain[i, j] += reach * now.covariance[i + 2, j]
    _solve_in_place(ahead.covariance, gain)
    for i in range(SIZE):
        for j in range(SIZE):
            now.mean[i] += gain[j, i] * (later.mean[j] - ahead.mean[j])
            product[i, j] = 0.0
            for k in range(SIZE):
                product[i, j] += gain[k, i] * change[k, j]
    for i in range(SIZE):
        later.mean[i] = now.mean[i]
        for j in range(SIZE):
            total = now.covariance[i, j]
            for k in range(SIZE):
                total += product[i, k] * gain[k, j]
            later.covariance[i, j] = total


@kernel
def _solve_in_place(matrix: Floats, right: Floats) -> None:
    """Gauss-Jordan elimination, which needs no pivoting for a covariance."""
    for i in range(SIZE):
        scale = 1 / matrix[i, i]
        for j in range(SIZE):
            matrix[i, j] *= scale
            right[i, j] *= scale
        for row in range(SIZE):
            if row != i:
                factor = matrix[row, i]
                for j in range(SIZE):
                    matrix[row, j] -= factor * matrix[i, j]
                    right[row, j] -= factor * right[i, j]
