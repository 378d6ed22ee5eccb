"""How people move: an interacting multiple model (IMM) filter over resting, walking and turning."""

import math

from mcmtt_ros.mht.body.records import (
    DROP,
    MODES,
    REST,
    SIZE,
    START_RATE,
    STATURE,
    TURN,
    TURN_RATE,
    USUAL_STATURE,
    VX,
    VY,
    WALK,
    CrowdModel,
    Gaussian,
    Parent,
    TrackState,
)
from mcmtt_ros.mht.body.tuning import LONG_MEMORY, Tuning
from mcmtt_ros.numerics.arrays import Records
from mcmtt_ros.numerics.subroutines import subroutine

Shares = tuple[float, float, float]  # by mode
_LEAST_RESTLESS = 1 / 3  # the lower limit of `restlessness`
_NEVER = 1e-30  # added to a mode's probability, to avoid a division by zero
_TINY = 1e-6  # a variance that keeps a covariance invertible


@subroutine
def mix(mixed: Gaussian, track: TrackState, shares: Shares) -> None:
    """The mean and covariance of a mixture of the track's modes."""
    total = shares[REST] + shares[WALK] + shares[TURN]
    a, b, c = shares[REST] / total, shares[WALK] / total, shares[TURN] / total
    means, covariances, mean = track.means, track.covariances, mixed.mean
    for i in range(SIZE):
        mean[i] = a * means[REST, i] + b * means[WALK, i] + c * means[TURN, i]
    for i in range(SIZE):
        da = a * (means[REST, i] - mean[i])
        db = b * (means[WALK, i] - mean[i])
        dc = c * (means[TURN, i] - mean[i])
        for j in range(SIZE):
            within = a * covariances[REST, i, j] + b * covariances[WALK, i, j] + c * covariances[TURN, i, j]
            between = (
                da * (means[REST, j] - mean[j])
                + db * (means[WALK, j] - mean[j])
                + dc * (means[TURN, j] - mean[j])
            )
            mixed.covariance[i, j] = within + between


@subroutine
def merge(merged: Gaussian, track: TrackState) -> None:
    mix(merged, track, (track.weights[REST], track.weights[WALK], track.weights[TURN]))


@subroutine
def predict(
    ahead: TrackState,
    parent: Parent,
    track: TrackState,
    interval: float,
    crowd: CrowdModel,
    tuning: Tuning,
    scratch: Records,
) -> None:
    """The IMM prediction of `track` into `ahead`. `parent` gets the merged mean and the smoother gain."""
    before, source, cross = scratch[0], scratch[1], scratch[2].covariance
    merge(before, track)
    # Without the feet, one camera cannot tell stature from range, so the stature returns quickly to its prior.
    stature_kept = math.exp(
        -interval / (tuning.stature_time if track.lacks_feet else LONG_MEMORY * tuning.memory)
    )
    weights, transitions = track.weights, _transitions(track, interval, crowd, tuning)
    for i in range(SIZE):
        for j in range(SIZE):
            cross[i, j] = 0.0
    for mode in range(MODES):
        into = transitions[mode]
        shares = (
            into[REST] * weights[REST] + _NEVER,
            into[WALK] * weights[WALK] + _NEVER,
            into[TURN] * weights[TURN],
        )
        weight = ahead.weights[mode] = shares[REST] + shares[WALK] + shares[TURN]
        parent.turning = 1 - shares[REST] / weight  # the value for TURN remains, since it is the last mode
        mix(source, track, shares)
        travel, kept, drop_kept = _move(ahead, mode, source, interval, tuning)
        _relax(ahead, mode, STATURE, crowd.learned[USUAL_STATURE], tuning.stature_spread, stature_kept)
        for i in range(SIZE):  # the cross-covariance of the previous and the predicted state
            deviation, row = source.mean[i] - before.mean[i], source.covariance[i]
            moved = (
                row[0] + travel * row[VX],
                row[1] + travel * row[VY],
                kept * row[VX],
                kept * row[VY],
                stature_kept * row[STATURE],
                drop_kept * row[DROP],
            )
            for j in range(SIZE):
                cross[i, j] += weight * (moved[j] + deviation * (ahead.means[mode, j] - before.mean[j]))
    merge(source, ahead)
    parent.resting, parent.speed = weights[REST], math.hypot(source.mean[VX], source.mean[VY])
    for i in range(SIZE):
        parent.mean[i] = source.mean[i]
    _look_back(parent, before, source, scratch[2])


@subroutine
def restlessness(track: TrackState, tuning: Tuning) -> float:
    """A factor from 1/3 to 1 that falls with the time at rest: the longer a rest, the less likely it ends."""
    return float(max(_LEAST_RESTLESS, tuning.settling_time / (tuning.settling_time + track.rested)))


