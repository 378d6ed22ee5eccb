"""Conflicts as plain matrices, for the tests of the search."""

import numpy as np
import pytest
from scipy import optimize

from benchmarks import search
from mcmtt_ros.mht.conflicts import Conflicts


def packed(flags):
    padded = np.pad(np.array(flags, bool), ((0, 0), (0, -np.shape(flags)[1] % 64)))
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def sparse(matrix):
    words = packed(matrix)
    rows, places = np.nonzero(words)
    return Conflicts(np.searchsorted(rows, np.arange(len(words) + 1)), places.copy(), words[rows, places])


def graph_of(count, *pairs):
    conflicts = np.zeros((count, count), bool)
    for one, other in pairs:
        conflicts[one, other] = conflicts[other, one] = True
    return conflicts


def exact_weight(conflicts, weights):
    if not hasattr(optimize, "milp"):
        pytest.skip("the exact solver needs SciPy 1.9")
    return search.exact_weight(conflicts, weights)
