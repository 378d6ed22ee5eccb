"""Learns each camera's errors and how people move, by online EM: each track is weighted by its probability."""

import math

from mcmtt_ros.geometry.body import ADULT_STATURE
from mcmtt_ros.mht.body.coverage import finds_row
from mcmtt_ros.mht.body.doors import count_exit
from mcmtt_ros.mht.body.likelihood import TAIL
from mcmtt_ros.mht.body.links import growth_variance, shift_and_growth, shift_slopes, shift_variance
from mcmtt_ros.mht.body.motion import restlessness
from mcmtt_ros.mht.body.outline import HEAD_HEIGHT, share_along, to_image
from mcmtt_ros.mht.body.records import (
    AIM_X,
    AIM_Y,
    AIM_Z,
    CAMERA_MEANS,
    CUT_SHARE,
    DETECTION_RATE,
    DROP,
    ERRORS,
    FALSE_CLEAR,
    FALSE_DOUBLED,
    FOOT_MARGIN,
    GRADES,
    GROWTH_ACROSS,
    GROWTH_ALONG,
    JITTER,
    LAG,
    OCCLUSION,
    OFFSET_X,
    OFFSET_Y,
    SHIFT,
    SIZE,
    START_RATE,
    STATURE,
    TURN,
    TURN_RATE,
    USUAL_STATURE,
    VANISH_RATE,
    VX,
    VY,
    WALK,
    Box,
    CrowdModel,
    Gaussian,
    Link,
    Parent,
    Sensor,
    SiteModel,
    TrackState,
    X,
    Y,
)
from mcmtt_ros.mht.body.scores import total
from mcmtt_ros.mht.body.tuning import LONG_MEMORY, Tuning
from mcmtt_ros.mht.body.visibility import past_people
from mcmtt_ros.numerics.arrays import Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

INDEPENDENT_TIME = 0.2  # s; the correlation time of a camera's boxes; those closer in time count less
_HIGHEST_CEILING = 6.0  # m; a higher camera is taken to be outdoors, with no furniture to hide legs
_MOST_DETECTION_RATE = 0.98
_FALSE_SHARE = 0.05  # the prior share of false boxes
_REMEMBERED_FINDS = 200.0  # how many observations of one cell are remembered, so that furniture may move
_PRIOR_SECONDS = 100.0  # person-seconds; the weight of the priors of the turn, start and vanish rates
_STATURE_SECONDS = 5.0  # person-seconds; the weight of the prior of the stature, which is quick to measure


@subroutine
def count_sighting(site: SiteModel, link: Link, parent: Parent, is_found: bool, chance: float) -> None:
    """Count a detection or a miss of one camera, for a person whom another camera has detected."""
    row = finds_row(site, parent.mean, link.camera)
    if row < 0:  # the area or a calibration has just changed
        return
    sensor, finds = site.sensors[link.camera], site.finds[row]
    weight = chance * _independence(sensor)
    expected = sensor.working * sensor.learned[DETECTION_RATE] * past_people(link, sensor)
    kept = 1 - weight / _REMEMBERED_FINDS
    finds[0], finds[1] = kept * finds[0] + weight * is_found, kept * finds[1] + weight * expected
    if link.in_view > 0.99:  # least squares fit of the missed share against the occluded share
        hidden = weight * sensor.working * link.hidden
        missed = 1 - is_found / sensor.learned[DETECTION_RATE]
        _accumulate(sensor, OCCLUSION, hidden * missed, hidden * link.hidden)
    looks = 1.0 if is_found else link.exposure * sensor.working
    _accumulate(sensor, DETECTION_RATE, weight * is_found, weight * looks)


