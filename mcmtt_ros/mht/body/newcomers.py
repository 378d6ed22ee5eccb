"""Fits a body to a track's first box: an adult with visible or hidden feet, someone seated or lying, or a child."""

import math

from mcmtt_ros.geometry.body import ADULT_STATURE, CHILD_STATURE
from mcmtt_ros.mht.body.likelihood import correct, expect, weigh
from mcmtt_ros.mht.body.links import begin_link, fade, switch_cut
from mcmtt_ros.mht.body.motion import merge
from mcmtt_ros.mht.body.outline import project, ray
from mcmtt_ros.mht.body.records import (
    CUT_SHARE,
    REST,
    SIZE,
    USUAL_STATURE,
    VIEWS,
    Box,
    Parent,
    Pool,
    Sensor,
    SiteModel,
    TrackState,
    X,
    Y,
)
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.numerics.subroutines import subroutine

ADULT, CUT_ADULT, SEATED, LYING, CHILD, BODIES = range(6)
_GUESS_SPREAD = 0.5  # the standard deviation of the prior position, as a share of the range
_LYING_DROP = 0.8  # the drop of the head when lying, as a share of the stature
_FIRST_MODES = (0.4, 0.5, 0.1)  # prior mode probabilities: at rest, walking, and running or riding


@subroutine
def fit_body(site: SiteModel, pool: Pool, index: int, box: Box, body: int) -> float:
    """Fit a root with one type of body to a box, by an iterated extended Kalman update.

    Returns the log likelihood of the box, times the prior of the type, for a density of one new person per m^2.
    """
    tuning, sensor = site.tuning[0], site.sensors[box.camera]
    innovation, merged = site.innovations[0], site.gaussians[0]
    root, parent, link = pool.predicted[index], pool.parents[index], pool.links[index * pool.counts[VIEWS]]
    stature = site.crowd[0].learned[USUAL_STATURE] * (CHILD_STATURE / ADULT_STATURE if body == CHILD else 1.0)
    drop = _LYING_DROP * stature * (body == LYING)
    cut, rare = sensor.learned[CUT_SHARE], tuning.rare_share
    share = (1 - cut, cut, rare, rare / 10, rare * tuning.knows_children)[body]
    x, y, distance = _first_guess(box, sensor, stature - drop, body == CUT_ADULT)
    if not (share > 0 and 0 < distance < 1e4):
        return -math.inf
    for i, value in enumerate((x, y, 0.0, 0.0, stature, drop)):
        merged.mean[i] = value
    fit, variance = -math.inf, (_GUESS_SPREAD * distance) ** 2
    for _ in range(4):  # each iteration is linearised at the result of the last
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
        step = math.hypot(merged.mean[X] - parent.mean[X], merged.mean[Y] - parent.mean[Y])
        if step < 0.05 * link.distance:
            break
    return fit + math.log(share * 2 * math.pi * variance) if fit > -math.inf else -math.inf


@subroutine
def _set_prior(
    root: TrackState, parent: Parent, place_variance: float, stature: float, body: int, tuning: Tuning
) -> None:
    stature_spread = tuning.stature_spread * (2 if body == CHILD else 1)
    root.hits = 0
    for mode, speed in enumerate((1e-3, tuning.walk_speed, tuning.run_speed)):
        drop, drop_spread = 0.0, 0.01
        if mode == REST and body in (CUT_ADULT, SEATED):
            drop, drop_spread = tuning.rest_drop, tuning.drop_spread
        elif body == LYING:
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
    """A first x, y and distance: where the ray through the box's centre reaches the height of the body's centre.

    If that distance differs by more than a factor of 2 from what the box's size implies, the size is used.
    """
    edges, (dx, dy, dz) = box.edges, ray(box, sensor)
    length = math.sqrt(dx * dx + dy * dy + dz * dz)
    by_size = max(1.0, top * math.hypot(dx, dy) / length + 0.2) / box.size
    if is_cut or box.at_border[1] or box.at_border[3]:
        by_size = min(by_size, 0.6 / min(edges[2] - edges[0], edges[3] - edges[1]))
    reach = ((0.72 if is_cut else 0.5) * top - sensor.centre[2]) / dz
    if not 0.5 * by_size < reach < 2 * by_size:
        reach = by_size
    return sensor.centre[0] + reach * dx, sensor.centre[1] + reach * dy, reach * length
