"""Couples a layer's trajectories with each other (Algorithm 3, line 4): two on one path are one person."""

import numpy as np

from mcmtt_ros.batch.sightings import separation
from mcmtt_ros.batch.stv.nodes import Coupling, packed
from mcmtt_ros.batch.window import Window
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel

_MOST_SCATTER = 3.0  # standard deviations; two trajectories are fused if their mean distance is smaller
_CLASH = 4.0  # standard deviations added for a frame in which one camera has a box of each


def recouple(window: Window, nodes: list[Coupling]) -> list[Coupling]:
    """Fuse the closest pairs first. Where one camera sees both, the trajectory with more boxes keeps its box."""
    while len(nodes) > 1:
        starts = np.cumsum([0, *(len(node.members) for node in nodes)])
        scatter = _scatter(packed(nodes), np.concatenate([node.members for node in nodes]), starts)
        pairs, left, fused = np.argwhere(scatter < _MOST_SCATTER), dict(enumerate(nodes)), []
        if not len(pairs):
            break
        for one, other in pairs[np.argsort(scatter[pairs[:, 0], pairs[:, 1]], kind="stable")].tolist():
            if one in left and other in left:
                fused.append(_fuse(window, left.pop(one), left.pop(other)))
        nodes = sorted([*left.values(), *fused], key=lambda node: node.first)
    return nodes


def _fuse(window: Window, one: Coupling, other: Coupling) -> Coupling:
    frames = np.union1d(one.sightings["frame"], other.sightings["frame"])
    members = np.full((len(frames), one.members.shape[1]), -1)
    for node in sorted((one, other), key=lambda node: node.sightings["count"].sum()):
        rows = np.searchsorted(frames, node.sightings["frame"])
        members[rows] = np.where(node.members >= 0, node.members, members[rows])
    return Coupling(members, window.sight(members), max(one.weight, other.weight), int(frames[0]))


@kernel
def _scatter(sightings: Records, members: Ints, starts: Ints) -> Floats:
    """The mean Mahalanobis distance of each pair i < j of nodes that overlap in time; infinite elsewhere."""
    scatter = np.full((len(starts) - 1, len(starts) - 1), np.inf)
    for i in range(len(scatter)):
        for j in range(i + 1, len(scatter)):
            total, count = 0.0, 0
            for own, other in ((i, j), (j, i)):
                after = starts[other]
                for row in range(starts[own], starts[own + 1]):
                    here = sightings[row]
                    while after < starts[other + 1] and sightings[after].frame < here.frame:
                        after += 1
                    if after == starts[other + 1] or here.frame < sightings[starts[other]].frame:
                        continue
                    late = sightings[after]
                    early = late if late.frame == here.frame else sightings[after - 1]
                    share = (here.frame - early.frame) / max(1, late.frame - early.frame)
                    x, y = early.x + share * (late.x - early.x), early.y + share * (late.y - early.y)
                    total += separation(here, late, x - here.x, y - here.y, 0.1)
                    count, clash = count + 1, False
                    for camera in range(members.shape[1] if late.frame == here.frame else 0):
                        clash |= members[row, camera] >= 0 and members[after, camera] >= 0
                    total += _CLASH * clash
            if count:
                scatter[i, j] = total / count
    return scatter
