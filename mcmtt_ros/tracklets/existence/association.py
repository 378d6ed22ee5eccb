"""Data association with track existence probability (Bae and Yoon, section IV-B)."""

import numpy as np

from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.numerics.assignment import best_assignment

SURVIVAL, REVIVAL = 0.9, 0.1  # the Markov chain of existence: Delta_11 and Delta_21
DETECTION = 0.7  # the detection probability; the paper's equations assume 1


def propagated(existence: Floats) -> Floats:
    """The existence probabilities, predicted by one frame (equation 9)."""
    return SURVIVAL * existence + REVIVAL * (1 - existence)


def posterior(
    likelihoods: Floats, predicted: Floats, clutter: float, detection: float = DETECTION
) -> tuple[Floats, Floats]:
    """The association probabilities (tracks, boxes) of equation 21, and the existence of equation 22."""
    claims = predicted[:, None] * likelihoods
    relative = likelihoods / (clutter + _of_others(claims))
    prior = detection * predicted[:, None] * relative / np.maximum(relative.sum(1, keepdims=True), 1e-300)
    scatter = clutter + _of_others(likelihoods * prior / (1 - prior))  # equation 15
    ratios = detection * likelihoods / scatter
    psi = detection - ratios.sum(axis=1)
    scale = predicted / (1 - psi * predicted)
    return ratios * scale[:, None], (1 - psi) * scale


def best_pairs(gains: Floats) -> list[tuple[int, int]]:
    """The assignment with the largest total gain, as (row, column) pairs. Only positive gains are used."""
    rows, columns = (np.ascontiguousarray(index) for index in np.nonzero(gains > 0))
    starts = np.searchsorted(rows, np.arange(len(gains) + 1))
    taken, _ = best_assignment(starts, columns, gains[rows, columns], gains.shape[1])
    return [(row, column) for row, column in enumerate(taken.tolist()) if column >= 0]


def _of_others(values: Floats) -> Floats:
    """For each track (row), the sum over all other tracks."""
    return np.asarray(np.maximum(values.sum(axis=0) - values, 0.0))
