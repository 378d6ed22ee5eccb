"""A hidden person is not a missed person: how likely each camera is to find each track."""

import math

import numpy as np

from mcmtt_ros.arrays import Bits, Floats, Records
from mcmtt_ros.kernels import kernel
from mcmtt_ros.mht.cylinder.layout import Record
from mcmtt_ros.mht.cylinder.views import hidden_share, in_view, look


@kernel
def list_occluders(views: Records, leaves: Records) -> tuple[Records, Bits]:
    """The views of the leaves that are in the image and likely to be people, and their hypotheses."""
    rows, count = np.empty(len(leaves), np.int64), 0
    for i in range(len(leaves)):
        if views[i].share > 0 and leaves[i].alive > max(0.0, leaves[i].gone):
            rows[count], count = i, count + 1
    occluders, members = np.empty(count, views.dtype), np.empty(count, np.uint64)
    for i in range(count):
        occluders[i], members[i] = views[rows[i]], leaves[rows[i]].members
    return occluders, members


@kernel
def hidden_by(view: Record, members: np.uint64, occluders: Records, their_members: Bits) -> float:
    """The share of a person that the others of its likeliest hypothesis hide."""
    if view.share <= 0:
        return 0.0
    likeliest = members & (~members + np.uint64(1)) if members else np.uint64(1)
    visible = 1.0
    for i in range(len(occluders)):
        if their_members[i] & likeliest:
            visible *= 1 - hidden_share(view, occluders[i])
    return 1 - visible


@kernel
def detection_rate(habits: Record, hidden: float) -> float:
    level, rates = min(int(2 * hidden), 1), habits.detection_rates
    return float(rates[level] + (2 * hidden - level) * (rates[level + 1] - rates[level]))


@kernel
def miss_score(view: Record, hidden: float, unseen: float, habits: Record, tuning: Record) -> float:
    """The log probability of no box. Misses come in runs, so each further one means less."""
    fresh = tuning.miss_floor + (1 - tuning.miss_floor) * math.exp(-unseen / tuning.miss_memory)
    return fresh * math.log(1 - detection_rate(habits, hidden) * in_view(view))


@kernel
def look_at_all(views: Records, nodes: Records, cameras: Records, habits: Records) -> Floats:
    """Fill `views` (cameras, nodes); returns for each node the best chance that some camera sees it."""
    watched = np.zeros(len(nodes))
    for camera in range(len(cameras)):
        for i in range(len(nodes)):
            look(views[camera, i], nodes[i], cameras[camera], habits[camera])
            watched[i] = max(watched[i], in_view(views[camera, i]))
    return watched
