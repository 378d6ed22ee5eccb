"""Reads smoothed beliefs from the history, and decides who is shown, and in which posture."""

import math

import numpy as np

from mcmtt_ros.mht import model
from mcmtt_ros.mht.body.links import ground_cell
from mcmtt_ros.mht.body.motion import manoeuvre, predict, smooth_back
from mcmtt_ros.mht.body.records import (
    BEND,
    CANDIDATE,
    DROP,
    LAG,
    OFFSET_X,
    OFFSET_Y,
    SIZE,
    STATURE,
    TURN,
    VX,
    VY,
    Candidate,
    Site,
    X,
    Y,
)
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine
from mcmtt_ros.results import POSTURES

STANDING, SEATED, LYING = map(POSTURES.index, ("standing", "seated", "lying"))
SEATED_DROP, LYING_DROP = 0.13, 0.55  # shares of the stature


@kernel
def estimate(
    site: Site, leaves: Ints, step: int, links: tuple[Ints, Ints, Floats], states: Records
) -> tuple[Floats, Records]:
    """Each track's estimate for one frame, and its state then, smoothed with all that came after."""
    tuning, ahead, (parents, steps, times) = site.tuning[0], site.spares[0], links
    estimates, people = (
        np.full((len(leaves), model.ESTIMATE_WIDTH), math.nan),
        np.empty(len(leaves), CANDIDATE),
    )
    work, (offset_variance, lag_variance) = np.empty((3 * SIZE, SIZE)), _disagreement(site)
    for row in range(len(leaves)):
        node, leaf = leaves[row], states[leaves[row]]
        while steps[node] > step and times[node] > leaf.last_seen and parents[node] >= 0:
            node = parents[node]
        earlier = first = node  # what lies far ahead changes nothing, but for ending a gap
        while steps[first] > step and parents[first] >= 0:
            first = parents[first]
        while (
            earlier != first
            and steps[earlier] > step + 3
            and times[earlier] > times[first] + tuning.smoothing
        ):
            node, earlier = earlier if states[earlier].hits else node, parents[earlier]
        site.spares[1] = states[node]
        belief = site.spares[1]
        while steps[node] > step and parents[node] >= 0:
            interval = min(times[node] - times[parents[node]], tuning.max_gap)
            site.spares[0] = states[parents[node]]
            predict(ahead, interval, tuning)
            if states[node].manoeuvre in (TURN, BEND):  # a new stature holds for the past too
                manoeuvre(ahead, states[node].manoeuvre, times[node], tuning)
            node = parents[node]
            smooth_back(belief, states[node], ahead, interval, work, tuning)
        people[row] = states[node]
        person, filtered = people[row], states[node]
        person.alive, person.gone, person.members, person.has_walked = (
            -math.inf,
            -math.inf,
            1,
            leaf.has_walked,
        )
        is_sure = belief.covariance[X, X] + belief.covariance[Y, Y] < tuning.coast_spread**2
        may_coast = is_sure and leaf.alive > leaf.gone + tuning.coast_odds
        if steps[node] != step or (times[node] > leaf.last_seen and not may_coast):
            continue
        person.alive, person.is_last_sight = 1.0, times[node] == leaf.last_seen and leaf.gone > leaf.alive
        for i in range(SIZE):
            person.mean[i] = belief.mean[i]
            for j in range(SIZE):
                person.covariance[i, j] = belief.covariance[i, j]
        for i in range(DROP):
            estimates[row, i] = belief.mean[i]
        estimates[row, model.POSTURE] = _posture(belief)
        # A box's error lasts for many frames, so smoothing does not make a seen person much surer.
        covariance = filtered.covariance if filtered.hits else belief.covariance
        vx, vy, shared = belief.mean[VX], belief.mean[VY], tuning.shared_error**2 + offset_variance
        shared += (tuning.range_error * _range(site, belief)) ** 2
        estimates[row, model.VAR_X] = tuning.inflation * covariance[X, X] + lag_variance * vx * vx + shared
        estimates[row, model.VAR_Y] = tuning.inflation * covariance[Y, Y] + lag_variance * vy * vy + shared
        estimates[row, model.COV_XY] = tuning.inflation * covariance[X, Y] + lag_variance * vx * vy
    return estimates, people


@subroutine
def _posture(person: Candidate) -> int:
    drop = person.mean[DROP] / person.mean[STATURE]
    return LYING if drop > LYING_DROP else SEATED if drop > SEATED_DROP else STANDING


@subroutine
def _range(site: Site, person: Candidate) -> float:
    """The distance to the nearest camera that covers the person."""
    column, row = ground_cell(site, person)
    centre = site.sensors[max(0, site.coverage[column, row, 0])].centre
    return math.sqrt((person.mean[X] - centre[0]) ** 2 + (person.mean[Y] - centre[1]) ** 2 + centre[2] ** 2)


@subroutine
def _disagreement(site: Site) -> tuple[float, float]:
    """The variance of the cameras' offsets and lags. Any one of them may be the camera that is right."""
    offsets = lags = 0.0
    for camera in range(len(site.sensors)):
        bias = site.sensors[camera].bias
        offsets += (bias[OFFSET_X] ** 2 + bias[OFFSET_Y] ** 2) / 2
        lags += bias[LAG] ** 2
    weight = site.tuning[0].disagreement_weight / len(site.sensors)
    return weight * offsets, weight * lags