@subroutine
def count_box(
    sensor: Sensor, link: Link, box: Box, belief: Gaussian, is_shared: bool, chance: float, tuning: Tuning
) -> None:
    """Add a box to the statistics of its camera. The link must just have been updated with it."""
    weight = chance * _independence(sensor)
    _accumulate(sensor, CUT_SHARE, weight * link.is_cut * tuning.learns_cuts, weight * tuning.learns_cuts)
    if box.lens_error**2 > sensor.learned[JITTER] * link.size**2:
        return
    # The biases of consecutive boxes are correlated, so each box counts as only a part of an independent sample.
    new_weight = chance * math.tanh(link.fading / 2) * tuning.learns_offsets
    for axis in range(2):
        along, (shift, growth) = share_along(link, axis), shift_and_growth(link, axis)
        if box.at_border[axis] or box.at_border[axis + 2] or (link.is_cut and along > 0.2):
            continue
        for edge in (axis, axis + 2):
            error = (box.edges[edge] - link.edges[edge]) / link.size - link.bias[edge]
            square = _robust_square(error, sensor.learned[JITTER]) + _variance(link, belief, edge, 0.0, 1.0)
            _accumulate(sensor, JITTER, weight * square / 4, weight / 4)
        prior_var = growth_variance(link, axis, sensor, tuning)
        square = _robust_square(growth, prior_var) + _variance(link, belief, axis, -1.0, 0.0) / 4
        _accumulate(sensor, GROWTH_ALONG, weight * along * square, weight * along)
        across = weight * (1 - along) * tuning.uses_width
        _accumulate(sensor, GROWTH_ACROSS, across * square, across)
        _regress(sensor, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1 - along), growth, prior_var, new_weight)
        if is_shared:  # one camera alone cannot tell its own shift from the person's position
            prior_var, (by_x, by_y) = shift_variance(link, axis, sensor, tuning), shift_slopes(link, axis)
            state_var = _variance(link, belief, axis, 1.0, 0.0) / 4
            square = _robust_square(shift, prior_var) + state_var
            observed = max(0.2, 1 - state_var / prior_var)
            share = weight * (1 - tuning.image_shift**2 / prior_var) / 2
            _accumulate(sensor, SHIFT, share * square / prior_var * sensor.learned[SHIFT], share)
            # The track's position has absorbed a part of the shift, so the bias shows only the share `observed`.
            by_lag = by_x * belief.mean[VX] + by_y * belief.mean[VY]
            by_feet = -(link.legs[axis] + link.legs[axis + 2]) / 2
            by_aim = _aim_slopes(sensor, link, belief, axis)
            jacobian = (by_x, by_y, by_lag, by_aim[0], by_aim[1], by_aim[2], by_feet, 0.0)
            _regress(sensor, jacobian, shift / observed, prior_var / observed, new_weight)


@subroutine
def _aim_slopes(sensor: Sensor, link: Link, belief: Gaussian, axis: int) -> tuple[float, float, float]:
    """The derivatives of the box's centre along an image axis, with respect to the camera's aim error."""
    x, y = belief.mean[X] - sensor.centre[0], belief.mean[Y] - sensor.centre[1]
    z = (belief.mean[STATURE] - belief.mean[DROP]) / 2 - sensor.centre[2]
    _, _, by_u, by_v = to_image(sensor, x, y, z)
    (by_x, by_y, by_z), size = by_v if axis else by_u, link.size
    return (y * by_z - z * by_y) / size, (z * by_x - x * by_z) / size, (x * by_y - y * by_x) / size


@subroutine
def count_person(
    site: SiteModel, track: TrackState, parent: Parent, belief: Gaussian, probability: float
) -> None:
    """Count a track's expected turns, starts and exits in its last frame, and the time in which they could occur."""
    crowd, score = site.crowd[0], total(track)
    chance = probability * math.exp(track.person - score)
    seconds = chance * min(1.0, site.clock[0].interval)
    if parent.watched > 0.99 and site.tuning[0].learns_exits:
        left = probability * (math.exp(track.past_person - score) - parent.absence)
        walking = seconds * (1 - parent.resting) * min(1.0, parent.speed)
        _accumulate(crowd, VANISH_RATE, left, walking)
        count_exit(site, track, parent, left, walking)
    if track.hits:
        turned = chance * track.weights[TURN]
        _accumulate(crowd, TURN_RATE, turned * parent.turning, seconds * (1 - parent.resting))
        rested = seconds * parent.resting * restlessness(track, site.tuning[0])
        _accumulate(crowd, START_RATE, turned * (1 - parent.turning), rested)
    if track.hits > 1:
        walked = seconds * track.weights[WALK]
        _accumulate(crowd, USUAL_STATURE, walked * belief.mean[STATURE], walked)


