import itertools

import numpy as np
import pytest
from graphs import exact_weight, graph_of, packed, sparse

from benchmarks.search import unpacked
from mcmtt_ros import Tracker
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.scene import load_scene
from mcmtt_ros.mht import subproblems
from mcmtt_ros.mht.bls import Budget, search
from mcmtt_ros.mht.forest import Candidates
from mcmtt_ros.mht.grafting import graft
from mcmtt_ros.mht.model import Branches, Scan
from mcmtt_ros.mht.ranking import Ranking, empty_ranking, offer_unions
from mcmtt_ros.parameters import resolve


def random_graph(seed, count, density):
    random = np.random.default_rng(seed)
    upper = np.triu(random.random((count, count)) < density, 1)
    return upper | upper.T, random.uniform(1, 100, count)


def solve(conflicts, weights, *starts, iterations=2000, keep=1, seed=0):
    marks = np.zeros(len(weights), np.uint64)
    for number, start in enumerate(starts):
        marks[start] |= np.uint64(1 << number)
    found = search(packed(conflicts), np.array(weights, float), marks, Budget(iterations, keep, seed))
    return found.scores, unpacked(found.sets, len(weights))


@pytest.mark.parametrize(("count", "density"), [(12, 0.3), (35, 0.5), (40, 0.9), (70, 0.08), (130, 0.02)])
@pytest.mark.parametrize("seed", range(3))
def test_finds_the_optimum_of_random_graphs(seed, count, density):
    conflicts, weights = random_graph(seed, count, density)
    (score,), (clique,) = solve(conflicts, weights, iterations=20_000, seed=seed)
    assert not conflicts[np.ix_(clique, clique)].any()
    assert score == pytest.approx(weights[clique].sum())
    assert score == pytest.approx(exact_weight(conflicts, weights))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "frames"), [("pets_s2l1_all", 150), ("cmc2", 110), ("wildtrack_labels", 20)]
)
def test_solves_graphs_from_real_scenes(shared_data, monkeypatch, name, frames):
    calls = []

    def recording_search(conflicts, weights, *rest):
        found = search(conflicts, weights, *rest)
        calls.append((conflicts, weights, found.scores[0]))
        return found

    monkeypatch.setattr(subproblems, "search", recording_search)
    scene = load_scene(shared_data / "scenes" / f"{name}.yaml")
    tracker = Tracker(scene.cameras, scene.area, preset="paper", parameters={"min_confidence": 0.9})
    for frame in itertools.islice(Recording(scene, images=False), frames):
        tracker.update(frame.time, frame.boxes)
    calls = sorted((call for call in calls if len(call[1]) >= 20), key=lambda call: len(call[1]))
    assert len(calls) >= 12
    for index in np.linspace(0, len(calls) - 1, 12).astype(int):
        conflicts, weights, score = calls[index]
        graph = unpacked(conflicts, len(weights))
        # The paper's 2000 moves are too few to be sure of the optimum among hundreds of tracks.
        tolerance = 1e-6 if len(weights) <= 150 else 0.01
        assert score == pytest.approx(exact_weight(graph, weights), rel=tolerance)


def test_keeps_many_distinct_maximal_cliques_best_first():
    conflicts, weights = random_graph(0, 40, 0.3)
    scores, cliques = solve(conflicts, weights, keep=25)
    assert len(np.unique(cliques, axis=0)) == 25
    assert (np.diff(scores) <= 0).all()
    np.testing.assert_allclose(scores, cliques @ weights)
    for clique in cliques:
        np.testing.assert_array_equal(conflicts[clique].any(axis=0), ~clique)


def test_the_warm_start_is_repaired_heaviest_first_and_then_improved():
    # 0 beats its rival 1 in the start and 4 is added; only a perturbation finds that 2 and 3 beat 0.
    conflicts, weights = graph_of(5, (0, 1), (0, 2), (0, 3), (1, 2), (1, 3)), [5, 4, 3, 3, 1]
    assert solve(conflicts, weights, [0, 1], iterations=0)[1].tolist() == [[1, 0, 0, 0, 1]]
    assert solve(conflicts, weights, [2, 3], iterations=0)[1].tolist() == [[0, 0, 1, 1, 1]]
    assert solve(conflicts, weights, [0, 1])[1].tolist() == [[0, 0, 1, 1, 1]]


