"""How well a box fits a person, edge by edge, and what it teaches about them."""

import math

from mcmtt_ros.mht.cylinder.layout import SIZE, Record
from mcmtt_ros.numerics.kernels import kernel

IGNORED = 1e4  # the variance, in focal lengths squared, of an edge that says nothing
HIDDEN_REACH = 0.7  # of a person's height can be missing from the bottom of a box


@kernel
def weigh(view: Record, box: Record, habits: Record, hidden: float, tuning: Record) -> float:
    """The log likelihood of a box against that of a perfect one. Leaves `view.errors` and `view.noise`.

    Middle, top and bottom are each conditioned on those before, so that one bad edge can be set aside.
    """
    size, spread, errors, noise = view.size, view.spread, view.errors, view.noise
    for edge in range(3):
        errors[edge] = box.edges[edge] - view.edges[edge]
        noise[edge] = (habits.noise[edge] * size) ** 2
    lens_variance = (tuning.lens_doubt * box.lens_error) ** 2
    noise[0] += lens_variance
    noise[1] += lens_variance / 9
    noise[2] += lens_variance / 9
    cut_side = box.cut_left != box.cut_right and box.width < view.width
    if cut_side:
        errors[0] += (box.width - view.width) / (2 if box.cut_left else -2)
        noise[0] *= 3
    # An edge at the image border only says that the person reaches at least that far.
    unknown_top, unknown_bottom = box.cut_top and errors[1] > 0, box.cut_bottom and errors[2] < 0

    # Logarithms cost most of the time, so the edges' factors are multiplied first.
    fit, feet, power = 0.0, 1.0, -(tuning.tail + 1) / 2
    sharpness, strain, noise[0] = _heavy_tail(errors[0], spread[0, 0], noise[0], tuning.tail)
    total = spread[0, 0] + noise[0]
    top_error = errors[1] - spread[0, 1] / total * errors[0]
    bottom_error = errors[2] - spread[0, 2] / total * errors[0]
    top_spread = spread[1, 1] - spread[0, 1] ** 2 / total
    shared = spread[1, 2] - spread[0, 1] * spread[0, 2] / total
    bottom_spread = spread[2, 2] - spread[0, 2] ** 2 / total

    if unknown_top:
        noise[1], fit = IGNORED, fit - tuning.border_cost
    else:
        top_sharpness, top_strain, noise[1] = _heavy_tail(top_error, top_spread, noise[1], tuning.tail)
        sharpness, strain = sharpness * top_sharpness, strain * top_strain
    total = top_spread + noise[1]
    bottom_error -= shared / total * top_error
    bottom_spread -= shared**2 / total

    if unknown_bottom:
        noise[2], fit = IGNORED, fit - tuning.border_cost
    else:
        chance = tuning.hidden_feet * (1 + tuning.hidden_feet_behind * hidden)
        covered = chance * math.sqrt(2 * math.pi * noise[2]) / (HIDDEN_REACH * size)
        low_sharpness, low_strain, noise[2] = _heavy_tail(bottom_error, bottom_spread, noise[2], tuning.tail)
        feet = (1 - chance) * math.sqrt(low_sharpness)
        if -HIDDEN_REACH * size < bottom_error < 0:
            plain = feet * low_strain**power + 1e-30
            noise[2] = min(IGNORED, (bottom_spread + noise[2]) * (1 + covered / plain) - bottom_spread)
            feet = plain + covered
        else:
            strain *= low_strain
    fit += math.log(feet * math.sqrt(sharpness)) + power * math.log(strain)

    if not cut_side:
        misfit = math.log(box.width / view.width) / habits.width_noise
        fit -= tuning.width_weight * 2.5 * math.log(1 + misfit * misfit / 4)
    return fit


@kernel
def _heavy_tail(error: float, spread: float, noise: float, tail: float) -> tuple[float, float, float]:
    """Sharpness, strain, and the variance that tames an outlier.

    Student's density, over its peak for a sure belief, is sqrt(sharpness) / strain ** ((tail + 1) / 2).
    """
    total = spread + noise
    surprise = error * error / total
    return noise / total, 1 + surprise / tail, noise * max(1.0, (tail + surprise) / (tail + 1))


@kernel
def either(one: float, other: float) -> float:
    """NumPy's logaddexp, but quick where one score is negligible, as it mostly is."""
    high, low = max(one, other), min(one, other)
    return high + math.log1p(math.exp(low - high)) if low > high - 20 else high


@kernel
def correct(node: Record, view: Record) -> None:
    """The Kalman update with the box that was weighed last. Uses up the view's uncertainty."""
    mean, covariance, cross, spread, errors = node.mean, node.covariance, view.cross, view.spread, view.errors
    for edge in range(3):
        precision = 1 / (spread[edge, edge] + view.noise[edge])
        for i in range(SIZE):
            gain = cross[edge, i] * precision
            mean[i] += gain * errors[edge]
            for j in range(i + 1):
                covariance[j, i] = covariance[i, j] = covariance[i, j] - gain * cross[edge, j]
        for later in range(edge + 1, 3):
            gain = spread[edge, later] * precision
            errors[later] -= gain * errors[edge]
            for i in range(SIZE):
                cross[later, i] -= gain * cross[edge, i]
            for other in range(edge + 1, 3):
                spread[later, other] -= gain * spread[edge, other]
    mean[4] = min(2.3, max(0.9, mean[4]))