@subroutine
def _transitions(
    track: TrackState, interval: float, crowd: CrowdModel, tuning: Tuning
) -> tuple[Shares, Shares, Shares]:
    """The mode transition probabilities, indexed [to][from]. A turn lasts for one frame."""
    starts = -math.expm1(-interval * crowd.learned[START_RATE] * restlessness(track, tuning))
    squared_speed = track.means[WALK, VX] ** 2 + track.means[WALK, VY] ** 2
    slowness = math.exp(-0.5 * squared_speed / tuning.walk_speed**2)
    # A track without a box cannot stop: mixing in the wide covariance of walking would blur a resting position.
    stops = -math.expm1(-interval * tuning.stop_rate * slowness) if track.hits else 0.0
    turns = (1 - stops) * -math.expm1(-interval * crowd.learned[TURN_RATE])
    walks = 1 - stops - turns
    return (1 - starts, stops, stops), (0.0, walks, walks), (starts, turns, turns)


@subroutine
def _move(ahead: TrackState, mode: int, source: Gaussian, interval: float, tuning: Tuning) -> Shares:
    """The Kalman prediction of one mode.

    Returns three entries of the transition matrix: from velocity to position (in seconds), from velocity to
    velocity, and from drop to drop.
    """
    means, covariances = ahead.means, ahead.covariances
    if mode == REST:
        travel, kept, drop_kept = 0.0, 0.0, math.exp(-interval / tuning.drop_time)
        place_noise, shared_noise, speed_noise = tuning.sway**2 * interval, 0.0, _TINY
        usual_drop, drop_spread = tuning.rest_drop, tuning.drop_spread
    elif mode == WALK:
        travel, kept, drop_kept = interval, 1.0, math.exp(-interval / tuning.rise_time)
        speed_noise = tuning.agility**2 * interval
        place_noise, shared_noise = speed_noise * interval**2 / 3, speed_noise * interval / 2
        usual_drop, drop_spread = 0.0, 0.005
    else:  # a new velocity from some moment in the interval; a share of the old one stays, as few reverse
        travel, kept, drop_kept = interval * (1 + tuning.kept_course) / 2, tuning.kept_course, 1.0
        squared_speed = source.mean[VX] ** 2 + source.mean[VY] ** 2
        speed_noise = tuning.walk_speed**2 + (1 - kept * kept) * squared_speed / 2
        place_noise, shared_noise = speed_noise * interval**2 / 3 + tuning.jump**2, speed_noise * interval / 2
        usual_drop, drop_spread = 0.0, 0.0
    for i in range(SIZE):
        means[mode, i] = source.mean[i]
        for j in range(SIZE):
            covariances[mode, i, j] = source.covariance[i, j]
    for axis in range(2):
        means[mode, axis] += travel * means[mode, axis + 2]
        means[mode, axis + 2] *= kept
        for i in range(SIZE):
            covariances[mode, axis, i] += travel * covariances[mode, axis + 2, i]
            covariances[mode, axis + 2, i] *= kept
        for i in range(SIZE):
            covariances[mode, i, axis] += travel * covariances[mode, i, axis + 2]
            covariances[mode, i, axis + 2] *= kept
    for axis in range(2):
        covariances[mode, axis, axis] += place_noise
        covariances[mode, axis, axis + 2] += shared_noise
        covariances[mode, axis + 2, axis] += shared_noise
        covariances[mode, axis + 2, axis + 2] += speed_noise
    _relax(ahead, mode, DROP, usual_drop, drop_spread, drop_kept)
    covariances[mode, DROP, DROP] += (mode == TURN) * (3 * tuning.drop_spread) ** 2  # as in a fall
    return travel, kept, drop_kept


@subroutine
def _relax(track: TrackState, mode: int, entry: int, mean: float, spread: float, kept: float) -> None:
    """One step of a Gauss-Markov process for one entry of the state, with the stationary `mean` and `spread`."""
    track.means[mode, entry] = mean + kept * (track.means[mode, entry] - mean)
    for i in range(SIZE):
        track.covariances[mode, entry, i] *= kept
        track.covariances[mode, i, entry] *= kept
    track.covariances[mode, entry, entry] += spread**2 * (1 - kept * kept)


@subroutine
def _look_back(parent: Parent, before: Gaussian, after: Gaussian, joint: Gaussian) -> None:
    """Compute the smoother gain, and the covariance of the previous state given the predicted one.

    `joint.covariance` holds their cross-covariance. It and `after.covariance` are overwritten.
    """
    lower, cross, gain = after.covariance, joint.covariance, parent.smoother_gain
    for j in range(SIZE):  # Cholesky, with the reciprocals on the diagonal
        for i in range(j, SIZE):
            total = lower[i, j]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            lower[i, j] = total * lower[j, j] if i > j else 1 / math.sqrt(max(total, 1e-12))
    for j in range(SIZE):
        for i in range(SIZE):
            total = cross[i, j]
            for k in range(j):
                total -= cross[i, k] * lower[j, k]
            cross[i, j] = total * lower[j, j]
    for i in range(SIZE):
        for j in range(SIZE):
            total = before.covariance[i, j]
            for k in range(SIZE):
                total -= cross[i, k] * cross[j, k]
            parent.backward_covariance[i, j] = total
    for j in range(SIZE - 1, -1, -1):
        for i in range(SIZE):
            total = cross[i, j]
            for k in range(j + 1, SIZE):
                total -= gain[i, k] * lower[k, j]
            gain[i, j] = total * lower[j, j]
