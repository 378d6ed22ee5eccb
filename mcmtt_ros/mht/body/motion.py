"""How a belief moves: forwards (Kalman), through a manoeuvre, and backwards (Rauch-Tung-Striebel)."""

import math

from mcmtt_ros.mht.body.indices import DROP, RESIZE, SIZE, STATURE, TURN, VX, VY, X, Y
from mcmtt_ros.mht.body.records import Candidate, Link, Sensor
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.numerics.subroutines import subroutine

LONGEST_TURN = 1.5  # s; of someone unseen for longer, only this much is taken to be after the turn


@subroutine
def transition(person: Candidate, interval: float, tuning: Tuning) -> tuple[float, float, float]:
    """How far a unit velocity carries, how much of it is left, and how much of the drop."""
    settled = _settled(person, tuning)
    fading = (1 - settled) / tuning.course_memory + settled / tuning.settled_memory
    kept = math.exp(-interval * fading)
    return (1 - kept) / fading, kept, math.exp(-interval * max(0.0, 1 - 2 * person.rest) / tuning.rise_time)


@subroutine
def predict(person: Candidate, interval: float, tuning: Tuning) -> None:
    """Walkers keep their course and straighten up. At rest it is the other way round."""
    mean, covariance = person.mean, person.covariance
    reach, kept, bent = transition(person, interval, tuning)
    for axis in range(2):
        mean[axis] += reach * mean[axis + 2]
        mean[axis + 2] *= kept
        for i in range(SIZE):
            covariance[axis, i] += reach * covariance[axis + 2, i]
            covariance[axis + 2, i] *= kept
        for i in range(SIZE):
            covariance[i, axis] += reach * covariance[i, axis + 2]
            covariance[i, axis + 2] *= kept
    mean[DROP] *= bent
    for i in range(SIZE):
        covariance[DROP, i] *= bent
        covariance[i, DROP] *= bent
    agility = tuning.agility * (1 - _settled(person, tuning) * (1 - tuning.settled_agility))
    _add_kick(covariance, agility**2 * interval, interval)
    covariance[STATURE, STATURE] += tuning.stature_drift * interval * (1 - person.rest)
    covariance[DROP, DROP] += tuning.drop_drift * interval * (person.rest**2 + 1e-3)


@subroutine
def manoeuvre(person: Candidate, kind: int, link: Link, sensor: Sensor, time: float, tuning: Tuning) -> None:
    person.manoeuvre = kind
    if kind == RESIZE:
        _resize(person, link.rescale, sensor)
    else:
        turn_or_bend(person, kind, time, tuning)


@subroutine
def turn_or_bend(person: Candidate, kind: int, time: float, tuning: Tuning) -> None:
    """Widen a prediction by a sudden change of velocity, or of posture, since the person was last seen."""
    mean, covariance = person.mean, person.covariance
    unseen = min(max(time - person.last_seen, tuning.turn_delay), LONGEST_TURN)
    variance = tuning.turn_loss**2 * (mean[VX] ** 2 + mean[VY] ** 2)
    if kind == TURN:
        _add_kick(covariance, variance + tuning.turn_speed**2, unseen)
        covariance[DROP, DROP] += mean[DROP] ** 2 / 2
        person.rest = person.rested = 0.0
    else:
        _add_kick(covariance, variance / 2, unseen)
        covariance[DROP, DROP] += tuning.bend_spread**2
        mean[DROP] = min(mean[DROP], tuning.bend_spread)  # from the floor, the only way is up
        person.rest = max(person.rest, 0.8)
    for axis in range(2):
        mean[axis] -= tuning.turn_loss * mean[axis + 2] * unseen / 2
        mean[axis + 2] *= 1 - tuning.turn_loss


@subroutine
def _resize(person: Candidate, rescale: float, sensor: Sensor) -> None:
    """Move along the head's ray: someone of another stature would have given the same boxes."""
    mean, centre = person.mean, sensor.centre
    head = mean[STATURE] - mean[DROP] - centre[2]
    slopes = (mean[X] - centre[0], mean[Y] - centre[1], mean[VX], mean[VY], head, 0.0)
    for i in range(SIZE):
        mean[i] += rescale * slopes[i]
        for j in range(SIZE):
            person.covariance[i, j] += (rescale / 2) ** 2 * slopes[i] * slopes[j]
    mean[STATURE] = max(mean[STATURE], mean[DROP] + 0.5)


@subroutine
def note_rest(person: Candidate, interval: float, tuning: Tuning) -> None:
    """Follow how slow a person who was just seen is. Only rest that nothing puts in doubt adds up."""
    slowness = math.exp(-(person.mean[VX] ** 2 + person.mean[VY] ** 2) / (2 * tuning.rest_speed**2))
    delay = tuning.rest_delay if slowness > person.rest else tuning.rest_delay / 2
    person.rest += (slowness - person.rest) * -math.expm1(-interval / delay)
    if person.rest < 0.4 or (person.is_refuted and not person.is_witnessed):
        person.rested = 0.0
    elif person.is_followed:
        person.rested += interval


@subroutine
def _settled(person: Candidate, tuning: Tuning) -> float:
    return person.rest * person.rested / (person.rested + tuning.settling_time)


@subroutine
def smooth_back(
    later: Candidate, now: Candidate, ahead: Candidate, interval: float, work: Floats, tuning: Tuning
) -> None:
    """Turn the smoothed belief of the next frame into that of `now`, whose prediction `ahead` is used up."""
    reach, kept, bent = transition(now, interval, tuning)
    gain, change, product = work[:SIZE], work[SIZE : 2 * SIZE], work[2 * SIZE :]  # the gain is transposed
    for i in range(SIZE):
        factor = kept if i in (VX, VY) else bent if i == DROP else 1.0
        for j in range(SIZE):
            change[i, j] = later.covariance[i, j] - ahead.covariance[i, j]
            gain[i, j] = factor * now.covariance[i, j] + (reach * now.covariance[i + 2, j] if i < 2 else 0.0)
    _solve_in_place(ahead.covariance, gain)
    for j in range(SIZE):
        ahead.mean[j] = later.mean[j] - ahead.mean[j]
    for i in range(SIZE):
        later.mean[i] = now.mean[i]
        for j in range(SIZE):
            later.mean[i] += gain[j, i] * ahead.mean[j]
            total = 0.0
            for k in range(SIZE):
                total += gain[k, i] * change[k, j]
            product[i, j] = total
        for j in range(i + 1):
            total = now.covariance[i, j]
            for k in range(SIZE):
                total += product[i, k] * gain[k, j]
            later.covariance[i, j] = later.covariance[j, i] = total


@subroutine
def _add_kick(covariance: Floats, variance: float, interval: float) -> None:
    """A change of velocity at any moment of the last `interval`."""
    for axis in range(2):
        covariance[axis, axis] += variance * interval**2 / 3
        covariance[axis, axis + 2] += variance * interval / 2
        covariance[axis + 2, axis] += variance * interval / 2
        covariance[axis + 2, axis + 2] += variance


@subroutine
def _solve_in_place(matrix: Floats, right: Floats) -> None:
    """Gauss-Jordan elimination, which needs no pivoting for a covariance."""
    for i in range(SIZE):
        scale = 1 / matrix[i, i]
        for j in range(SIZE):
            matrix[i, j] *= scale
            right[i, j] *= scale
        for row in range(SIZE):
            if row != i:
                factor = matrix[row, i]
                for j in range(SIZE):
                    matrix[row, j] -= factor * matrix[i, j]
                    right[row, j] -= factor * right[i, j]
