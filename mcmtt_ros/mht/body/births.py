"""Starts tracks, and restarts lost ones, from the boxes that no leaf explains well."""

import math

import numpy as np

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.mht.body.likelihood import correct, expect, weigh
from mcmtt_ros.mht.body.links import begin_link, fade, switch_cut
from mcmtt_ros.mht.body.motion import merge
from mcmtt_ros.mht.body.outline import ADULT_STATURE, CHILD_STATURE, project, ray
from mcmtt_ros.mht.body.prediction import begin_frame, link_cameras
from mcmtt_ros.mht.body.records import (
    CUT_SHARE,
    MAX_VIEWS,
    OPTIONS,
    PARENTS,
    REST,
    SIZE,
    USUAL_STATURE,
    VIEWS,
    Box,
    Parent,
    Pool,
    Sensor,
    Site,
    Track,
    X,
    Y,
)
from mcmtt_ros.mht.body.scores import log_add, total
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.mht.body.visibility import LEAF, Occluders, expose, rate_miss
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

ADULT, CUT_ADULT, SEATED, LYING, CHILD, BODIES = range(6)  # what a first box may show
ROOTS_PER_BOX = BODIES + 1  # with a restart
_LEAST_RESTART = -6.0  # nats, for a leaf's being there and so near
_BIRTH_BID = 2.0  # nats; a box that is worth more to some leaf starts no track
_LEAST_ODDS = -1.2  # nats; nor does one whose score says less
_ROOT_REGRET = 5.0  # nats; a box's other explanations start tracks too if they are this close to its best
_VAGUE = 0.5  # the first guess is trusted to this share of its distance
_LYING_DROP = 0.8  # of the stature
_FIRST_MODES = (0.4, 0.57, 0.03)  # at rest, walking, and running or riding


@kernel
def add_roots(site: Site, pool: Pool, occluders: Occluders) -> None:
    """Make a parent of each good explanation of each free box."""
    fits = np.empty(BODIES)
    for index in range(len(pool.boxes)):
        box, first = pool.boxes[index], pool.counts[PARENTS]
        if not (box.size > 0 and box.odds > _LEAST_ODDS and _is_free(pool, box)):
            continue
        best, together = 0, -math.inf
        for body in range(BODIES):
            fits[body] = _explain(site, pool, first + body, box, body)
            best, together = body if fits[body] > fits[best] else best, log_add(together, fits[body])
        # Someone far outside the area must not come in as a nearer person with hidden feet.
        if not (together > -math.inf and _is_near_area(site, pool.parents[first + best])):
            continue
        restart = first + BODIES  # keep a copy of the best, since the roots close ranks
        _copy_root(pool, restart, first + best)
        for body in range(BODIES):
            if fits[body] > fits[best] - _ROOT_REGRET and _is_near_area(site, pool.parents[first + body]):
                root = pool.counts[PARENTS]
                _copy_root(pool, root, first + body)
                _score_birth(site, pool.predicted[root], box, fits[body], together)
                pool.parents[root].tree, pool.parents[root].leaf = -1 - root, -1
                pool.counts[PARENTS] += _plant(site, pool, index, occluders)
        _copy_root(pool, pool.counts[PARENTS], restart)
        if _score_restart(site, pool, box, fits[best], occluders):
            pool.counts[PARENTS] += _plant(site, pool, index, occluders)


@subroutine
def _copy_root(pool: Pool, target: int, source: int) -> None:
    views = pool.counts[VIEWS]
    pool.predicted[target], pool.parents[target] = pool.predicted[source], pool.parents[source]
    pool.links[target * views] = pool.links[source * views]


