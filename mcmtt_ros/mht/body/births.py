"""Starts tracks from the boxes that no leaf explains well."""

import math

import numpy as np

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.mht.body.doors import door_rate
from mcmtt_ros.mht.body.newcomers import BODIES, fit_body
from mcmtt_ros.mht.body.prediction import begin_frame, link_cameras
from mcmtt_ros.mht.body.records import (
    MAX_VIEWS,
    OPTIONS,
    PARENTS,
    SIZE,
    VIEWS,
    Box,
    Parent,
    Pool,
    SiteModel,
    X,
    Y,
)
from mcmtt_ros.mht.body.scores import log_add
from mcmtt_ros.mht.body.visibility import Occluders, expose, rate_miss
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

_BIRTH_BID = 1.0  # nats; a box starts no track if some leaf bids more than this for it
_LEAST_ODDS = -1.2  # nats; a box starts no track if its log odds of person to phantom are lower
# The birth prior falls with the frame period. With a shorter period than this, a birth would cost more than
# `max_regret` and be pruned at once.
_SHORTEST_PERIOD = 1 / 30  # s
_ROOT_REGRET = 3.0  # nats; every type of body that fits a box within this of the best one starts a track


@kernel
def add_roots(site: SiteModel, pool: Pool, occluders: Occluders) -> None:
    """For each box that no leaf explains well, add a root for each type of body that fits it."""
    fits = np.empty(BODIES)
    for index in range(len(pool.boxes)):
        box, first = pool.boxes[index], pool.counts[PARENTS]
        if not (box.size > 0 and box.odds > _LEAST_ODDS and _is_free(pool, box)):
            continue
        best, total_fit = 0, -math.inf
        for body in range(BODIES):
            fits[body] = fit_body(site, pool, first + body, box, body)
            best, total_fit = body if fits[body] > fits[best] else best, log_add(total_fit, fits[body])
        # If the best fit is far outside the area, do not explain the box as a nearer person with hidden feet.
        if not (total_fit > -math.inf and _is_near_area(site, pool.parents[first + best])):
            continue
        for body in range(BODIES):
            if fits[body] > fits[best] - _ROOT_REGRET and _is_near_area(site, pool.parents[first + body]):
                _copy_root(pool, pool.counts[PARENTS], first + body)
                _score_birth(site, pool, box, fits[body], total_fit)
                pool.counts[PARENTS] += _plant(site, pool, index, occluders)


@subroutine
def _copy_root(pool: Pool, target: int, source: int) -> None:
    views = pool.counts[VIEWS]
    pool.predicted[target], pool.parents[target] = pool.predicted[source], pool.parents[source]
    pool.links[target * views] = pool.links[source * views]


@subroutine
def _is_free(pool: Pool, box: Box) -> bool:
    entry = box.first_bid
    while entry >= 0 and pool.options[entry].bid <= _BIRTH_BID:
        entry = pool.options[entry].next_bid
    return entry < 0


@subroutine
def _is_near_area(site: SiteModel, parent: Parent) -> bool:
    return bool(depth_inside(site.area, parent.mean[X], parent.mean[Y]) > -site.tuning[0].track_margin)


@subroutine
def _score_birth(site: SiteModel, pool: Pool, box: Box, fit: float, total_fit: float) -> None:
    """Set the new root's scores. The prior is `birth_rate` per area and time; in the first frame, `crowd_density`."""
    tuning, sensor, index = site.tuning[0], site.sensors[box.camera], pool.counts[PARENTS]
    root = pool.predicted[index]
    period = max(sensor.period, _SHORTEST_PERIOD)
    # As many come in through a door as leave through it.
    rate = tuning.birth_rate + tuning.crowd_density * door_rate(site, pool.parents[index])
    intensity = tuning.crowd_density if site.clock[0].time == 0 else rate * period
    root.person = math.log(intensity) + fit - box.log_clutter + box.odds / 2
    root.phantom = math.log(-math.expm1(-period / tuning.phantom_life)) + fit - total_fit
    root.person = max(root.person, root.phantom - tuning.phantom_limit)


@subroutine
def _plant(site: SiteModel, pool: Pool, box_index: int, occluders: Occluders) -> bool:
    """Link the new root to the cameras, and give it its box. False if the box's camera does not cover its position."""
    index, box_link = pool.counts[PARENTS], site.links[MAX_VIEWS]
    root, parent = pool.predicted[index], pool.parents[index]
    site.links[MAX_VIEWS] = pool.links[index * pool.counts[VIEWS]]
    begin_frame(root, index)
    root.past_person = root.past_phantom = -math.inf
    root.last_seen, root.home = site.clock[0].time, box_link.camera
    root.rested = root.has_walked = 0.0
    parent.tree, parent.leaf, parent.members, parent.link_count = -1 - index, -1, np.uint64(0), 0
    parent.speed = parent.fading = parent.watched = parent.resting = parent.absence = parent.turning = 0.0
    for i in range(SIZE):
        for j in range(SIZE):
            parent.smoother_gain[i, j] = 0.0
    link_cameras(site, pool, index)
    for k in range(parent.link_count):
        place = index * pool.counts[VIEWS] + k
        link = pool.links[place]
        if link.camera == box_link.camera:
            pool.links[place] = site.links[MAX_VIEWS]
            option = pool.options[pool.counts[OPTIONS]]
            option.box, option.link, option.parent = box_index, place, index
            root.options[k], root.hits = pool.counts[OPTIONS], 1
            link.miss = link.refutation = link.exposure = link.hidden = 0.0
            pool.counts[OPTIONS] += 1
        else:
            expose(site, link, root, parent, occluders)
            rate_miss(site, link, root, parent)
    return root.hits > 0