def test_grafting_takes_the_heavier_side_of_each_separate_difference():
    conflicts, weights = graph_of(7, (0, 1), (0, 2), (3, 4)), np.array([5, 3, 3, 9, 8, 1, 2])
    host, donor = np.isin(range(7), [0, 3, 5]), np.isin(range(7), [1, 2, 4, 6])
    assert graft(packed(conflicts), weights, donor, host) == 3
    assert np.flatnonzero(host).tolist() == [1, 2, 3, 5, 6]


def test_every_warm_start_is_descended_from():
    conflicts, weights = graph_of(5, (0, 1), (0, 2), (0, 3), (1, 2), (1, 3)), [5, 4, 3, 3, 1]
    assert solve(conflicts, weights, [0], [1], iterations=0)[0] == 6
    assert solve(conflicts, weights, [0], [1], [2, 3], iterations=0)[0] == 7


def test_a_seed_repeats_a_search():
    conflicts, weights = random_graph(2, 200, 0.1)
    first, again, other = (solve(conflicts, weights, keep=20, seed=seed)[1] for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()


def test_unions_of_independent_groups_are_the_k_best_of_all_pairs():
    random = np.random.default_rng(0)
    one, other = (Ranking(-np.sort(-random.random(9)), packed(np.eye(9, 70, shift))) for shift in (0, 60))
    joined = empty_ranking(9, 70)
    for _ in range(2):
        offer_unions(joined, one, other)
    np.testing.assert_allclose(
        joined.scores, np.sort(np.add.outer(one.scores, other.scores).ravel())[::-1][:9]
    )
    weights = np.r_[one.scores, np.zeros(51), other.scores, 0]
    np.testing.assert_allclose(unpacked(joined.sets, 70) @ weights, joined.scores)


def test_track_probabilities_are_eq_49_and_50():
    hypotheses = Ranking(
        np.array([6.0, 3, 1, -np.inf]), packed([[1, 1, 0, 0], [1, 0, 1, 0], [0, 0, 1, 0], [0] * 4])
    )
    members, probabilities = subproblems.track_probabilities(hypotheses, 4)
    assert members.tolist() == [0b011, 0b001, 0b110, 0]
    np.testing.assert_allclose(probabilities, [0.9, 0.6, 0.4, 0])


def k_best(scores, conflicts, ancestry, births, trees, claims=None, effort=1.0, **parameters):
    count, ancestry = len(scores), np.array(ancestry, np.uint64)
    claims = np.array(range(count) if claims is None else claims).reshape(count, 1)
    branches = Branches(*[None] * len(Branches._fields))
    branches = branches._replace(scores=np.array(scores, float), claims=claims, members=ancestry)
    scan = Scan(*[None] * len(Scan._fields))._replace(
        step=70, time=10.0, interval=1 / 7, boxes=np.zeros((count, 4))
    )
    candidates = Candidates(branches, sparse(conflicts), np.array(trees), np.array(births, float), ancestry)
    members, keep, _ = subproblems.k_best(resolve("paper", parameters), scan, candidates, effort)
    return members.tolist(), keep.tolist()


def test_each_previous_hypothesis_poses_its_own_subproblem():
    # 0 and 1 would fit together, but never shared a hypothesis. 2 is unconfirmed, and 3 was in none.
    problem = ([9, 8, 1, 50], graph_of(4), [1, 1 << 63, 0, 0], [0, 0, 10, 0], range(4))
    assert k_best(*problem, hypotheses=2) == ([0b01, 0b10, 0b11, 0], [True, True, True, False])
    assert k_best(*problem, effort=0.0) == ([1, 0, 1, 0], [True, False, True, False])


def test_an_unconfirmed_tree_keeps_its_k_best_even_before_they_pay():
    rivals = ~np.eye(6, dtype=bool)
    _, keep = k_best([-6, -1, -5, -2, -3, -4], rivals, [0] * 6, [9.8] * 6, [7] * 6)
    assert keep == [False, True, False, True, True, True]


def test_a_box_keeps_only_a_few_tracks_alive_that_are_in_no_hypothesis():
    members, keep = k_best(
        -np.arange(1, 21), ~np.eye(20, dtype=bool), [0] * 20, [10] * 20, range(20), [0] * 20
    )
    assert not any(members)
    assert np.flatnonzero(keep).tolist() == list(range(subproblems.HOPEFULS_PER_BOX))
