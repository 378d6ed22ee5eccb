"""Carries the leaves to the time of a new frame."""

import math

import numpy as np

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.mht.cylinder.exits import vanish_rate
from mcmtt_ros.mht.cylinder.layout import ALIVE, GONE, LAST_SEEN, NODE, VIEW, WITNESSED, Site
from mcmtt_ros.mht.cylinder.motion import load, predict
from mcmtt_ros.mht.cylinder.views import in_view, look
from mcmtt_ros.numerics.arrays import Bits, Floats, Records
from mcmtt_ros.numerics.kernels import kernel


@kernel
def predict_leaves(
    site: Site, states: Floats, members: Bits, time: float, interval: float
) -> tuple[Records, Records]:
    """The leaves as nodes of this frame, and how each camera should see them (cameras, leaves).

    One node stands for both "still there" and "left since the last box", each with its own score.
    """
    cameras, habits, area, tuning = site.cameras, site.habits, site.area, site.tunings[0]
    leaves, views = np.empty(len(states), NODE), np.empty((len(cameras), len(states)), VIEW)
    persons_rate = vanish_rate(site)
    for i in range(len(leaves)):
        leaf, watched = leaves[i], 0.0
        load(leaf, states, i)
        predict(leaf, min(interval, tuning.max_gap), tuning)
        leaf.merit, leaf.members, leaf.origin, leaf.hits = 0.0, members[i], i, 0
        for c in range(len(cameras)):
            look(views[c, i], leaf, cameras[c], habits[c])
            watched = max(watched, in_view(views[c, i]))
        depth = depth_inside(area, leaf.mean[0], leaf.mean[1])
        way_out = 1 - watched if depth > 0 else max(1 - watched, tuning.outside_exit)
        in_plain_view = persons_rate if states[i, WITNESSED] else max(persons_rate, tuning.phantom_rate)
        hazard = (in_plain_view + tuning.exit_rate * way_out) * interval
        leaf.gone = np.logaddexp(states[i, GONE], states[i, ALIVE] + math.log(1e-12 - math.expm1(-hazard)))
        leaf.alive = states[i, ALIVE] - hazard
        is_lost = time - states[i, LAST_SEEN] > tuning.max_gap or leaf.alive < leaf.gone - tuning.give_up
        if is_lost or depth < -tuning.track_margin:
            leaf.gone, leaf.alive = np.logaddexp(leaf.gone, leaf.alive), -math.inf
    return leaves, views
