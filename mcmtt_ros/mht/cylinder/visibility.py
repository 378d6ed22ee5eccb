"""A hidden person is not a missed person: how likely each camera is to find each track."""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.cylinder.layout import (
    CAMERA_COLUMNS,
    PER_CAMERA,
    QUIRK,
    TRACKLET,
    UNSEEN,
    VIEW,
    Record,
    Site,
)
from mcmtt_ros.mht.cylinder.views import hidden_share, in_view, look
from mcmtt_ros.numerics.arrays import Bits, Floats, Records
from mcmtt_ros.numerics.kernels import kernel


class Occluders(NamedTuple):
    """The leaves that are in one camera's image and likely to be people."""

    views: Records
    members: Bits
    lefts: Floats  # apart from the views, to rule most of them out quickly
    rights: Floats


class Exposure(NamedTuple):
    """By origin: how one camera sees it."""

    hidden: Floats  # the share behind other people
    misses: Floats  # what no box adds to the score of a person who is there
    tracklets: Floats  # the one that it held last
    quirks: Floats  # (origins, 3) the lasting error of each edge


@kernel
def list_occluders(views: Records, leaves: Records) -> Occluders:
    kept, members, count = np.empty(len(leaves), VIEW), np.empty(len(leaves), np.uint64), 0
    lefts, rights = np.empty(len(leaves)), np.empty(len(leaves))
    for i in range(len(leaves)):
        if views[i].share > 0 and leaves[i].alive > max(0.0, leaves[i].gone):
            middle, half = views[i].edges[0], views[i].width / 2
            lefts[count], rights[count] = middle - half, middle + half
            kept[count], members[count], count = views[i], leaves[i].members, count + 1
    return Occluders(kept[:count], members[:count], lefts[:count], rights[:count])


@kernel
def expose(
    site: Site, c: int, nodes: Records, origins: int, views: Records, states: Floats, occluders: Occluders
) -> Exposure:
    """How camera c sees the leaves, whose `views` and `states` are given, and this frame's roots."""
    habits, tuning, column = site.habits[c], site.tunings[0], PER_CAMERA + CAMERA_COLUMNS * c
    hidden, misses, quirks = np.zeros(origins), np.zeros(origins), np.zeros((origins, 3))
    tracklets = np.full(origins, -1.0)
    for i in range(len(nodes)):
        origin = nodes[i].origin
        if i and nodes[i - 1].origin == origin:
            continue
        view, unseen = site.spare_views[0], 0.0
        if origin < len(states):
            view, unseen = views[origin], states[origin, column + UNSEEN]
            tracklets[origin] = states[origin, column + TRACKLET]
            for edge in range(3):
                quirks[origin, edge] = states[origin, column + QUIRK + edge]
        else:
            look(view, nodes[i], site.cameras[c], habits)
        if view.share > 0:
            hidden[origin] = tuning.occlusion * _hidden(view, nodes[i].members, occluders)
            misses[origin] = _miss(view, hidden[origin], unseen, habits, tuning)
    return Exposure(hidden, misses, tracklets, quirks)


@kernel
def root_miss(site: Site, c: int, root: Record, occluders: Occluders) -> float:
    """What it costs a new track that camera c, which had its turn already, gave it no box."""
    view, habits, tuning = site.spare_views[0], site.habits[c], site.tunings[0]
    if not (look(view, root, site.cameras[c], habits) and view.share > 0):
        return 0.0
    return _miss(view, tuning.occlusion * _hidden(view, root.members, occluders), 0.0, habits, tuning)


@kernel
def _hidden(view: Record, members: np.uint64, occluders: Occluders) -> float:
    """The share of a person that the others of its likeliest hypothesis hide."""
    likeliest = members & (~members + np.uint64(1)) if members else np.uint64(1)
    views, their_members, lefts, rights = occluders
    visible, left, right = 1.0, view.edges[0] - view.width / 2, view.edges[0] + view.width / 2
    for i in range(len(views)):
        if (lefts[i] < right) & (rights[i] > left) & (their_members[i] & likeliest != 0):
            visible *= 1 - hidden_share(view, views[i])
    return 1 - visible


@kernel
def _miss(view: Record, hidden: float, unseen: float, habits: Record, tuning: Record) -> float:
    """The log probability of no box. Misses come in runs, so each further one means less."""
    level, rates = min(int(2 * hidden), 1), habits.detection_rates
    rate = rates[level] + (2 * hidden - level) * (rates[level + 1] - rates[level])
    news = tuning.miss_floor + (1 - tuning.miss_floor) * math.exp(-unseen / tuning.miss_memory)
    return float(habits.weight * news * math.log(1 - rate * in_view(view)))