@kernel
def conclude(site: SiteModel, boxes: Records) -> None:
    """The M step: count the last frame's boxes as true or false, decay all sums, and update the estimates."""
    tuning, crowd = site.tuning[0], site.crowd[0]
    decay = math.exp(-min(1.0, site.clock[0].interval) / tuning.memory)
    for i in range(len(boxes) if tuning.learns_scores else 0):
        box, sensor = boxes[i], site.sensors[boxes[i].camera]
        # Nobody is tracked far outside the area, so boxes there say nothing about their grade.
        weight = box.is_inside * _independence(sensor)
        sensor.true_boxes[box.grade] += weight * min(1.0, box.proven)
        false = weight * max(0.0, 1 - box.owned)
        sensor.false_boxes[box.grade] += false
        _accumulate(sensor, FALSE_DOUBLED, false * box.doubled, weight * box.doubled)
        _accumulate(sensor, FALSE_CLEAR, false * (1 - box.doubled), weight * (1 - box.doubled))
    for camera in range(len(site.sensors)):
        _conclude_camera(site.sensors[camera], decay, tuning)
    _centre(site.sensors)
    for mean, rate in enumerate((tuning.turn_rate, tuning.start_rate, tuning.vanish_rate)):
        _estimate(crowd, mean, rate, _PRIOR_SECONDS, decay)
        crowd.learned[mean] = max(crowd.learned[mean], rate / 100)
    _estimate(crowd, USUAL_STATURE, ADULT_STATURE, _STATURE_SECONDS, decay)


@subroutine
def _conclude_camera(sensor: Sensor, decay: float, tuning: Tuning) -> None:
    # A single camera cannot tell hidden legs from a short person, and indoors hidden legs are more common.
    is_unsure = sensor.is_alone and not sensor.is_fisheye and sensor.centre[2] < _HIGHEST_CEILING
    cut_share = tuning.lone_cut_share if is_unsure else tuning.cut_share
    # For a camera near head height only the feet give the range, so the prior of hidden feet is lowered.
    cut_share *= min(1.0, max(0.05, sensor.centre[2] - HEAD_HEIGHT))
    growth, learned = tuning.growth**2, sensor.learned
    priors = (
        tuning.jitter**2,
        tuning.ground_shift**2,
        growth,
        growth,
        cut_share,
        tuning.detection_rate,
        tuning.occlusion,
        _FALSE_SHARE,
        _FALSE_SHARE,
    )
    for mean in range(CAMERA_MEANS):
        _estimate(sensor, mean, priors[mean], tuning.prior_boxes, decay)
    # Tracks select the boxes that fit them, which biases these estimates low. So the priors are also lower limits.
    learned[JITTER], learned[SHIFT] = max(learned[JITTER], priors[JITTER]), max(learned[SHIFT], priors[SHIFT])
    learned[DETECTION_RATE] = min(learned[DETECTION_RATE], _MOST_DETECTION_RATE)
    learned[OCCLUSION] = min(0.95, max(0.0, learned[OCCLUSION])) if tuning.occlusion else 0.0
    slow_decay = decay ** (1 / LONG_MEMORY)  # each grade gets few boxes, so it needs a longer memory
    for grade in range(GRADES):
        sensor.true_boxes[grade] *= slow_decay
        sensor.false_boxes[grade] *= slow_decay
    offset, margin = tuning.ground_shift, tuning.growth / 2
    aim = tuning.aim_spread * (sensor.bounds[2] - sensor.bounds[0])
    spreads = (offset, offset, tuning.lag_spread, aim, aim, aim, 6 * margin, margin)
    for i in range(ERRORS):  # one Gauss-Seidel sweep in each frame, starting from the last solution
        pull = sensor.pull[i] = decay * sensor.pull[i]
        for j in range(ERRORS):
            sensor.information[i, j] *= decay
            pull -= (j != i) * sensor.information[i, j] * sensor.errors[j]
        sensor.errors[i] = pull / (sensor.information[i, i] + 1 / spreads[i] ** 2)
    _correct_aim(sensor)


