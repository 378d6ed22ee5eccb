"""The bias between one camera's boxes and one person's outline: a Gauss-Markov state.

A pose, a bag, furniture and a local error of the calibration all last for seconds. So a box tells less about
where someone is than its jitter suggests, and more about where their next box will be. The bias is kept
conditional on the person's state. That is exact for one camera, and keeps the cameras' biases apart.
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

_SWING = 0.1  # m by which limbs come nearer to a camera, which makes a near box grow
_CUT_MEAN, _CUT_SPREAD = 0.45, 0.25  # of the body below the shoulders; a cut may lie anywhere along it


@subroutine
def begin_link(link: Link, camera: int) -> None:
    """A link without a past. `fade` gives it its prior, once it is projected."""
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
    """Make the bias conditional on the predicted state, in place of the last one."""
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
    """Keep the share exp(-fading) of the bias, and draw the rest anew. The edge of a cut has no usual place to
    return to, so it only wanders."""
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
            usual = _usual_covariance(link, edge, other, sensor, tuning)
            covariance[edge, other] += (1 - share * share) * usual


@subroutine
def switch_cut(link: Link, sensor: Sensor, tuning: Tuning) -> None:
    """The feet are hidden, or come out: the edges at the feet start afresh."""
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
                    usual = _usual_covariance(link, edge, other, sensor, tuning)
                    covariance[edge, other] = covariance[other, edge] = cut + usual


@subroutine
def is_at_feet(link: Link, edge: int) -> bool:
    legs = link.legs
    return bool(3 * abs(legs[edge]) > max(abs(legs[0]), abs(legs[1]), abs(legs[2]), abs(legs[3])))


@subroutine
def _usual_covariance(link: Link, edge: int, other: int, sensor: Sensor, tuning: Tuning) -> float:
    """Of the biases of two edges: a shift on the ground, and along each axis a shift and a growth in the image."""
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
    """That the feet were hidden, or came out, since the camera's last box."""
    share = sensor.learned[CUT_SHARE]
    return (1 - share if link.is_cut else share) * -math.expm1(-link.unseen * tuning.cut_rate)


@subroutine
def growth_variance(link: Link, edge: int, sensor: Sensor, tuning: Tuning) -> float:
    along, across = share_along(link, edge), sensor.learned[GROWTH_ACROSS] if tuning.uses_width else 0.1
    limbs = _SWING / link.distance
    return float(along * sensor.learned[GROWTH_ALONG] + (1 - along) * across + link.sprawl + limbs * limbs)


@subroutine
def shift_slopes(link: Link, axis: int) -> tuple[float, float]:
    """Of the box's middle, by x and y."""
    low, high = link.jacobian[axis], link.jacobian[axis + 2]
    return (low[X] + high[X]) / 2, (low[Y] + high[Y]) / 2


@subroutine
def shift_variance(link: Link, axis: int, sensor: Sensor, tuning: Tuning) -> float:
    by_x, by_y = shift_slopes(link, axis)
    return float(sensor.learned[SHIFT] * (by_x * by_x + by_y * by_y) + tuning.image_shift**2)


@subroutine
def shift_and_growth(link: Link, axis: int) -> tuple[float, float]:
    """The bias along one axis of the image: of the box's middle, and of half its size."""
    return (link.bias[axis + 2] + link.bias[axis]) / 2, (link.bias[axis + 2] - link.bias[axis]) / 2


@subroutine
def recentre(link: Link, old: Floats, new: Floats) -> None:
    """Refer the bias to another mean of the state."""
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
        # An outlier is partly a jump of the bias, and partly a slip of this one box.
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
    # A cut that has shrunk to nothing is none. Otherwise a box could outgrow its body without bound.
    legs, bias = link.legs, link.bias
    link.is_cut &= legs[0] * bias[0] + legs[1] * bias[1] + legs[2] * bias[2] + legs[3] * bias[3] > 0
