"""Learns each camera's errors and the crowd's habits by online EM: every track counts by its probability."""

import math

from mcmtt_ros.geometry.body import ADULT_STATURE
from mcmtt_ros.mht.body.coverage import finds_row
from mcmtt_ros.mht.body.likelihood import TAIL
from mcmtt_ros.mht.body.links import growth_variance, shift_and_growth, shift_slopes, shift_variance
from mcmtt_ros.mht.body.motion import restlessness
from mcmtt_ros.mht.body.outline import HEAD_HEIGHT, share_along
from mcmtt_ros.mht.body.records import (
    CAMERA_MEANS,
    CUT_SHARE,
    DETECTION_RATE,
    ERRORS,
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
)
from mcmtt_ros.mht.body.scores import total
from mcmtt_ros.mht.body.tuning import LONG_MEMORY, Tuning
from mcmtt_ros.mht.body.visibility import past_people
from mcmtt_ros.numerics.arrays import Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

INDEPENDENT_TIME = 0.2  # s; a camera's boxes that are closer in time share their weight
_HIGHEST_CEILING = 6.0  # m; a higher camera looks at open ground, without furniture
_MOST_DETECTION_RATE = 0.98
_REMEMBERED_FINDS = 200.0  # of one place, so that moved furniture is forgotten
_PRIOR_SECONDS = 100.0  # of one person, that the priors of the crowd's rates are worth
_STATURE_SECONDS = 5.0  # the same for the stature, which one glance tells


@subroutine
def count_sighting(site: SiteModel, link: Link, parent: Parent, is_found: bool, chance: float) -> None:
    """Count whether a camera found someone whom another camera did find."""
    row = finds_row(site, parent.mean, link.camera)
    if row < 0:  # the area or a calibration has just changed
        return
    sensor, finds = site.sensors[link.camera], site.finds[row]
    weight = chance * _independence(sensor)
    expected = sensor.working * sensor.learned[DETECTION_RATE] * past_people(link, sensor)
    kept = 1 - weight / _REMEMBERED_FINDS
    finds[0], finds[1] = kept * finds[0] + weight * is_found, kept * finds[1] + weight * expected
    if link.in_view > 0.99:  # least squares, of the share that is missed on the share that is hidden
        hidden = weight * sensor.working * link.hidden
        missed = 1 - is_found / sensor.learned[DETECTION_RATE]
        _note(sensor, OCCLUSION, hidden * missed, hidden * link.hidden)
    looks = 1.0 if is_found else link.exposure * sensor.working
    _note(sensor, DETECTION_RATE, weight * is_found, weight * looks)


@subroutine
def count_box(
    sensor: Sensor, link: Link, box: Box, belief: Gaussian, is_shared: bool, chance: float, tuning: Tuning
) -> None:
    """Count a box that the link has just absorbed."""
    weight = chance * _independence(sensor)
    _note(sensor, CUT_SHARE, weight * link.is_cut * tuning.learns_cuts, weight * tuning.learns_cuts)
    if box.lens_error**2 > sensor.learned[JITTER] * link.size**2:
        return
    # The biases of two boxes in a row are much the same, so together they tell little more than one.
    fresh = chance * math.tanh(link.fading / 2) * tuning.learns_offsets
    for axis in range(2):
        along, (shift, growth) = share_along(link, axis), shift_and_growth(link, axis)
        if box.at_border[axis] or box.at_border[axis + 2] or (link.is_cut and along > 0.2):
            continue
        for edge in (axis, axis + 2):
            error = (box.edges[edge] - link.edges[edge]) / link.size - link.bias[edge]
            square = _tamed(error, sensor.learned[JITTER]) + _variance(link, belief, edge, 0.0, 1.0)
            _note(sensor, JITTER, weight * square / 4, weight / 4)
        usual = growth_variance(link, axis, sensor, tuning)
        square = _tamed(growth, usual) + _variance(link, belief, axis, -1.0, 0.0) / 4
        _note(sensor, GROWTH_ALONG, weight * along * square, weight * along)
        across = weight * (1 - along) * tuning.uses_width
        _note(sensor, GROWTH_ACROSS, across * square, across)
        _regress(sensor, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1 - along), growth, usual, fresh)
        if is_shared:  # one camera cannot tell a shift from a place
            usual, (by_x, by_y) = shift_variance(link, axis, sensor, tuning), shift_slopes(link, axis)
            doubt = _variance(link, belief, axis, 1.0, 0.0) / 4
            square, known = _tamed(shift, usual) + doubt, max(0.2, 1 - doubt / usual)
            share = weight * (1 - tuning.image_shift**2 / usual) / 2
            _note(sensor, SHIFT, share * square / usual * sensor.learned[SHIFT], share)
            # The track has absorbed a part of the shift; only the share `known` shows in the bias.
            by_lag = by_x * belief.mean[VX] + by_y * belief.mean[VY]
            by_feet = -(link.legs[axis] + link.legs[axis + 2]) / 2
            slopes = (by_x, by_y, by_lag, (1 - axis) / link.size, axis / link.size, by_feet, 0.0)
            _regress(sensor, slopes, shift / known, usual / known, fresh)


