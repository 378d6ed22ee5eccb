"""How well a box fits a person, and what it teaches about them."""

import math

from mcmtt_ros.mht.body.records import (
    ANY,
    CUT,
    DROP,
    FOOT,
    HEAD,
    MIDDLE,
    ODD,
    SIZE,
    STATURE,
    WHOLE,
    WIDTH,
    Box,
    Candidate,
    Link,
    Sensor,
    View,
)
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.numerics.subroutines import subroutine

IGNORED = 1e4  # the variance of a measure that says nothing
TAIL = 4  # Student's degrees of freedom for an error
MOST_CUT = 0.92  # of the body below the shoulders


@subroutine
def in_gate(view: View, box: Box, link: Link, sensor: Sensor, tuning: Tuning) -> bool:
    """Whether a box's middle and head are near enough to be worth weighing."""
    low, head, size = 1 - view.head % 2, view.head, view.size
    aside = box.edges[low] + box.edges[low + 2] - view.edges[low] - view.edges[low + 2]
    aside = abs(aside - (link.bias[low] + link.bias[low + 2]) * size) / 2 - 3 * box.lens_error
    above = 0.0 if box.at_border[head] else box.edges[head] - view.edges[head] - link.bias[head] * size
    if aside > 0 and aside**2 > tuning.gate**2 * (
        view.spread[MIDDLE, MIDDLE] + (sensor.noise[MIDDLE] * size) ** 2
    ):
        return False
    noise = (sensor.noise[HEAD] ** 2 + sensor.size_noise**2) * size**2 + (
        tuning.bend_noise * view.bend_noise
    ) ** 2
    return bool(above**2 < tuning.head_gate**2 * (view.spread[HEAD, HEAD] + noise))


@subroutine
def weigh(view: View, box: Box, link: Link, sensor: Sensor, tuning: Tuning, only: int) -> float:
    """The log likelihood of a box against that of a perfect one, summed over what it may show.

    Leaves the likeliest in `view.shape`. With `only` other than ANY, that shape is taken for granted.
    """
    border_edges = measure(view, box, link, sensor, tuning)
    errors, noise, reach = view.errors, view.noise, view.shrinking[view.head ^ 2]
    anew = max(box.furniture, min(0.5, box.furniture + tuning.hidden_feet_behind * link.hidden))
    stay = min(0.97, tuning.hidden_feet_stay + tuning.furniture_stay * anew) if link.cut > 0 else 0.0
    whole = _fit(view, WHOLE) if only in (ANY, WHOLE) else 0.0
    cut = odd = 0.0
    if reach**2 > 4 * noise[ANY, FOOT]:
        whole *= (1 - anew) * (1 - stay)
        missing = min(1.0, max(0.0, (errors[WHOLE, FOOT] - errors[WHOLE, HEAD]) / reach))
        if only == CUT or (only == ANY and missing > tuning.least_cut / 2):
            cut = _fit_cut(view, missing)
            share, variance = view.work[4, FOOT] / reach, noise[ANY, FOOT] / reach**2
            density = (1 - stay) * anew * math.sqrt(2 * math.pi * variance) / (MOST_CUT - tuning.least_cut)
            density += (
                stay / (1 + (box.edges[view.head ^ 2] - link.cut_edge) ** 2 / (4 * noise[ANY, FOOT])) ** 2.5
            )
            # A cut box is stout. One as slim as a whole person's shows someone further off.
            low = 1 - view.head % 2
            slimness = max(
                0.0,
                1
                - (box.edges[low + 2] - box.edges[low])
                / (
                    view.edges[low + 2]
                    - view.edges[low]
                    + missing * (view.shrinking[low + 2] - view.shrinking[low])
                ),
            )
            density *= (
                math.exp(-0.5 * (slimness / tuning.slim_spread) ** 2) if noise[ANY, WIDTH] < IGNORED else 1.0
            )
            cut *= density if tuning.least_cut < share < MOST_CUT else 1e-9
    if only == ANY and cut > whole:  # while it is in doubt, the foot edge still pulls a little
        noise[CUT, FOOT] = min(
            IGNORED,
            (view.spread[FOOT, FOOT] + noise[WHOLE, FOOT])
            * (cut / (whole * tuning.cut_softness + 1e-300)) ** 2,
        )
    if only == ODD or (only == ANY and whole + cut < 0.3 * tuning.odd_box):
        for i in range(WIDTH):
            noise[ODD, i] += (tuning.odd_noise * view.size) ** 2
        noise[ODD, WIDTH] += (2 * tuning.odd_size_noise * view.size) ** 2
        view.size_noise[ODD] += (tuning.odd_size_noise * view.size) ** 2
        odd = _fit(view, ODD) * (tuning.odd_box if only == ANY else 1.0)
    view.shape = CUT if cut > max(whole, odd) else ODD if odd > whole else WHOLE
    return math.log(whole + cut + odd + 1e-300) - tuning.border_cost * border_edges


