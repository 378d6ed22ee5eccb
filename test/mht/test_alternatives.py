"""The default search, on made-up trees and on a real scene."""

from dataclasses import replace

import numpy as np
import pytest
from graphs import exact_weight, graph_of, packed, sparse

from benchmarks.search import hard_groups, record, solve, unpacked
from mcmtt_ros.mht.alternatives import best_alternatives, warm_start
from mcmtt_ros.mht.bls import Budget
from mcmtt_ros.mht.contested import LARGEST_GROUP, Problem, challengers, search_contested
from mcmtt_ros.mht.forest import Candidates
from mcmtt_ros.mht.model import Branches, Scan
from mcmtt_ros.parameters import Parameters

SCAN = Scan(*[None] * len(Scan._fields))._replace(step=1)


def random_trees(seed, count):
    """Trees along a line, whose tracks conflict with some of their neighbours'."""
    random = np.random.default_rng(seed)
    trees = np.sort(random.integers(0, count // 4, count))
    apart = abs(trees[:, None] - trees)
    upper = np.triu((apart == 0) | ((apart <= 2) & (random.random((count, count)) < 0.25)), 1)
    scores = random.uniform(0, 30, count)[trees] - random.exponential(4, count)
    return upper | upper.T, scores, trees


def hypotheses(conflicts, scores, trees, previous=None, cameras=1, **parameters):
    claims = np.arange(len(scores) * cameras).reshape(-1, cameras)
    previous = np.zeros(len(scores), np.uint64) if previous is None else np.array(previous, np.uint64)
    branches = Branches(None, np.array(scores, float), claims, None, None, previous, np.arange(len(scores)))
    candidates = Candidates(branches, sparse(conflicts), np.array(trees), None, None)
    members = best_alternatives(replace(Parameters(), **parameters), SCAN, candidates, 1.0).members
    return unpacked(members[:, None], 64).T


def test_no_hypothesis_without_a_challenger_beats_the_best():
    proofs = 0
    for seed in range(30):
        conflicts, scores, trees = random_trees(seed, 24)
        problem = Problem(sparse(conflicts), scores, trees, np.zeros(24, np.uint64))
        best = warm_start(problem)
        doubts = challengers(problem, best)
        rest, proofs = np.delete(np.arange(24), doubts), proofs + (not len(doubts))
        assert exact_weight(conflicts[np.ix_(rest, rest)], scores[rest]) == pytest.approx(
            scores @ unpacked(best, 24)
        )
    assert 0 < proofs < 30


def test_a_theft_that_costs_its_victim_more_needs_no_search():
    conflicts, trees, best = (
        graph_of(4, (0, 1), (2, 3), (1, 2)),
        np.array([0, 0, 1, 1]),
        packed([[1, 0, 1, 0]])[0],
    )
    for victim, expected in ((46.0, []), (48.0, [1])):
        problem = Problem(sparse(conflicts), np.array([20, 23, 50, victim]), trees, np.zeros(4, np.uint64))
        assert challengers(problem, best).tolist() == expected
        assert search_contested(problem, best.copy(), Budget(100, 4, 0)).any() == bool(expected)


def test_a_previous_hypothesis_seeds_the_search():
    # Either all even tracks or all odd ones: too far apart for an exchange.
    conflicts = np.add.outer(np.arange(40), np.arange(40)) % 2 == 1
    problem = conflicts, [10, 11] * 20, np.arange(40) // 2
    assert hypotheses(*problem, [1, 0] * 20, bls_iterations=0)[0].tolist() == [True, False] * 20
    assert hypotheses(*problem, [1, 2] * 20, bls_iterations=0)[0].tolist() == [False, True] * 20
    assert hypotheses(*problem, [1, 0] * 20)[0].tolist() == [False, True] * 20


@pytest.mark.parametrize("count", [60, 3 * LARGEST_GROUP])
def test_hypotheses_are_distinct_free_of_conflicts_and_no_better_than_the_best(count):
    conflicts, scores, trees = random_trees(1, count)
    found = hypotheses(conflicts, scores, trees, hypotheses=8, max_regret=30.0)
    assert not found[8:].any()
    assert len(np.unique(found[:8], axis=0)) == 8
    assert not any(conflicts[np.ix_(tracks, tracks)].any() for tracks in found)
    assert (found @ scores).argmax() == 0


@pytest.mark.parametrize(("cameras", "is_kept"), [(1, False), (2, True), (8, True)])
def test_an_alternative_may_fall_further_behind_if_several_cameras_see_a_person(cameras, is_kept):
    found = hypotheses(~np.eye(2, dtype=bool), [30, 20], np.zeros(2, int), cameras=cameras)
    assert found[:, 1].any() == is_kept


def test_a_group_too_large_for_one_search_comes_within_a_percent_of_its_optimum():
    conflicts, scores, trees = random_trees(2, 2 * LARGEST_GROUP)
    assert hypotheses(conflicts, scores, trees)[0] @ scores > 0.99 * exact_weight(conflicts, scores)


@pytest.mark.slow
def test_the_groups_of_a_crowded_room_are_solved(shared_data):
    frames = record(shared_data, "cmc2", 120)[60:]
    solved = [
        found.branches.scores[group] @ best[group] > exact_weight(rivals, found.branches.scores[group]) - 1e-4
        for (_, found), best in zip(frames, solve(frames, Parameters())[0], strict=True)
        for group, rivals in hard_groups(found)
    ]
    assert len(solved) > 50
    assert np.mean(solved) >= 0.97
