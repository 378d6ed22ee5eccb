"""Hofmann, Wolf and Rigoll: Hypergraphs for Joint Multi-View Reconstruction and Multi-Object Tracking."""

from collections.abc import Callable

import numpy as np

from mcmtt_ros.batch.flow.graph import build_graph
from mcmtt_ros.batch.flow.program import min_cost_flow
from mcmtt_ros.batch.window import Window
from mcmtt_ros.numerics.arrays import Ints


def solve(window: Window, random: np.random.Generator, note: Callable[[str], None]) -> list[Ints]:
    """The most probable trajectories (eq. 12)."""
    graph, limit = build_graph(window), window.parameters.flow_time_limit
    flow = min_cost_flow(graph, limit)
    if flow.gap is not None:
        note(
            f"flow: the time limit of {limit:g} s ended the solve of {window.shots[0].time:.1f} to "
            f"{window.shots[-1].time:.1f} s with an optimality gap of {flow.gap:.2%}; raise flow_time_limit"
        )
    return [graph.members[path] for path in flow.paths]
