"""Wen, Lei, Chang, Qi and Lyu: Multi-Camera Multi-Target Tracking with Space-Time-View Hyper-graph."""

from collections.abc import Callable
from itertools import groupby

import numpy as np

from mcmtt_ros.batch.ends import entry_cost, exit_cost
from mcmtt_ros.batch.sightings import gap_misses
from mcmtt_ros.batch.stv.conflicts import remove_conflicts
from mcmtt_ros.batch.stv.dense import dense_subgraphs
from mcmtt_ros.batch.stv.graph import stv_graph
from mcmtt_ros.batch.stv.nodes import Coupling, couplings_of, slice_length
from mcmtt_ros.batch.stv.recoupling import recouple
from mcmtt_ros.batch.window import Window
from mcmtt_ros.numerics.arrays import Ints

FAN_IN = 4  # slices in a first segment, and segments in one of the next layer
_END_WEIGHT = 1.5  # a trajectory's evidence must be this many times the cost of its start and end
FEWEST_BOXES = 5  # of a trajectory (l)


def solve(window: Window, random: np.random.Generator, note: Callable[[str], None]) -> list[Ints]:
    """Algorithm 3: link within segments, then merge neighbouring segments, until one is left."""
    nodes, length = couplings_of(window), slice_length(window)
    while True:
        length, count = length * FAN_IN, len(nodes)
        segments = groupby(nodes, key=lambda node: node.first // length)
        nodes = [linked for _, segment in segments for linked in _link(window, list(segment), random)]
        if length >= len(window.times) and len(nodes) == count:
            return [node.members for node in nodes if _is_person(window, node)]


def _link(window: Window, nodes: list[Coupling], random: np.random.Generator) -> list[Coupling]:
    edges = stv_graph(window, nodes, random)
    subgraphs, confidences = dense_subgraphs(edges, np.array([node.weight for node in nodes]))
    return recouple(window, remove_conflicts(window, nodes, subgraphs, confidences))


def _is_person(window: Window, node: Coupling) -> bool:
    """Whether a trajectory has enough boxes, and enough evidence to pay for its start and end."""
    ends = entry_cost(window.evidence, node.sightings[0]) + exit_cost(window.evidence, node.sightings[-1])
    gaps = np.flatnonzero(np.diff(node.sightings["frame"]) > 1)
    missed = sum(gap_misses(window.evidence, *node.sightings[gap : gap + 2]) for gap in gaps)
    support = -window.weight * (node.sightings["cost"].sum() + missed * window.evidence.miss_cost)
    return bool(node.sightings["count"].sum() >= FEWEST_BOXES and support > _END_WEIGHT * ends)
