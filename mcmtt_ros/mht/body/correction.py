"""What a box teaches about the person who takes it."""

from mcmtt_ros.mht.body.indices import ANY, CUT, DROP, FOOT, HEAD, MIDDLE, SIZE, STATURE, WIDTH
from mcmtt_ros.mht.body.likelihood import condition, load_work, weigh
from mcmtt_ros.mht.body.outline import expect
from mcmtt_ros.mht.body.records import ADULT_STATURE, Box, Candidate, Link, Sensor, View
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.numerics.subroutines import subroutine

_LEAST_STATURE, _MOST_STATURE, _LEAST_DROP = 0.65, 2.05, -0.05  # metres


@subroutine
def take(person: Candidate, view: View, box: Box, link: Link, sensor: Sensor, tuning: Tuning) -> None:
    expect(view, person, link, sensor)
    weigh(view, box, link, sensor, tuning, ANY)
    # Part of the local bias still moves the track, so that it stays between the cameras.
    along, outwards = view.head % 2, 1 if view.head > 1 else -1
    shift = tuning.local_pull * view.size * link.shift[along]
    growth = tuning.local_size_pull * view.size * link.growth[along] * outwards * link.is_shared
    view.errors[view.shape, MIDDLE] += tuning.local_pull * view.size * link.shift[1 - along]
    view.errors[view.shape, HEAD] += shift + growth
    view.errors[view.shape, FOOT] += shift - growth
    correct(person, view, sensor.weight, tuning)
    if view.shape == CUT and not link.is_shared:
        _assume_usual(person, sensor.period / tuning.usual_time, tuning)
    person.is_followed |= box.tracklet == link.tracklet and (
        box.is_typical or person.rested > tuning.settling_time
    )
    if person.credit < tuning.full_credit:
        person.credit = max(0.0, person.credit + (sensor.period if box.is_typical else -sensor.period))


@subroutine
def correct(person: Candidate, view: View, weight: float, tuning: Tuning) -> None:
    """The Kalman update with the box that was weighed last. Uses up the view's uncertainty."""
    mean, covariance, cross, work = person.mean, person.covariance, view.cross, view.work
    stature = mean[STATURE]
    load_work(view, view.shape, weight)
    for k in range(4):
        # A width's error lasts, at rest for as long as the pose does.
        doubt = tuning.width_doubt * (1 + person.rested) if k == WIDTH else 1.0
        noise = view.noise[view.shape, k] * doubt / weight
        precision = 1 / (work[k, k] + noise)
        for i in range(SIZE):
            mean[i] += cross[k, i] * precision * work[4, k]
            for j in range(SIZE):
                covariance[i, j] -= cross[k, i] * cross[k, j] * precision
            for later in range(k + 1, 4):
                cross[later, i] -= work[k, later] * precision * cross[k, i]
        condition(view, k, precision)
    # Only a walker shows their stature. At rest, whatever moves the head is posture.
    change = person.rest * (mean[STATURE] - stature)
    mean[STATURE], mean[DROP] = mean[STATURE] - change, mean[DROP] - change
    _confine(person, STATURE, _LEAST_STATURE, _MOST_STATURE)
    _confine(person, DROP, _LEAST_DROP, 0.87 * mean[STATURE])


@subroutine
def _confine(person: Candidate, entry: int, low: float, high: float) -> None:
    """Move a belief the likeliest way until one of its entries is possible."""
    excess = person.mean[entry] - min(high, max(low, person.mean[entry]))
    for i in range(SIZE if excess else 0):
        variance = person.covariance[entry, entry] + (i != entry) * 1e-4
        person.mean[i] -= excess * person.covariance[entry, i] / variance


@subroutine
def _assume_usual(person: Candidate, share: float, tuning: Tuning) -> None:
    """One camera that sees no feet cannot tell how high the head is, so that must not be left to wander."""
    if person.mean[STATURE] > 1.4:
        person.mean[STATURE] += share * (ADULT_STATURE - person.mean[STATURE])
    if not person.has_walked:
        person.mean[DROP] += share * person.rest * (tuning.usual_drop - person.mean[DROP])
