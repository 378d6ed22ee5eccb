"""How well a box fits a person."""

import math

from mcmtt_ros.mht.body.indices import ANY, CUT, FOOT, HEAD, MIDDLE, ODD, WHOLE, WIDTH
from mcmtt_ros.mht.body.outline import measures_of
from mcmtt_ros.mht.body.records import Box, Link, Sensor, View
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.numerics.subroutines import subroutine

IGNORED = 1e4  # the variance of a measure that says nothing
TAIL = 4  # Student's degrees of freedom for an error
CUT_RANGE = 0.7  # cuts are taken to spread over this much of the body below the shoulders
_MOST_CUT = 0.92


@subroutine
def in_gate(view: View, box: Box, sensor: Sensor, tuning: Tuning) -> bool:
    """Whether a box's middle and head are near enough to be worth weighing."""
    middle, head, _, _ = measures_of(box.edges, view.head)
    aside = max(0.0, abs(middle - view.measures[MIDDLE]) - 3 * box.lens_error)
    if aside**2 > tuning.gate**2 * (view.spread[MIDDLE, MIDDLE] + (sensor.noise[MIDDLE] * view.size) ** 2):
        return False
    variance = view.spread[HEAD, HEAD] + (sensor.noise[HEAD] ** 2 + sensor.stretch**2) * view.size**2
    variance += (tuning.bend_noise * view.drop) ** 2
    return bool(
        box.at_border[view.head] or (head - view.measures[HEAD]) ** 2 < tuning.head_gate**2 * variance
    )


@subroutine
def weigh(view: View, box: Box, link: Link, sensor: Sensor, tuning: Tuning, only: int) -> float:
    """The log likelihood of a box against that of a perfect one, summed over what it may show.

    Leaves the likeliest in `view.shape`. With `only` other than ANY, that shape is taken for granted.
    """
    border_edges = _compare(view, box, sensor, tuning)
    whole = _fit(view, WHOLE) if only in (ANY, WHOLE) else 0.0
    cut = odd = 0.0
    if least_cut(view, tuning) < CUT_RANGE:
        anew = min(box.furniture, link.most_furniture)
        anew = max(anew, min(0.5, anew + tuning.hidden_feet_behind * link.hidden))
        # Someone who was whole and now lacks much has stepped behind something, known or not.
        stay = (
            tuning.hidden_feet_stay
            * max(anew, tuning.new_furniture * (link.whole_time > 1 and link.cut > 0.4))
            if link.cut
            else 0.0
        )
        whole *= (1 - anew) * (1 - stay)
        if only == CUT or (only == ANY and missing_share(view) > least_cut(view, tuning) / 2):
            # It ends anywhere along the body, or at the same edge as before.
            variance, moved = view.noise[ANY, FOOT], box.edges[view.head ^ 2] - link.cut_edge
            density = (
                (1 - stay)
                * anew
                * math.sqrt(2 * math.pi * variance)
                / abs(CUT_RANGE * view.shrinking[view.head ^ 2])
            )
            cut = _fit_cut(view, box, tuning) * (density + stay / (1 + moved**2 / (TAIL * variance)) ** 2.5)
    if only == ANY and cut > whole:  # while it is in doubt, the foot edge still pulls a little
        variance = view.spread[FOOT, FOOT] + view.noise[WHOLE, FOOT]
        view.noise[CUT, FOOT] = min(IGNORED, variance * (cut / (whole + 1e-100)) ** 2)
    if only == ODD or (only == ANY and whole + cut < 0.3 * tuning.odd_box):
        odd = _fit_odd(view, tuning) * (tuning.odd_box if only == ANY else 1.0)
    view.shape = CUT if cut > max(whole, odd) else ODD if odd > whole else WHOLE
    return math.log(whole + cut + odd + 1e-300) - tuning.border_cost * border_edges


@subroutine
def missing_share(view: View) -> float:
    """How much of the body below the shoulders the box that was weighed last is too short by."""
    return float((view.errors[WHOLE, FOOT] - view.errors[WHOLE, HEAD]) / view.shrinking[view.head ^ 2])


@subroutine
def least_cut(view: View, tuning: Tuning) -> float:
    """The smallest missing share that can be told from the noise of the box that was weighed last."""
    length_noise = math.sqrt(view.noise[ANY, FOOT] + 4 * view.stretch[WHOLE])
    return max(tuning.least_cut, 1.5 * length_noise / (abs(view.shrinking[view.head ^ 2]) + 1e-9))


