"""Conflict removal (Algorithm 2): from overlapping subgraphs to trajectories that share nothing."""

from dataclasses import dataclass

import numpy as np

from mcmtt_ros.batch.stv.nodes import Coupling, joined
from mcmtt_ros.batch.window import Window
from mcmtt_ros.numerics.arrays import Ints


@dataclass(eq=False)
class _Cluster:
    nodes: list[int]
    frames: set[int]


def remove_conflicts(
    window: Window, nodes: list[Coupling], subgraphs: list[Ints], densities: list[float]
) -> list[Coupling]:
    """Densest first, each subgraph joins the clusters that it touches. Other nodes stay, if they can.

    A node is skipped if another has one of its boxes, or if it would put a cluster in two places at once.
    """
    boxes = [set(node.members[node.members >= 0].tolist()) for node in nodes]
    clusters: dict[int, _Cluster] = {}
    taken: set[int] = set()

    def is_available(node: int) -> bool:
        return node in clusters or taken.isdisjoint(boxes[node])

    def admit(node: int) -> _Cluster:
        if node not in clusters:
            taken.update(boxes[node])
            clusters[node] = _Cluster([node], set(nodes[node].sightings["frame"].tolist()))
        return clusters[node]

    for rank in np.argsort(-np.array(densities), kind="stable"):
        centre, *others = subgraphs[rank].tolist()
        for node in others:
            if is_available(centre) and is_available(node):
                one, other = admit(centre), admit(node)
                if one.frames.isdisjoint(other.frames) and _is_unbroken(window, one.frames | other.frames):
                    one.nodes += other.nodes
                    one.frames |= other.frames
                    clusters.update(dict.fromkeys(other.nodes, one))
    for node in sorted(range(len(nodes)), key=lambda node: -nodes[node].weight):
        if is_available(node):
            admit(node)
    linked = [joined([nodes[node] for node in cluster.nodes]) for cluster in dict.fromkeys(clusters.values())]
    return sorted(linked, key=lambda node: node.first)


def _is_unbroken(window: Window, frames: set[int]) -> bool:
    return bool(np.diff(window.times[sorted(frames)]).max() <= window.max_gap)
