"""The STV graph, which approximates the hyper-graph of degree three by sampling it (Algorithm 1)."""

import math

import numpy as np

from mcmtt_ros.batch.sightings import Evidence, gap_misses
from mcmtt_ros.batch.stv.appearance import appearance_affinities
from mcmtt_ros.batch.stv.motion import motion_affinities, smoothness
from mcmtt_ros.batch.stv.nodes import Coupling, packed
from mcmtt_ros.batch.window import Window
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel

APPEARANCE_WEIGHT, MOTION_WEIGHT, SMOOTHNESS_WEIGHT = 0.3, 0.6, 0.1  # lambda 8 to 10
LEAST_SCORE = 0.2  # weaker links and hyper-edges are dropped (mu)
_MISS_WEIGHT = 0.05  # the weight of the misses in a gap, in the exponent of a link's affinity
_PAIR_SHARE = 0.8  # scales the score of a sampled pair without a third node
_OUTER_SHARE = 0.9  # scales the score between the first and the last node of a triple
_EDGE_SCALE = 2.0  # edge weights relative to node weights; below 1 no subgraph would grow beyond two nodes


def stv_graph(window: Window, nodes: list[Coupling], random: np.random.Generator) -> Floats:
    """The symmetric weights W*."""
    sightings, starts = packed(nodes), np.cumsum([0, *(len(node.members) for node in nodes)])
    motion = motion_affinities(window.evidence, sightings, starts)
    _charge_gaps(motion, window.evidence, sightings, starts)
    motion[motion < LEAST_SCORE] = 0
    lasts, firsts = (np.array([node.members[end] for node in nodes]) for end in (-1, 0))
    appearance = appearance_affinities(window.appearances, lasts, firsts)
    appearance = np.where(np.isnan(appearance), motion, appearance)
    links = (APPEARANCE_WEIGHT * appearance + MOTION_WEIGHT * motion) * (motion > 0)
    weights = np.array([node.weight for node in nodes])
    samples = connection_samples(links, weights, window.parameters.stv_samples, random)
    edges = _edges(samples, links, sightings, starts, window.times)
    return _EDGE_SCALE * (edges + edges.T) * np.sqrt(np.outer(weights, weights))


@kernel
def _charge_gaps(motion: Floats, evidence: Evidence, sightings: Records, starts: Ints) -> None:
    """Weaken each link for the cameras that should have seen the person in between."""
    cost = _MISS_WEIGHT * evidence.weight * evidence.miss_cost
    for i in range(len(motion)):
        for j in range(len(motion)):
            if motion[i, j] >= LEAST_SCORE:
                misses = gap_misses(evidence, sightings[starts[i + 1] - 1], sightings[starts[j]])
                motion[i, j] *= math.exp(-cost * misses)


def connection_samples(links: Floats, weights: Floats, count: int, random: np.random.Generator) -> Ints:
    """Rows (earlier, later): each node with up to `count` of its neighbours, the likelier ones more often."""
    chances = (links + links.T) ** 4 * weights
    keys = chances / random.exponential(size=chances.shape)  # the largest are a draw without replacement
    drawn = np.zeros(links.shape, bool)
    np.put_along_axis(drawn, np.argsort(-keys, axis=1)[:, :count], True, axis=1)
    return np.ascontiguousarray(np.argwhere((drawn | drawn.T) & (links > 0)))


@kernel
def _edges(samples: Ints, links: Floats, sightings: Records, starts: Ints, times: Floats) -> Floats:
    """Score every node against every sample (eq. 12). A pair gets its best hyper-edge's score (eq. 13)."""
    edges = np.zeros(links.shape)
    for sample in range(len(samples)):
        one, other = samples[sample, 0], samples[sample, 1]
        smooth = smoothness(sightings, starts, times, one, -1, other)
        edges[one, other] = max(
            edges[one, other], _PAIR_SHARE * (links[one, other] + SMOOTHNESS_WEIGHT * smooth)
        )
        for node in range(len(links)):
            if links[node, one] > 0:
                a, b, c = node, one, other
            elif links[other, node] > 0:
                a, b, c = one, other, node
            elif links[one, node] > 0 and links[node, other] > 0:
                a, b, c = one, node, other
            else:
                continue
            smooth = smoothness(sightings, starts, times, a, b, c)
            score = (links[a, b] + links[b, c]) / 2 + SMOOTHNESS_WEIGHT * smooth
            if score >= LEAST_SCORE:
                # Cap each link by its own affinity, so that a good link does not lift a poor one.
                first = min(score, links[a, b] / (1 - SMOOTHNESS_WEIGHT))
                second = min(score, links[b, c] / (1 - SMOOTHNESS_WEIGHT))
                edges[a, b], edges[b, c] = max(edges[a, b], first), max(edges[b, c], second)
                edges[a, c] = max(edges[a, c], _OUTER_SHARE * min(first, second))
    return edges