@subroutine
def _score_restart(site: Site, pool: Pool, box: Box, fit: float, occluders: Occluders) -> bool:
    """Let the next parent go on from the likeliest leaf nearby, if there is one that the box's camera lost.

    This is the broad fallback for a fall, a new pose or a belief that went wrong: only the place is kept.
    """
    tuning, sensor, (starts, rows) = site.tuning[0], site.sensors[box.camera], occluders
    root, parent = pool.predicted[pool.counts[PARENTS]], pool.parents[pool.counts[PARENTS]]
    variance, best, parent.leaf = (
        tuning.restart_spread**2 + (tuning.walk_speed * sensor.period) ** 2,
        _LEAST_RESTART,
        -1,
    )
    for row in range(starts[box.camera], starts[box.camera + 1]):
        leaf = int(rows[row, LEAF])
        track, place = pool.predicted[leaf], pool.parents[leaf].mean
        distance2 = (place[X] - parent.mean[X]) ** 2 + (place[Y] - parent.mean[Y]) ** 2
        likelihood = track.person - total(track) - distance2 / (2 * variance)
        if likelihood > best and not _has_bid(pool, leaf):
            best, parent.leaf = likelihood, leaf
    if parent.leaf < 0:
        return False
    track, parent.tree = pool.predicted[parent.leaf], pool.parents[parent.leaf].tree
    intensity = tuning.restart_rate * sensor.period / (2 * math.pi * variance)
    root.person = total(track) + best + math.log(intensity) + fit - box.log_clutter + box.odds / 2
    root.phantom = root.person + track.phantom - track.person
    return True


@subroutine
def _has_bid(pool: Pool, leaf: int) -> bool:
    """Whether a leaf has a good box in any camera."""
    highest = 0.0
    for k in range(pool.parents[leaf].link_count):
        link = pool.links[leaf * pool.counts[VIEWS] + k]
        for entry in range(link.first_option, link.end_option):
            highest = max(highest, pool.options[entry].gain - pool.options[entry].price)
    return highest > _BIRTH_BID


@subroutine
def _is_free(pool: Pool, box: Box) -> bool:
    entry = box.first_bid
    while entry >= 0 and pool.options[entry].bid <= _BIRTH_BID:
        entry = pool.options[entry].next_bid
    return entry < 0


@subroutine
def _is_near_area(site: Site, parent: Parent) -> bool:
    return bool(depth_inside(site.area, parent.mean[X], parent.mean[Y]) > -site.tuning[0].track_margin)


@subroutine
def _score_birth(site: Site, root: Track, box: Box, fit: float, together: float) -> None:
    """People appear at a rate for each square metre. In the first frame, all of them do."""
    tuning, sensor = site.tuning[0], site.sensors[box.camera]
    intensity = tuning.crowd_density if site.clock[0].time == 0 else tuning.birth_rate * sensor.period
    root.person = math.log(intensity) + fit - box.log_clutter + box.odds / 2
    root.phantom = math.log(-math.expm1(-sensor.period / tuning.phantom_life)) + fit - together
    edges, bounds = box.edges, sensor.bounds
    if (
        min(edges[0] - bounds[0], edges[1] - bounds[1], bounds[2] - edges[2], bounds[3] - edges[3])
        < box.size / 3
    ):
        root.person, root.phantom = root.person + tuning.border_odds, root.phantom + tuning.border_odds
    root.person = max(root.person, root.phantom - tuning.phantom_limit)


@subroutine
def _plant(site: Site, pool: Pool, box_index: int, occluders: Occluders) -> bool:
    """Link the next parent to the cameras, and give it its box. False if its camera is too far."""
    index, own = pool.counts[PARENTS], site.links[MAX_VIEWS]
    root, parent = pool.predicted[index], pool.parents[index]
    site.links[MAX_VIEWS] = pool.links[index * pool.counts[VIEWS]]
    begin_frame(root, index)
    root.past_person = root.past_phantom = -math.inf
    root.last_seen, root.home, root.rested = site.clock[0].time, own.camera, 0.0
    parent.members, parent.link_count = np.uint64(0), 0
    parent.speed = parent.fading = parent.watched = parent.resting = parent.absence = parent.turning = 0.0
    for i in range(SIZE):
        for j in range(SIZE):
            parent.smoother_gain[i, j] = 0.0
    link_cameras(site, pool, index)
    for k in range(parent.link_count):
        place = index * pool.counts[VIEWS] + k
        link = pool.links[place]
        if link.camera == own.camera:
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


