from itertools import product

import numpy as np
import pytest
from graphs import packed, sparse
from scipy.sparse.csgraph import connected_components

from mcmtt_ros.mht.compatibility import find_conflicts
from mcmtt_ros.mht.conflicts import NO_CONFLICTS
from mcmtt_ros.mht.groups import conflict_matrix, groups_round


def random_conflicts(rng, count, density):
    upper = np.triu(rng.random((count, count)) < density, 1)
    return upper | upper.T


@pytest.mark.parametrize("separation", [0, 0.2, 1])
def test_conflicts_match_a_plain_comparison_of_all_pairs(separation):
    rng = np.random.default_rng(0)
    for _ in range(2):
        old = random_conflicts(rng, 70, 0.03)
        parents = np.r_[np.sort(rng.integers(0, 70, 120)), np.full(15, -1)]
        claims = rng.integers(0, 60, (135, 2)) * 2 + [0, 1]
        claims[rng.random(claims.shape) < 0.4] = -1
        claims = rng.permuted(claims, axis=1)
        paths = rng.uniform(-2, 2, (135, 2, 2))
        paths[rng.random((135, 2)) < 0.3] = np.nan
        expected = np.zeros((135, 135), bool)
        for i, j in product(range(135), repeat=2):
            related = min(parents[[i, j]]) >= 0 and (parents[i] == parents[j] or old[parents[i], parents[j]])
            share = bool(set(claims[i]) & set(claims[j]) - {-1})
            collide = (np.linalg.norm(paths[i] - paths[j], axis=1) < separation).any()
            expected[i, j] = i != j and (related or share or collide)

        found = find_conflicts(sparse(old), parents, claims, paths, float(separation))

        for some in (np.arange(135), rng.permutation(135)[:80]):
            np.testing.assert_array_equal(conflict_matrix(found, some), packed(expected[np.ix_(some, some)]))


@pytest.mark.parametrize(("per_box", "words"), [(4, 1), (1000, 16)])
def test_the_size_of_the_conflicts_follows_the_rivals(per_box, words):
    claims, paths = np.arange(1000)[:, None] // per_box, np.full((1000, 1, 2), np.nan)
    assert len(find_conflicts(NO_CONFLICTS, np.full(1000, -1), claims, paths, 0.2).words) == 1000 * words


def test_groups_are_the_connected_components_of_the_eligible_tracks():
    conflicts, eligible = random_conflicts(np.random.default_rng(1), 150, 0.01), np.arange(150) % 5 > 0
    labels, seeds = connected_components(conflicts & np.outer(eligible, eligible))[1], np.arange(40)
    order, starts = groups_round(seeds, sparse(conflicts), eligible, 150)
    groups = sorted(sorted(group) for group in np.split(order, starts[1:-1]))
    assert groups == sorted(
        list(np.flatnonzero(labels == label)) for label in set(labels[seeds[eligible[:40]]])
    )


def test_a_group_stops_growing_at_the_limit():
    chain = np.eye(100, k=1, dtype=bool) | np.eye(100, k=-1, dtype=bool)
    order, starts = groups_round(np.arange(100), sparse(chain), np.ones(100, bool), 30)
    assert order.tolist() == list(range(100))
    assert starts.tolist() == [0, 30, 60, 90, 100]
