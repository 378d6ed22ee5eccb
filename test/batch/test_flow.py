import itertools
import math

import numpy as np
import pytest
from scipy import optimize

from mcmtt_ros.batch import track_recording
from mcmtt_ros.batch.flow.graph import FlowGraph, reconstruction_costs
from mcmtt_ros.batch.flow.program import min_cost_flow
from mcmtt_ros.batch.sightings import Sighting
from mcmtt_ros.errors import InputError
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.simulation import Simulation

pytestmark = pytest.mark.skipif(not hasattr(optimize, "milp"), reason="flow needs SciPy 1.9")


def random_graph(seed):
    """Three frames, each with the three pairs of three boxes, which make the relaxation fractional."""
    random = np.random.default_rng(seed)
    pairs = np.array([[0, 1, -1], [-1, 1, 2], [0, -1, 2], [0, -1, -1]])
    members = np.concatenate([np.where(pairs < 0, -1, pairs + 3 * frame) for frame in range(3)])
    links = np.array(
        [(a, b) for a in range(12) for b in range(12) if a // 4 < b // 4 and random.random() < 0.5]
    )
    ends = random.uniform(0, 3, (2, 12))
    return FlowGraph(members, random.uniform(-6, 1, 12), *ends, links, random.uniform(0, 4, len(links)))


def brute_force(graph):
    links = dict(zip(map(tuple, graph.links.tolist()), graph.link_costs, strict=True))

    def best(node, used, open_ends):
        if node == len(graph.costs):
            return sum(graph.exits[end] for end in open_ends)
        options, boxes = [best(node + 1, used, open_ends)], set(graph.members[node].tolist()) - {-1}
        if not boxes & used:
            for end in [None, *(end for end in open_ends if (end, node) in links)]:
                step = graph.entries[node] if end is None else links[end, node]
                options.append(
                    step + graph.costs[node] + best(node + 1, used | boxes, open_ends - {end} | {node})
                )
        return min(options)

    return best(0, set(), set())


def cost_of(graph, paths):
    links = dict(zip(map(tuple, graph.links.tolist()), graph.link_costs, strict=True))
    boxes = [box for path in paths for box in graph.members[path].ravel() if box >= 0]
    assert len(boxes) == len(set(boxes))
    ends = sum(graph.entries[path[0]] + graph.costs[path].sum() + graph.exits[path[-1]] for path in paths)
    return ends + sum(links[pair] for path in paths for pair in itertools.pairwise(path))


@pytest.mark.parametrize("seed", range(25))
def test_the_flow_is_the_best_of_all(seed):
    graph = random_graph(seed)
    flow = min_cost_flow(graph, 600)
    assert flow.gap is None
    assert flow.cost == pytest.approx(brute_force(graph), rel=2e-4)
    assert flow.cost == pytest.approx(cost_of(graph, flow.paths))


def test_a_fractional_place_in_a_long_window_is_solved_on_its_own(monkeypatch):
    pairs, alone = (
        np.array([[0, 1, -1], [-1, 1, 2], [0, -1, 2]]),
        np.c_[np.arange(3, 503), np.full((500, 2), -1)],
    )
    costs, ends = np.r_[-10.0, -11.0, -12.0, np.full(500, -100.0)], np.zeros(503)
    # The relaxation takes half of each pair, and rounding it takes the first, which is not the best.
    graph = FlowGraph(np.r_[pairs, alone], costs, ends, ends, np.empty((0, 2), np.int64), np.empty(0))
    sizes, milp = [], optimize.milp

    def counting(costs, **options):
        sizes.append(len(costs))
        return milp(costs, **options)

    monkeypatch.setattr(optimize, "milp", counting)
    flow = min_cost_flow(graph, 600)
    assert (flow.cost, flow.gap, sizes) == (pytest.approx(-50_012), None, [503, 3])


@pytest.mark.parametrize("seed", range(10))
def test_without_time_the_flow_is_valid_and_its_gap_covers_the_optimum(seed):
    graph = random_graph(seed)
    flow = min_cost_flow(graph, 0)
    assert flow.cost == pytest.approx(cost_of(graph, flow.paths))
    assert flow.cost - flow.gap * max(1, abs(flow.cost)) <= brute_force(graph) <= flow.cost + 1e-9


@pytest.mark.parametrize(("limit", "expected"), [(0, 1), (600, 0)])
def test_the_gap_is_reported_when_the_time_limit_ends_a_solve(limit, expected):
    scene, notes = Simulation(people=3, frames=30), []
    inputs = ((frame.time, frame.boxes, None) for frame in scene)
    parameters = Parameters(flow_time_limit=limit)
    frames = list(track_recording("flow", scene.cameras, scene.area, inputs, parameters, notes.append))
    assert any(frame.tracks for frame in frames)
    assert len(notes) == expected
    assert all("optimality gap of" in note and "flow_time_limit" in note for note in notes)


def test_reconstruction_costs_by_equation_16():
    sightings = np.zeros(3, Sighting.dtype)
    sightings["count"], sightings["misses"], sightings["misfit"] = [1, 2, 3], [2, 1, 0], [0, 4.5, 0]
    sightings["odds"] = sightings["count"] * math.log(19)
    # Half the greatest error has P_rec 0.5, and none has erfc(-2) / 2 = 0.99766.
    expected = [-2.9444 + 2 * 2.1972, -2 * 2.9444 + 2.1972, -3 * 2.9444 - 0.3 * 2 * 6.0557]
    assert reconstruction_costs(sightings, 0.1) == pytest.approx(expected, abs=1e-3)


def test_an_old_scipy_is_named(monkeypatch):
    monkeypatch.delattr(optimize, "milp")
    with pytest.raises(InputError, match=r"SciPy 1\.9"):
        min_cost_flow(random_graph(0), 1)