@subroutine
def _explain(site: Site, pool: Pool, index: int, box: Box, body: int) -> float:
    """Fit a root to a box. Returns the log likelihood ratio for one such newcomer on each square metre."""
    tuning, sensor, innovation, merged = (
        site.tuning[0],
        site.sensors[box.camera],
        site.innovations[0],
        site.gaussians[0],
    )
    root, parent, link = pool.predicted[index], pool.parents[index], pool.links[index * pool.counts[VIEWS]]
    cut_share, stature = (
        sensor.learned[CUT_SHARE],
        site.crowd[0].learned[USUAL_STATURE] * (CHILD_STATURE / ADULT_STATURE if body == CHILD else 1.0),
    )
    drop = _LYING_DROP * stature * (body == LYING)
    share = (1 - cut_share, cut_share, tuning.seated_share, tuning.seated_share / 10, tuning.child_share)[
        body
    ]
    x, y, distance = _first_guess(box, sensor, stature - drop, body == CUT_ADULT)
    if not (share > 0 and 0 < distance < 1e4):
        return -math.inf
    for i, value in enumerate((x, y, 0.0, 0.0, stature, drop)):
        merged.mean[i] = value
    fit, variance = -math.inf, (_VAGUE * distance) ** 2
    for _ in range(4):  # each pass is linearised where the last one ended
        for i in range(SIZE):
            parent.mean[i] = merged.mean[i]
        begin_link(link, box.camera)
        if not project(link, parent.mean, sensor):
            return -math.inf
        fade(link, math.inf, sensor, tuning)
        if body == CUT_ADULT:
            switch_cut(link, sensor, tuning)
        _set_prior(root, parent, variance, stature, body, tuning)
        expect(innovation, root, parent, link)
        fit = weigh(innovation, root, link, box, sensor)
        correct(root, innovation)
        merge(merged, root)
        if (
            math.hypot(merged.mean[X] - parent.mean[X], merged.mean[Y] - parent.mean[Y])
            < 0.05 * link.distance
        ):
            break
    return fit + math.log(share * 2 * math.pi * variance) if fit > -math.inf else -math.inf


@subroutine
def _set_prior(
    root: Track, parent: Parent, place_variance: float, stature: float, body: int, tuning: Tuning
) -> None:
    stature_spread = tuning.stature_spread * (2 if body == CHILD else 1)
    root.hits = 0
    for mode, speed in enumerate((1e-3, tuning.walk_speed, tuning.run_speed)):
        drop, drop_spread = (
            (tuning.rest_drop, tuning.drop_spread)
            if mode == REST and body in (CUT_ADULT, SEATED)
            else (0.0, 0.01)
        )
        if body == LYING:
            drop, drop_spread = _LYING_DROP * stature, tuning.drop_spread / 2
        means = (parent.mean[X], parent.mean[Y], 0.0, 0.0, stature, drop)
        variances = (place_variance, place_variance, speed**2, speed**2, stature_spread**2, drop_spread**2)
        root.weights[mode] = (
            max(1e-3, 1.0 * (mode == REST)) if body in (SEATED, LYING) else _FIRST_MODES[mode]
        )
        for i in range(SIZE):
            root.means[mode, i] = means[i]
            for j in range(SIZE):
                root.covariances[mode, i, j] = variances[i] * (i == j)


@subroutine
def _first_guess(box: Box, sensor: Sensor, top: float, is_cut: bool) -> tuple[float, float, float]:
    """Where the ray through the box's middle is at the body's middle, if that agrees with the box's size."""
    edges, (dx, dy, dz) = box.edges, ray(box, sensor)
    length = math.sqrt(dx * dx + dy * dy + dz * dz)
    by_size = max(1.0, top * math.hypot(dx, dy) / length + 0.2) / box.size
    if is_cut or box.at_border[1] or box.at_border[3]:
        by_size = min(by_size, 0.6 / min(edges[2] - edges[0], edges[3] - edges[1]))
    reach = ((0.72 if is_cut else 0.5) * top - sensor.centre[2]) / dz
    if not 0.5 * by_size < reach < 2 * by_size:
        reach = by_size
    return sensor.centre[0] + reach * dx, sensor.centre[1] + reach * dy, reach * length
