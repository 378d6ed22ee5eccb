"""Dense subgraphs by pairwise updates (sections 3.4.3 and 3.4.4)."""

import math

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.numerics.kernels import kernel

SMALLEST = 2  # nodes of a subgraph (beta*)
_MOST_UPDATES = 500  # pairwise updates of one subgraph
_FLAT = 1e-7  # the search stops when no update gains more than this


def dense_subgraphs(edges: Floats, weights: Floats) -> tuple[list[Ints], list[float]]:
    """For each node with a neighbour: the densest subgraph around it, by falling membership, and its density."""
    subgraphs, densities, matrix = [], [], edges + np.diag(weights)
    for node in np.flatnonzero(edges.any(axis=1)):
        near = np.flatnonzero(edges[node])
        near = np.append(node, near[np.argsort(-edges[node, near], kind="stable")])
        shares, density = densest(matrix[near][:, near].copy(), SMALLEST)
        subgraphs.append(near[np.argsort(-shares, kind="stable")[: np.count_nonzero(shares > 1e-3)]])
        densities.append(density)
    return subgraphs, densities


@kernel
def densest(matrix: Floats, smallest: int) -> tuple[Floats, float]:
    """A local maximum of z' M z (eq. 15). z sums to 1, lies from 0 to 1 / smallest, and z[0] stays at that bound.

    The search starts from the first nodes, which should be node 0's nearest neighbours.
    """
    shares, rewards, most = np.zeros(len(matrix)), np.zeros(len(matrix)), 1 / smallest
    for i in range(smallest):
        shares[i] = most
        for k in range(len(matrix)):
            rewards[k] += most * matrix[i, k]
    for _ in range(_MOST_UPDATES):
        gainer, loser, amount = _best_update(matrix, shares, rewards, most)
        if amount == 0:
            break
        shares[gainer] += amount
        shares[loser] -= amount
        for k in range(len(matrix)):
            rewards[k] += amount * (matrix[gainer, k] - matrix[loser, k])
    density = 0.0
    for k in range(len(matrix)):
        density += shares[k] * rewards[k]
    return shares, density


@kernel
def _best_update(matrix: Floats, shares: Floats, rewards: Floats, most: float) -> tuple[int, int, float]:
    """The move of eq. 19 that gains most by eq. 20."""
    best, update = _FLAT, (0, 0, 0.0)
    for j in range(1, len(matrix)):
        for i in range(1, len(matrix) if shares[j] > 0 else 0):
            curvature, slope = matrix[i, i] + matrix[j, j] - 2 * matrix[i, j], rewards[i] - rewards[j]
            amount = min(shares[j], most - shares[i], -slope / curvature if curvature < 0 else math.inf)
            gain = amount * (curvature * amount + 2 * slope)
            if amount > 0 and gain > best:
                best, update = gain, (i, j, amount)
    return update