@subroutine
def _compare(view: View, box: Box, sensor: Sensor, tuning: Tuning) -> int:
    """Set the errors and the noise, alike for every shape. Returns how many ends the image's border hides."""
    errors, noise, seen = view.errors, view.noise, measures_of(box.edges, view.head)
    lens_variance, bend_variance = (
        (tuning.lens_doubt * box.lens_error) ** 2,
        (tuning.bend_noise * view.drop) ** 2,
    )
    for k in range(WIDTH):
        errors[WHOLE, k] = seen[k] - view.measures[k]
        noise[ANY, k] = (sensor.noise[k] * view.size) ** 2 + lens_variance / (1 if k == MIDDLE else 9)
    width, side, border_edges = view.measures[WIDTH], 1 - view.head % 2, 0
    errors[WHOLE, WIDTH] = width * math.log(seen[WIDTH] / width)
    noise[ANY, WIDTH] = (sensor.noise[WIDTH] * width) ** 2 + 4 * bend_variance + lens_variance
    # An edge at the image border only says that the person reaches at least that far.
    for k, edge in ((HEAD, view.head), (FOOT, view.head ^ 2)):
        if box.at_border[edge] and (errors[WHOLE, k] > 0) == (edge < 2):
            errors[WHOLE, k], noise[ANY, k], border_edges = 0.0, IGNORED, border_edges + 1
    if box.at_border[side] != box.at_border[side + 2] and seen[WIDTH] < width:
        errors[WHOLE, MIDDLE] += (seen[WIDTH] - width) / (2 if box.at_border[side] else -2)
        noise[ANY, MIDDLE], noise[ANY, WIDTH] = 3 * noise[ANY, MIDDLE], IGNORED
    for shape in range(ANY):
        view.stretch[shape] = (sensor.stretch * view.size) ** 2 + bend_variance
        for k in range(4):
            errors[shape, k], noise[shape, k] = errors[WHOLE, k], noise[ANY, k]
    return border_edges


@subroutine
def _fit_cut(view: View, box: Box, tuning: Tuning) -> float:
    """The fit of all but the foot edge. Seen from a slant, the hidden part moves the sides too."""
    missing, shrinking = min(1.0, max(0.0, missing_share(view))), measures_of(view.shrinking, view.head)
    view.errors[CUT, MIDDLE] -= missing * shrinking[MIDDLE]
    view.errors[CUT, WIDTH] -= missing * shrinking[WIDTH]
    view.noise[CUT, FOOT] = IGNORED
    fit = _fit(view, CUT)
    if not least_cut(view, tuning) < view.work[4, FOOT] / shrinking[FOOT] < _MOST_CUT:
        return 1e-9 * fit
    # A cut box is stout. One as slim as a whole person's shows someone further off.
    width = measures_of(view.edges, view.head)[WIDTH] + missing * shrinking[WIDTH]
    slimness = max(0.0, 1 - measures_of(box.edges, view.head)[WIDTH] / width) * (
        view.noise[ANY, WIDTH] < IGNORED
    )
    return fit * math.exp(-0.5 * (slimness / tuning.slim_spread) ** 2)


@subroutine
def _fit_odd(view: View, tuning: Tuning) -> float:
    """The fit of a box that is about where the person is, and of any likely size."""
    for k in range(4):
        view.noise[ODD, k] += ((4 if k == WIDTH else 1) * tuning.odd_noise * view.size) ** 2
    view.stretch[ODD] += (2 * tuning.odd_noise * view.size) ** 2
    return _fit(view, ODD)


@subroutine
def _fit(view: View, shape: int) -> float:
    """Student's density of each measure given those before, so that one bad measure can be set aside.

    Raises the noise of outliers. Leaves each error, given those before, in `work[4]`.
    """
    work, noise = view.work, view.noise
    load_work(view, shape, 1.0)
    sharpness = strain = 1.0
    for k in range(4):
        if noise[shape, k] >= IGNORED:
            continue
        total = work[k, k] + noise[shape, k]
        surprise = work[4, k] ** 2 / total
        sharpness *= noise[ANY, k] / total
        factor = 1 + surprise / TAIL
        # The width repeats part of what the length says, so its tail is heavier.
        strain *= factor * factor * factor * (1.0 if k == WIDTH else factor * factor)
        noise[shape, k] *= max(1.0, (TAIL + surprise) / (TAIL + 1))
        condition(view, k, 1 / (work[k, k] + noise[shape, k]))
    view.sharpness[shape] = sharpness
    return math.sqrt(sharpness / strain)


@subroutine
def load_work(view: View, shape: int, weight: float) -> None:
    """Put the measures' covariance into `work[:4]`, but for their own noise, and their errors into `work[4]`."""
    for i in range(4):
        view.work[4, i] = view.errors[shape, i]
        for j in range(4):
            view.work[i, j] = view.spread[i, j]
    view.work[HEAD, HEAD] += view.stretch[shape] / weight
    view.work[FOOT, FOOT] += view.stretch[shape] / weight
    view.work[HEAD, FOOT] -= view.stretch[shape] / weight


@subroutine
def condition(view: View, k: int, precision: float) -> None:
    """Take what measure k explains out of the later ones. Only the upper triangle is kept."""
    work = view.work
    for later in range(k + 1, 4):
        gain = work[k, later] * precision
        work[4, later] -= gain * work[4, k]
        for other in range(later, 4):
            work[later, other] -= gain * work[k, other]


@subroutine
def log_add(one: float, other: float) -> float:
    """NumPy's logaddexp, but quick where one score is negligible, as it mostly is."""
    high, low = max(one, other), min(one, other)
    return high + math.log1p(math.exp(low - high)) if low > high - 20 else high
