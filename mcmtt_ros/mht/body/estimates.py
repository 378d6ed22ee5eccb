"""Reads smoothed beliefs from the history, and decides who is shown, and in which posture."""

import math

import numpy as np

from mcmtt_ros.mht import model
from mcmtt_ros.mht.body.indices import (
    BEND,
    DROP,
    FOOT,
    HEAD,
    LAG,
    MIDDLE,
    OFFSET_X,
    OFFSET_Y,
    SIZE,
    STATURE,
    TURN,
    VX,
    VY,
    X,
    Y,
)
from mcmtt_ros.mht.body.motion import predict, smooth_back, turn_or_bend
from mcmtt_ros.mht.body.records import CANDIDATE, Candidate, Site
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine
from mcmtt_ros.results import POSTURES

STANDING, SEATED, LYING = map(POSTURES.index, ("standing", "seated", "lying"))
SEATED_DROP, LYING_DROP = 0.13, 0.6  # shares of the stature


Lineage = tuple[Ints, Ints, Floats]  # the history's parents, steps and times


@kernel
def estimate(
    site: Site, leaves: Ints, step: int, lineage: Lineage, states: Records
) -> tuple[Floats, Records]:
    """Each track's estimate for one frame, and its state then, smoothed with what came after."""
    tuning, (_, steps, times), belief = site.tuning[0], lineage, site.spares[1]
    estimates, people = (
        np.full((len(leaves), model.ESTIMATE_WIDTH), math.nan),
        np.empty(len(leaves), CANDIDATE),
    )
    work, (offset_variance, lag_variance, inflation) = np.empty((3 * SIZE, SIZE)), _disagreement(site)
    for row in range(len(leaves)):
        node, leaf = _smooth(site, leaves[row], step, lineage, states, work), states[leaves[row]]
        people[row] = states[node]
        person = people[row]
        person.alive, person.gone, person.members = -math.inf, -math.inf, np.uint64(1)
        is_sure = belief.covariance[X, X] + belief.covariance[Y, Y] < tuning.coast_spread**2
        may_coast = is_sure and leaf.alive > leaf.gone + tuning.coast_odds
        if steps[node] != step or (times[node] > leaf.last_seen and not may_coast):
            continue
        # A box's error lasts for many frames, so smoothing does not make a seen person much surer.
        covariance, lasting = (person if person.hits else belief).covariance, belief.lasting_error
        vx, vy, shared = belief.mean[VX], belief.mean[VY], tuning.shared_error**2 + offset_variance
        factor = inflation * (tuning.shared_inflation if person.hits > 1 else 1.0)
        estimates[row, model.VAR_X] = factor * covariance[X, X] + lasting[0] + lag_variance * vx * vx + shared
        estimates[row, model.COV_XY] = factor * covariance[X, Y] + lasting[1] + lag_variance * vx * vy
        estimates[row, model.VAR_Y] = factor * covariance[Y, Y] + lasting[2] + lag_variance * vy * vy + shared
        person.alive, person.has_walked = 1.0, leaf.has_walked
        person.is_last_sight = times[node] == leaf.last_seen and leaf.gone > leaf.alive
        for i in range(SIZE):
            person.mean[i] = belief.mean[i]
            for j in range(SIZE):
                person.covariance[i, j] = belief.covariance[i, j]
        for i in range(DROP):  # the engine's first columns are the belief's
            estimates[row, i] = belief.mean[i]
        estimates[row, model.POSTURE] = _posture(person)
    return estimates, people


@subroutine
def _smooth(site: Site, leaf: int, step: int, lineage: Lineage, states: Records, work: Floats) -> int:
    """A track's node in a frame, or its first. Leaves the smoothed belief in `site.spares[1]`."""
    tuning, (parents, steps, times), node = site.tuning[0], lineage, leaf
    first = leaf
    while steps[first] > step and parents[first] >= 0:
        first = parents[first]
    while node != first and times[node] > states[leaf].last_seen:
        node = parents[node]
    earlier = node  # what lies far ahead changes nothing, but for ending a gap
    while earlier != first and steps[earlier] > step + 3 and times[earlier] > times[first] + tuning.smoothing:
        node, earlier = earlier if states[earlier].hits else node, parents[earlier]
    site.spares[1] = states[node]
    while node != first:
        interval = min(times[node] - times[parents[node]], tuning.max_gap)
        site.spares[0] = states[parents[node]]
        predict(site.spares[0], interval, tuning)
        if states[node].manoeuvre in (TURN, BEND):  # not RESIZE: a new stature holds for the past too
            turn_or_bend(site.spares[0], states[node].manoeuvre, times[node], tuning)
        node = parents[node]
        smooth_back(site.spares[1], states[node], site.spares[0], interval, work, tuning)
    return first


@subroutine
def _posture(person: Candidate) -> int:
    stature = person.mean[STATURE]
    if not person.has_walked and person.rest > 0.5:  # a short person cannot be told from a seated one
        stature = max(stature, 1.7)
    drop = 1 - (person.mean[STATURE] - person.mean[DROP]) / stature
    return LYING if drop > LYING_DROP else SEATED if drop > SEATED_DROP else STANDING


@subroutine
def _disagreement(site: Site) -> tuple[float, float, float]:
    """The variance of the cameras' offsets and of their lags, since any one may be the camera that is right;
    and the factor for the filter's covariance, which is less where boxes are better than the noise floor."""
    tuning, offsets, lags, noise = site.tuning[0], 0.0, 0.0, 0.0
    for camera in range(len(site.sensors)):
        sensor = site.sensors[camera]
        offsets += (sensor.bias[OFFSET_X] ** 2 + sensor.bias[OFFSET_Y] ** 2) / 2
        lags += sensor.bias[LAG] ** 2
        noise += (sensor.noise[MIDDLE] ** 2 + sensor.noise[HEAD] ** 2 + sensor.noise[FOOT] ** 2) / 3
    weight, floored = (
        tuning.disagreement_weight / len(site.sensors),
        tuning.noise_floor**2 * len(site.sensors) / noise,
    )
    return weight * offsets, weight * lags, tuning.inflation * (1 - tuning.floor_share * floored)
