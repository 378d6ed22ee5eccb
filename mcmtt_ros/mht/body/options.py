"""What each candidate could take from one camera."""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.body.appearance import Appearance, likeness
from mcmtt_ros.mht.body.indices import ANY, CANDIDATES, LEAVES, RESIZE, STEADY
from mcmtt_ros.mht.body.likelihood import in_gate, log_add, weigh
from mcmtt_ros.mht.body.motion import manoeuvre
from mcmtt_ros.mht.body.outline import expect
from mcmtt_ros.mht.body.records import Link, Pool, Sensor, Site
from mcmtt_ros.numerics.arrays import Bits, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

MAX_OPTIONS = 4


class Options(NamedTuple):
    """A row for each candidate that the camera may see, siblings together."""

    candidates: Ints
    links: Ints
    members: Bits
    deficits: Floats  # how far it is behind the best of its siblings
    starts: Ints  # row i may take the entries starts[i]:starts[i + 1]
    boxes: Ints  # counted within the camera
    manoeuvres: Ints
    gains: Floats  # over taking nothing


@kernel
def list_options(site: Site, pool: Pool, camera: int, boxes: Records, appearance: Appearance) -> Options:
    sensor, view, tuning, spares = site.sensors[camera], site.views[0], site.tuning[0], site.spares
    options, priors = _rows(pool, sensor), manoeuvre_priors(site)
    places, near, count = _places(boxes, sensor), np.empty(sensor.end_box - sensor.first_box, np.int64), 0
    for row in range(len(options.candidates)):
        person, link = pool.candidates[options.candidates[row]], pool.links[options.links[row]]
        options.starts[row + 1] = options.starts[row]
        if row == 0 or options.links[row] != options.links[row - 1]:
            count = _find_near(link, places, near)
        if not count or (options.deficits[row] > tuning.hopeless and not person.members):
            continue
        may_change = (
            not person.hits and link.parent < pool.counts[LEAVES] and options.deficits[row] < tuning.outdone
        )
        idle, best_fit = log_add(person.alive + link.miss, person.gone) - person.alive, -math.inf
        for kind in range(len(priors) if may_change else 1):
            if kind != STEADY:
                if not (link.rescale != 0 if kind == RESIZE else best_fit < tuning.poor_fit):
                    continue
                spares[0], person = pool.candidates[options.candidates[row]], spares[0]
                manoeuvre(person, kind, link, sensor, site.clock[0].time, tuning)
            for i in range(count if expect(view, person, link, sensor) else 0):
                box = boxes[sensor.first_box + near[i]]
                if not in_gate(view, box, sensor, tuning):
                    continue
                fit = weigh(view, box, link, sensor, tuning, ANY)
                best_fit = max(best_fit, fit) if kind == STEADY else best_fit
                gain = box.evidence + fit - tuning.hidden_hit * link.hidden
                gain += tuning.tracklet_bonus * (box.tracklet == link.tracklet)
                gain += likeness(appearance, link, sensor.first_box + near[i], tuning)
                gain = sensor.weight * gain + priors[kind] - idle
                if gain - tuning.manoeuvre_grace * priors[kind] > -tuning.beam_regret:
                    _offer(options, row, near[i], kind, gain)
    return options


@subroutine
def manoeuvre_priors(site: Site) -> tuple[float, float, float, float]:
    """The log probability of each kind of manoeuvre in this frame."""
    tuning, crowd = site.tuning[0], site.crowd[0]
    span = min(1.0, max(site.clock[0].interval, tuning.independent_time))
    turning = min(0.3, span * (tuning.turn_rate + crowd.turns / (crowd.seconds + tuning.turn_prior)))
    return 0.0, math.log(turning + 1e-12), math.log(span * tuning.bend_rate + 1e-12), -tuning.resize_cost


@kernel
def _rows(pool: Pool, sensor: Sensor) -> Options:
    """Options that are yet to be filled."""
    most = pool.counts[CANDIDATES]
    rows, links, members, deficits = (
        np.empty(most, np.int64),
        np.empty(most, np.int64),
        np.empty(most, np.uint64),
        np.empty(most),
    )
    count, index = 0, sensor.first_link
    while index >= 0:
        link, begin, best = pool.links[index], count, -math.inf
        child = pool.firsts[link.parent] if link.distance < math.inf else -1
        while child >= 0 and pool.candidates[child].alive > -math.inf:
            person = pool.candidates[child]
            rows[count], links[count], members[count] = child, index, person.members
            deficits[count], best = -person.net_gain, max(best, person.net_gain)
            child, count = person.sibling, count + 1
        for row in range(begin, count):
            deficits[row] += best
        index = link.following
    starts, size = np.zeros(count + 1, np.int64), MAX_OPTIONS * count
    boxes, manoeuvres, gains = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size)
    return Options(rows[:count], links[:count], members[:count], deficits, starts, boxes, manoeuvres, gains)


@kernel
def _places(boxes: Records, sensor: Sensor) -> Floats:
    """Rows of the boxes' middles and of how unsure those are, or NaN. Plain arrays are quicker to search."""
    places = np.empty((3, sensor.end_box - sensor.first_box))
    for j in range(places.shape[1]):
        box = boxes[sensor.first_box + j]
        places[0, j], places[1, j] = (box.edges[0] + box.edges[2]) / 2, (box.edges[1] + box.edges[3]) / 2
        places[2, j] = 3 * box.lens_error if box.is_usable else math.nan
    return places


@subroutine
def _find_near(link: Link, places: Floats, near: Ints) -> int:
    """List the boxes that any child of the link's parent may take; returns their number."""
    u, v = (link.edges[0] + link.edges[2]) / 2, (link.edges[1] + link.edges[3]) / 2
    count, reach = 0, link.reach
    for j in range(len(near)):
        near[count] = j
        count += max(abs(places[0, j] - u), abs(places[1, j] - v)) < reach + places[2, j]
    return count


@subroutine
def _offer(options: Options, row: int, box: int, kind: int, gain: float) -> None:
    """Keep a row's best few options."""
    entry = options.starts[row + 1]
    if entry - options.starts[row] < MAX_OPTIONS:
        options.starts[row + 1] += 1
    else:
        entry -= 1
        for other in range(options.starts[row], entry):
            entry = other if options.gains[other] < options.gains[entry] else entry
        if gain <= options.gains[entry]:
            return
    options.boxes[entry], options.manoeuvres[entry], options.gains[entry] = box, kind, gain
