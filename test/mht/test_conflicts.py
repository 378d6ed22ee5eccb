from itertools import product

import numpy as np
from scipy.sparse.csgraph import connected_components

from mcmtt_ros.mht.conflicts import among, find_conflicts, independent_groups


def packed(matrix):
    padded = np.zeros((len(matrix), -(-len(matrix) // 64) * 64), bool)
    padded[:, : len(matrix)] = matrix
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint64)


def random_conflicts(rng, count, density):
    upper = np.triu(rng.random((count, count)) < density, 1)
    return upper | upper.T


def test_conflicts_match_a_plain_comparison_of_all_pairs():
    rng = np.random.default_rng(0)
    for _ in range(5):
        old = random_conflicts(rng, 70, 0.03)
        parents = np.r_[np.sort(rng.integers(0, 70, 120)), np.full(15, -1)]
        claims = rng.integers(0, 60, (135, 2)) * 2 + [0, 1]
        claims[rng.random(claims.shape) < 0.4] = -1
        paths = rng.uniform(0, 4, (135, 2, 2))
        paths[rng.random((135, 2)) < 0.3] = np.nan
        expected = np.zeros((135, 135), bool)
        for i, j in product(range(135), repeat=2):
            related = min(parents[[i, j]]) >= 0 and (parents[i] == parents[j] or old[parents[i], parents[j]])
            share = ((claims[i] == claims[j]) & (claims[i] >= 0)).any()
            collide = (np.linalg.norm(paths[i] - paths[j], axis=1) < 0.2).any()
            expected[i, j] = i != j and (related or share or collide)

        found = find_conflicts(packed(old), parents, claims, paths, 120, 0.2)

        np.testing.assert_array_equal(found, packed(expected))
        kept = np.flatnonzero(rng.random(135) < 0.6)
        np.testing.assert_array_equal(among(found, kept), packed(expected[np.ix_(kept, kept)]))


def test_groups_are_the_connected_components():
    conflicts = random_conflicts(np.random.default_rng(1), 150, 0.008)
    count, labels = connected_components(conflicts)
    order, starts = independent_groups(packed(conflicts))
    groups = {frozenset(group.tolist()) for group in np.split(order, starts[1:-1])}
    assert groups == {frozenset(np.flatnonzero(labels == label).tolist()) for label in range(count)}