@subroutine
def measure(view: View, box: Box, link: Link, sensor: Sensor, tuning: Tuning) -> int:
    """Set the errors and noise of every shape to those of WHOLE. Returns how many ends the border hides."""
    errors, noise, size, low = view.errors, view.noise, view.size, 1 - view.head % 2
    lens_variance = (tuning.lens_doubt * box.lens_error) ** 2
    border_edges = 0
    for end, edge in ((HEAD, view.head), (FOOT, view.head ^ 2)):
        errors[WHOLE, end] = box.edges[edge] - view.edges[edge] - link.bias[edge] * size
        noise[WHOLE, end] = (sensor.noise[end] * size) ** 2 + lens_variance / 9
        # An edge at the image border only says that the person reaches at least that far.
        if box.at_border[edge] and (errors[WHOLE, end] > 0) == (edge < 2):
            errors[WHOLE, end], noise[WHOLE, end], border_edges = 0.0, IGNORED, border_edges + 1
    near, far = view.edges[low] + link.bias[low] * size, view.edges[low + 2] + link.bias[low + 2] * size
    width, seen_width = max(far - near, 0.1 * size), box.edges[low + 2] - box.edges[low]
    bend_variance = (tuning.bend_noise * view.bend_noise) ** 2
    errors[WHOLE, MIDDLE] = (box.edges[low] + box.edges[low + 2] - near - far) / 2
    noise[WHOLE, MIDDLE] = (sensor.noise[MIDDLE] * size) ** 2 + lens_variance
    errors[WHOLE, WIDTH] = width * math.log(seen_width / width)
    noise[WHOLE, WIDTH] = (sensor.noise[WIDTH] * width) ** 2 + 4 * bend_variance + lens_variance
    if box.at_border[low] != box.at_border[low + 2] and seen_width < width:
        errors[WHOLE, MIDDLE] += (seen_width - width) / (2 if box.at_border[low] else -2)
        noise[WHOLE, MIDDLE], noise[WHOLE, WIDTH] = 3 * noise[WHOLE, MIDDLE], IGNORED
    for shape in range(3):
        view.size_noise[shape] = (sensor.size_noise * size) ** 2 + bend_variance
        for i in range(4):
            errors[shape, i], noise[shape, i], noise[ANY, i] = (
                errors[WHOLE, i],
                noise[WHOLE, i],
                noise[WHOLE, i],
            )
    return border_edges


@subroutine
def correct(person: Candidate, view: View, weight: float, tuning: Tuning) -> None:
    """The Kalman update with the box that was weighed last. Uses up the view's uncertainty."""
    mean, covariance, cross, spread, shape = person.mean, person.covariance, view.cross, view.work, view.shape
    errors, noise = view.errors, view.noise
    _load_spread(view, view.size_noise[shape] / weight)
    noise[shape, WIDTH] *= tuning.width_doubt
    for k in range(4):
        precision = 1 / (spread[k, k] + noise[shape, k] / weight)
        for i in range(SIZE):
            gain = cross[k, i] * precision
            mean[i] += gain * errors[shape, k]
            for j in range(SIZE):
                covariance[i, j] -= cross[k, i] * cross[k, j] * precision
        for later in range(k + 1, 4):
            gain = spread[k, later] * precision
            errors[shape, later] -= gain * errors[shape, k]
            for i in range(SIZE):
                cross[later, i] -= gain * cross[k, i]
            for other in range(k + 1, 4):
                spread[later, other] -= gain * spread[k, other]
    _confine(person, STATURE, 0.65, tuning.most_stature)
    _confine(person, DROP, tuning.least_drop, 0.87 * mean[STATURE])


@subroutine
def _confine(person: Candidate, entry: int, low: float, high: float) -> None:
    """Move a belief the likeliest way until one of its entries is possible."""
    excess = person.mean[entry] - min(high, max(low, person.mean[entry]))
    for i in range(SIZE if excess else 0):
        person.mean[i] -= (
            excess * person.covariance[entry, i] / (person.covariance[entry, entry] + (i != entry) * 1e-4)
        )


@subroutine
def _fit_cut(view: View, missing: float) -> float:
    """The fit of all but the foot edge. Seen from a slant, the hidden part moves the sides too."""
    low, by = 1 - view.head % 2, view.shrinking
    view.errors[CUT, MIDDLE] -= missing * (by[low] + by[low + 2]) / 2
    view.errors[CUT, WIDTH] -= missing * (by[low + 2] - by[low])
    view.noise[CUT, FOOT] = IGNORED
    return _fit(view, CUT)


@subroutine
def _fit(view: View, shape: int) -> float:
    """Student's density of each measure given those before, so that one bad measure can be set aside.

    Raises the noise of outliers. Leaves each error, given those before, in `work[4]`.
    """
    work, noise = view.work, view.noise
    _load_spread(view, view.size_noise[shape])
    for i in range(4):
        work[4, i] = view.errors[shape, i]
    sharpness = strain = 1.0
    for k in range(4):
        if noise[shape, k] >= IGNORED:
            continue
        total = work[k, k] + noise[shape, k]
        surprise = work[4, k] ** 2 / total
        sharpness *= noise[ANY, k] / total
        # The width repeats part of what the length says, so its tail is heavier.
        factor = 1 + surprise / TAIL
        strain *= factor * factor * factor * (1.0 if k == WIDTH else factor * factor)
        noise[shape, k] *= max(1.0, (TAIL + surprise) / (TAIL + 1))
        precision = 1 / (work[k, k] + noise[shape, k])
        for later in range(k + 1, 4):
            gain = work[k, later] * precision
            work[4, later] -= gain * work[4, k]
            for other in range(later, 4):
                work[later, other] -= gain * work[k, other]
    view.sharpness[shape] = sharpness
    return math.sqrt(sharpness / strain)


@subroutine
def _load_spread(view: View, size_noise: float) -> None:
    for i in range(4):
        for j in range(4):
            view.work[i, j] = view.spread[i, j]
    for i in (HEAD, FOOT):
        for j in (HEAD, FOOT):
            view.work[i, j] += size_noise if i == j else -size_noise


@subroutine
def log_add(one: float, other: float) -> float:
    """NumPy's logaddexp, but quick where one score is negligible, as it mostly is."""
    high, low = max(one, other), min(one, other)
    return high + math.log1p(math.exp(low - high)) if low > high - 20 else high