@subroutine
def count_person(
    site: SiteModel, track: TrackState, parent: Parent, belief: Gaussian, probability: float
) -> None:
    """Count the turns, starts and exits that a track has shown in its last frame, and the time that it took."""
    crowd, score = site.crowd[0], total(track)
    chance = probability * math.exp(track.person - score)
    seconds = chance * min(1.0, site.clock[0].interval)
    if parent.watched > 0.99 and site.tuning[0].learns_exits:
        left = probability * (math.exp(track.past_person - score) - parent.absence)
        _note(crowd, VANISH_RATE, left, seconds * (1 - parent.resting) * min(1.0, parent.speed))
    if track.hits:
        turned = chance * track.weights[TURN]
        _note(crowd, TURN_RATE, turned * parent.turning, seconds * (1 - parent.resting))
        rested = seconds * parent.resting * restlessness(track, site.tuning[0])
        _note(crowd, START_RATE, turned * (1 - parent.turning), rested)
    if track.hits > 1:
        walked = seconds * track.weights[WALK]
        _note(crowd, USUAL_STATURE, walked * belief.mean[STATURE], walked)


@kernel
def conclude(site: SiteModel, boxes: Records) -> None:
    """Count the last frame's boxes as true or false, let all sums fade, and estimate anew from them."""
    tuning, crowd = site.tuning[0], site.crowd[0]
    kept = math.exp(-min(1.0, site.clock[0].interval) / tuning.memory)
    for i in range(len(boxes) if tuning.learns_scores else 0):
        box, sensor = boxes[i], site.sensors[boxes[i].camera]
        # Nobody is tracked far outside the area, so boxes there say nothing about their grade.
        weight = box.is_inside * _independence(sensor)
        sensor.true_boxes[box.grade] += weight * min(1.0, box.proven)
        sensor.false_boxes[box.grade] += weight * max(0.0, 1 - box.owned)
    for camera in range(len(site.sensors)):
        _conclude_camera(site.sensors[camera], kept, tuning)
    _centre(site.sensors)
    for mean, rate in enumerate((tuning.turn_rate, tuning.start_rate, tuning.vanish_rate)):
        _estimate(crowd, mean, rate, _PRIOR_SECONDS, kept)
        crowd.learned[mean] = max(crowd.learned[mean], rate / 100)
    _estimate(crowd, USUAL_STATURE, ADULT_STATURE, _STATURE_SECONDS, kept)


@subroutine
def _conclude_camera(sensor: Sensor, kept: float, tuning: Tuning) -> None:
    # Alone, a camera cannot tell hidden legs from a short person, and hidden legs are more common.
    is_unsure = sensor.is_alone and not sensor.is_fisheye and sensor.centre[2] < _HIGHEST_CEILING
    cut_share = tuning.lone_cut_share if is_unsure else tuning.cut_share
    # At head height only the feet tell the distance, so it takes more to give them up.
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
    )
    for mean in range(CAMERA_MEANS):
        _estimate(sensor, mean, priors[mean], tuning.prior_boxes, kept)
    # Tracks keep to the boxes that agree with them, so errors that seem smaller than usual are not believed.
    learned[JITTER], learned[SHIFT] = max(learned[JITTER], priors[JITTER]), max(learned[SHIFT], priors[SHIFT])
    learned[DETECTION_RATE] = min(learned[DETECTION_RATE], _MOST_DETECTION_RATE)
    learned[OCCLUSION] = min(0.95, max(0.0, learned[OCCLUSION])) if tuning.occlusion else 0.0
    longer_kept = kept ** (1 / LONG_MEMORY)  # with so many grades, each gets few boxes
    for grade in range(GRADES):
        sensor.true_boxes[grade] *= longer_kept
        sensor.false_boxes[grade] *= longer_kept
    offset, aim, margin = tuning.ground_shift, tuning.aim_spread, tuning.growth / 2
    spreads = (offset, offset, tuning.lag_spread, aim, aim, 6 * margin, margin)
    for i in range(ERRORS):  # one sweep of Gauss-Seidel, carried on from frame to frame
        pull = sensor.pull[i] = kept * sensor.pull[i]
        for j in range(ERRORS):
            sensor.information[i, j] *= kept
            pull -= (j != i) * sensor.information[i, j] * sensor.errors[j]
        sensor.errors[i] = pull / (sensor.information[i, i] + 1 / spreads[i] ** 2)


@subroutine
def _centre(sensors: Records) -> None:
    """An offset or lag that all cameras share cannot be seen, so it is taken to be none.

    The margin at the feet is the detector's habit. They share it, or it would hide an offset along a camera's view.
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
    return -math.expm1(-sensor.period / INDEPENDENT_TIME)


@subroutine
def _note(learner: Sensor | CrowdModel, mean: int, amount: float, count: float) -> None:
    learner.sums[mean] += amount
    learner.counts[mean] += count


@subroutine
def _estimate(learner: Sensor | CrowdModel, mean: int, prior: float, prior_count: float, kept: float) -> None:
    learner.sums[mean] *= kept
    learner.counts[mean] *= kept
    learner.learned[mean] = (learner.sums[mean] + prior_count * prior) / (learner.counts[mean] + prior_count)


@subroutine
def _tamed(error: float, variance: float) -> float:
    """A squared error, weighted as Student's density does."""
    return error * error * (TAIL + 1) / (TAIL + error * error / variance)


@subroutine
def _variance(link: Link, belief: Gaussian, edge: int, opposite: float, outline: float) -> float:
    """Of an edge's bias, plus `opposite` times the opposite edge's, plus `outline` times the outline's edge."""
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
def _regress(sensor: Sensor, slopes: tuple[float, ...], bias: float, variance: float, weight: float) -> None:
    """Add to the normal equations a bias that the camera's errors have not explained so far."""
    precision = weight * (TAIL + 1) / (TAIL * variance + bias**2)
    for i in range(ERRORS):
        bias += slopes[i] * sensor.errors[i]
    for i in range(ERRORS):
        sensor.pull[i] += precision * slopes[i] * bias
        for j in range(ERRORS):
            sensor.information[i, j] += precision * slopes[i] * slopes[j]
