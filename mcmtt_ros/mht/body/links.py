"""The bias between one camera's boxes and one person's outline, as a Gauss-Markov process.

Errors from a pose, a bag, furniture or the local calibration last for seconds. So a box says less about the
person's position than its jitter suggests, and more about where the next box will be. The bias is stored
conditional on the person's state. That is exact for one camera, and needs no covariance between the biases of
different cameras.
"""

import math

from mcmtt_ros.mht.body.likelihood import TAIL, is_cropped, jitter_of
from mcmtt_ros.mht.body.outline import share_along
from mcmtt_ros.mht.body.records import (
    CUT_SHARE,
    GROWTH_ACROSS,
    GROWTH_ALONG,
    SHIFT,
    SIZE,
    Box,
    Link,
    Parent,
    Sensor,
    X,
    Y,
)
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.numerics.subroutines import subroutine

_SWING = 0.1  # m by which limbs swing towards a camera, which enlarges the box of a near person
# The prior of a new cut: the hidden share of the body below the shoulders.
_CUT_MEAN, _CUT_SPREAD = 0.45, 0.25


@subroutine
def begin_link(link: Link, camera: int) -> None:
    """Reset a link that has had no box. After `project`, `fade` gives it the prior of its bias."""
    link.camera, link.tracklet, link.unseen, link.is_cut = camera, -1, math.inf, False
    link.fading = math.inf
    for edge in range(4):
        link.bias[edge] = 0.0
        for i in range(SIZE):
            link.coupling[edge, i] = 0.0
        for other in range(4):
            link.bias_covariance[edge, other] = 0.0


@subroutine
def carry_over(link: Link, parent: Parent, work: Floats) -> None:
    """Condition the bias on the predicted state instead of on the previous frame's state."""
    coupling = link.coupling
    for edge in range(4):
        for j in range(SIZE):
            spread = moved = 0.0
            for i in range(SIZE):
                spread += coupling[edge, i] * parent.backward_covariance[i, j]
                moved += coupling[edge, i] * parent.smoother_gain[i, j]
            work[0, j], work[1 + edge, j] = spread, moved
        for other in range(4):
            for j in range(SIZE):
                link.bias_covariance[edge, other] += work[0, j] * coupling[other, j]
    for edge in range(4):
        for j in range(SIZE):
            coupling[edge, j] = work[1 + edge, j]


@subroutine
def fade(link: Link, fading: float, sensor: Sensor, tuning: Tuning) -> None:
    """The Gauss-Markov prediction: keep the share exp(-fading) of the bias, and add process noise.

    A cut edge has no mean to return to, so it follows a random walk.
    """
    share, covariance = math.exp(-fading), link.bias_covariance
    for edge in range(4):
        kept = 1.0 if link.is_cut and is_at_feet(link, edge) else share
        link.bias[edge] *= kept
        for i in range(SIZE):
            link.coupling[edge, i] *= kept
        for other in range(4):
            covariance[edge, other] *= kept
            covariance[other, edge] *= kept
    for edge in range(4):
        for other in range(4):
            prior = _prior_covariance(link, edge, other, sensor, tuning)
            covariance[edge, other] += (1 - share * share) * prior


@subroutine
def switch_cut(link: Link, sensor: Sensor, tuning: Tuning) -> None:
    """Switch between hidden and visible feet, and reset the bias of the edges at the feet to its prior."""
    link.is_cut, legs, covariance = not link.is_cut, link.legs, link.bias_covariance
    for edge in range(4):
        if is_at_feet(link, edge):
            link.bias[edge] = link.is_cut * _CUT_MEAN * legs[edge]
            for i in range(SIZE):
                link.coupling[edge, i] = 0.0
            for other in range(4):
                covariance[edge, other] = covariance[other, edge] = 0.0
                if is_at_feet(link, other):
                    cut = link.is_cut * _CUT_SPREAD**2 * legs[edge] * legs[other]
                    prior = _prior_covariance(link, edge, other, sensor, tuning)
                    covariance[edge, other] = covariance[other, edge] = cut + prior


@subroutine
def is_at_feet(link: Link, edge: int) -> bool:
    legs = link.legs
    return bool(3 * abs(legs[edge]) > max(abs(legs[0]), abs(legs[1]), abs(legs[2]), abs(legs[3])))