@subroutine
def _correct_aim(sensor: Sensor) -> None:
    """Turn the camera by its aim error; to first order, since that is small."""
    aim_x, aim_y, aim_z = sensor.errors[AIM_X], sensor.errors[AIM_Y], sensor.errors[AIM_Z]
    for row in range(3):
        x, y, z = sensor.given_rotation[row, 0], sensor.given_rotation[row, 1], sensor.given_rotation[row, 2]
        sensor.rotation[row, 0] = x + y * aim_z - z * aim_y
        sensor.rotation[row, 1] = y + z * aim_x - x * aim_z
        sensor.rotation[row, 2] = z + x * aim_y - y * aim_x


@subroutine
def _centre(sensors: Records) -> None:
    """Remove the mean of the cameras' offsets and lags, since an error common to all cannot be observed.

    The foot margin belongs to the detector, so all cameras get its mean. A margin for each camera could not be told
    from an offset along its line of sight.
    """
    for i in (OFFSET_X, OFFSET_Y, LAG, FOOT_MARGIN):
        summed = count = 0.0
        for camera in range(len(sensors)):
            if sensors[camera].information[i, i] > 0:
                summed, count = summed + sensors[camera].errors[i], count + 1
        for camera in range(len(sensors)):
            errors = sensors[camera].errors
            if sensors[camera].information[i, i] > 0:
                errors[i] = summed / count if i == FOOT_MARGIN else errors[i] - summed / count


@subroutine
def _independence(sensor: Sensor) -> float:
    """The weight of one report, from 0 to 1. At a high frame rate, reports are correlated and count less."""
    return -math.expm1(-sensor.period / INDEPENDENT_TIME)


@subroutine
def _accumulate(learner: Sensor | CrowdModel, mean: int, amount: float, count: float) -> None:
    learner.sums[mean] += amount
    learner.counts[mean] += count


@subroutine
def _estimate(
    learner: Sensor | CrowdModel, mean: int, prior: float, prior_count: float, decay: float
) -> None:
    learner.sums[mean] *= decay
    learner.counts[mean] *= decay
    learner.learned[mean] = (learner.sums[mean] + prior_count * prior) / (learner.counts[mean] + prior_count)


@subroutine
def _robust_square(error: float, variance: float) -> float:
    """A squared error times its weight under Student's t distribution, which limits outliers."""
    return error * error * (TAIL + 1) / (TAIL + error * error / variance)


@subroutine
def _variance(link: Link, belief: Gaussian, edge: int, opposite: float, outline: float) -> float:
    """The variance of: an edge's bias + `opposite` * the opposite edge's bias + `outline` * the outline's edge."""
    covariance, coupling, other = link.bias_covariance, link.coupling, edge ^ 2
    variance = (
        covariance[edge, edge]
        + 2 * opposite * covariance[edge, other]
        + opposite**2 * covariance[other, other]
    )
    for i in range(SIZE):
        left = coupling[edge, i] + opposite * coupling[other, i] + outline * link.jacobian[edge, i]
        for j in range(SIZE):
            right = coupling[edge, j] + opposite * coupling[other, j] + outline * link.jacobian[edge, j]
            variance += left * belief.covariance[i, j] * right
    return float(variance)


@subroutine
def _regress(
    sensor: Sensor, jacobian: tuple[float, ...], bias: float, variance: float, weight: float
) -> None:
    """Add one observation to the normal equations of the camera's errors, with a Student's t weight.

    `bias` is the residual after the current estimate of those errors.
    """
    precision = weight * (TAIL + 1) / (TAIL * variance + bias**2)
    for i in range(ERRORS):
        bias += jacobian[i] * sensor.errors[i]
    for i in range(ERRORS):
        sensor.pull[i] += precision * jacobian[i] * bias
        for j in range(ERRORS):
            sensor.information[i, j] += precision * jacobian[i] * jacobian[j]