@subroutine
def _prior_covariance(link: Link, edge: int, other: int, sensor: Sensor, tuning: Tuning) -> float:
    """The stationary covariance of the biases of two edges.

    It has three sources: a shift on the ground, and along each image axis a shift and a change of size.
    """
    jacobian = link.jacobian
    covariance = sensor.learned[SHIFT] * (
        jacobian[edge, X] * jacobian[other, X] + jacobian[edge, Y] * jacobian[other, Y]
    )
    if other % 2 == edge % 2:
        growth = growth_variance(link, edge, sensor, tuning)
        covariance += tuning.image_shift**2 + (growth if other == edge else -growth)
    return float(covariance)


@subroutine
def switch_chance(link: Link, sensor: Sensor, tuning: Tuning) -> float:
    """The probability that the feet have become hidden, or visible again, since the camera's last box."""
    share = sensor.learned[CUT_SHARE]
    return (1 - share if link.is_cut else share) * -math.expm1(-link.unseen * tuning.cut_rate)


@subroutine
def growth_variance(link: Link, edge: int, sensor: Sensor, tuning: Tuning) -> float:
    """The prior variance of the bias of half the box's size, along the image axis of this edge."""
    along, across = share_along(link, edge), sensor.learned[GROWTH_ACROSS] if tuning.uses_width else 0.1
    limbs = _SWING / link.distance
    return float(along * sensor.learned[GROWTH_ALONG] + (1 - along) * across + link.sprawl + limbs * limbs)


@subroutine
def shift_slopes(link: Link, axis: int) -> tuple[float, float]:
    """The derivatives of the box's centre along an image axis, with respect to x and y on the ground."""
    low, high = link.jacobian[axis], link.jacobian[axis + 2]
    return (low[X] + high[X]) / 2, (low[Y] + high[Y]) / 2


@subroutine
def shift_variance(link: Link, axis: int, sensor: Sensor, tuning: Tuning) -> float:
    """The prior variance of the bias of the box's centre, along an image axis."""
    by_x, by_y = shift_slopes(link, axis)
    return float(sensor.learned[SHIFT] * (by_x * by_x + by_y * by_y) + tuning.image_shift**2)


@subroutine
def shift_and_growth(link: Link, axis: int) -> tuple[float, float]:
    """The bias along one image axis, split into that of the box's centre (shift) and of half its size (growth)."""
    return (link.bias[axis + 2] + link.bias[axis]) / 2, (link.bias[axis + 2] - link.bias[axis]) / 2


@subroutine
def recentre(link: Link, old: Floats, new: Floats) -> None:
    """Move the state at which the bias is linearised from `old` to `new`."""
    for edge in range(4):
        for i in range(SIZE):
            link.bias[edge] += link.coupling[edge, i] * (new[i] - old[i])


@subroutine
def absorb(link: Link, box: Box, sensor: Sensor, tuning: Tuning) -> None:
    """The Kalman update of the bias, edge by edge. The link must be projected at the corrected state."""
    covariance, coupling, jitter = link.bias_covariance, link.coupling, jitter_of(box, link, sensor)
    for edge in range(4):
        error = (box.edges[edge] - link.edges[edge]) / link.size - link.bias[edge]
        if is_cropped(box, edge, error):
            continue
        # Treat an outlier partly as a lasting jump of the bias, and partly as noise of this one box.
        variance = covariance[edge, edge] + jitter
        excess = max(0.0, error**2 - variance) / (TAIL + 1)
        covariance[edge, edge] += tuning.lasting_share * excess
        precision = 1 / (variance + excess)
        row = (covariance[edge, 0], covariance[edge, 1], covariance[edge, 2], covariance[edge, 3])
        for i in range(SIZE):
            slope = (link.jacobian[edge, i] + coupling[edge, i]) * precision
            for other in range(4):
                coupling[other, i] -= row[other] * slope
        for other in range(4):
            link.bias[other] += row[other] * precision * error
            for third in range(4):
                covariance[other, third] -= row[other] * row[third] * precision
    # A cut ends when it no longer shortens the box. Otherwise a box could grow beyond its body without limit.
    legs, bias = link.legs, link.bias
    link.is_cut &= legs[0] * bias[0] + legs[1] * bias[1] + legs[2] * bias[2] + legs[3] * bias[3] > 0
