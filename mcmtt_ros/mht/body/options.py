"""What each candidate could take from one camera, and who gets what in each hypothesis."""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.body.appearance import Appearance, likeness
from mcmtt_ros.mht.body.likelihood import in_gate, log_add, weigh
from mcmtt_ros.mht.body.motion import change
from mcmtt_ros.mht.body.outline import add_uncertainty, project
from mcmtt_ros.mht.body.records import (
    ANY,
    LEAVES,
    RESIZE,
    STEADY,
    Crowd,
    Link,
    Pool,
    Sensor,
    Site,
)
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.numerics.arrays import Bits, Floats, Ints, Records
from mcmtt_ros.numerics.assignment import assign_rows
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

MAX_OPTIONS = 4


class Options(NamedTuple):
    """A row for each candidate that the camera may see, siblings together. Row i may take starts[i]:starts[i + 1]."""

    candidates: Ints
    links: Ints
    members: Bits
    starts: Ints
    boxes: Ints  # counted within the camera
    manoeuvres: Ints
    gains: Floats  # over taking nothing
    graces: Floats  # of a manoeuvre's cost, which the beam overlooks so that other cameras can confirm it


@kernel
def list_options(site: Site, pool: Pool, camera: int, boxes: Records, appearance: Appearance) -> Options:
    sensor, view, tuning, clock = site.sensors[camera], site.views[0], site.tuning[0], site.clock[0]
    (options, deficits), candidates, links, spares = (
        _rows(site, pool, camera),
        pool.candidates,
        pool.links,
        site.spares,
    )
    starts, leaves, priors = (
        options.starts,
        pool.counts[LEAVES],
        _priors(site.crowd[0], clock.interval, tuning),
    )
    places, near, count = _places(boxes, sensor), np.empty(sensor.end_box - sensor.first_box, np.int64), 0
    for row in range(len(options.candidates)):
        person, link = candidates[options.candidates[row]], links[options.links[row]]
        if row == 0 or options.links[row] != options.links[row - 1]:
            count = _find_near(link, places, near)
        end, best_fit, is_open = (
            starts[row],
            -math.inf,
            count and (person.members or deficits[row] < tuning.hopeless),
        )
        may_change = person.hits == 0 and link.parent < leaves and deficits[row] < tuning.outdone
        for kind in range((RESIZE + 1 if may_change else 1) if is_open else 0):
            tried = person
            if kind != STEADY:
                if not (link.rescale != 0 if kind == RESIZE else best_fit < tuning.poor_fit):
                    continue
                spares[0], tried = candidates[options.candidates[row]], spares[0]
                change(tried, kind, link, sensor, clock.time, tuning)
            if not project(view, tried, sensor):
                break
            add_uncertainty(view, tried, sensor)
            idle, grace = (
                log_add(person.alive + link.miss, person.gone) - person.alive,
                -tuning.manoeuvre_grace * priors[kind],
            )
            for i in range(count):
                box = boxes[sensor.first_box + near[i]]
                if not in_gate(view, box, link, sensor, tuning):
                    continue
                fit = weigh(view, box, link, sensor, tuning, ANY)
                best_fit = max(best_fit, fit) if kind == STEADY else best_fit
                gain = box.evidence + fit - tuning.hidden_hit * link.hidden
                gain += tuning.tracklet_bonus * (box.tracklet == link.tracklet)
                if len(appearance.keys):
                    gain += likeness(appearance, link, sensor.first_box + near[i], tuning)
                gain = sensor.weight * gain + priors[kind] - idle
                entry = (
                    _place(options.gains, starts[row], end, gain) if gain + grace > -tuning.least_gain else -1
                )
                if entry >= 0:
                    options.boxes[entry], options.manoeuvres[entry], end = near[i], kind, max(end, entry + 1)
                    options.gains[entry], options.graces[entry] = gain, grace
        starts[row + 1] = end
    return options


@subroutine
def _priors(crowd: Crowd, interval: float, tuning: Tuning) -> tuple[float, float, float, float]:
    """The log probability of each kind of manoeuvre in this frame."""
    span = min(1.0, max(interval, tuning.independent_time))
    turn_rate = tuning.turn_rate + crowd.turns / (crowd.turn_seconds + tuning.rate_prior)
    return (
        0.0,
        math.log(min(0.3, turn_rate * span) + 1e-9),
        math.log(tuning.bend_rate * span + 1e-9),
        -tuning.resize_cost,
    )


@kernel
def _rows(site: Site, pool: Pool, camera: int) -> tuple[Options, Floats]:
    """Options that are yet to be filled, and how far each row is behind the best of its siblings."""
    candidates, links, firsts = pool.candidates, pool.links, pool.firsts
    rows, count, index = np.empty((2, len(candidates)), np.int64), 0, site.sensors[camera].first_link
    members, deficits = np.empty(len(candidates), np.uint64), np.empty(len(candidates))
    while index >= 0:
        link = links[index]
        begin, child, best = count, firsts[link.parent] if link.distance < math.inf else -1, -math.inf
        while child >= 0 and candidates[child].alive > -math.inf:
            person = candidates[child]
            rows[0, count], rows[1, count], members[count], deficits[count] = (
                child,
                index,
                person.members,
                -person.net_gain,
            )
            best, child, count = max(best, person.net_gain), person.sibling, count + 1
        for row in range(begin, count):
            deficits[row] += best
        index = link.following
    entries, gains = np.empty((3, MAX_OPTIONS * count + 1), np.int64), np.empty((2, MAX_OPTIONS * count))
    entries[0, 0] = 0
    return Options(
        rows[0, :count],
        rows[1, :count],
        members[:count],
        entries[0],
        entries[1],
        entries[2],
        gains[0],
        gains[1],
    ), deficits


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
    count, u, v, reach = (
        0,
        (link.edges[0] + link.edges[2]) / 2,
        (link.edges[1] + link.edges[3]) / 2,
        link.reach,
    )
    for j in range(len(near)):
        near[count] = j
        count += max(abs(places[0, j] - u), abs(places[1, j] - v)) < reach + places[2, j]
    return count


@subroutine
def _place(gains: Floats, begin: int, end: int, gain: float) -> int:
    """The entry for a new option among a row's best few, or -1."""
    if end - begin < MAX_OPTIONS:
        return end
    worst = begin
    for entry in range(begin + 1, end):
        if gains[entry] < gains[worst]:
            worst = entry
    return worst if gain > gains[worst] else -1


@kernel
def share_out(options: Options, box_count: int) -> tuple[Bits, Floats, Floats]:
    """Assign the boxes within each hypothesis. Returns the hypotheses that chose each entry, and the least
    and the most that each box is worth to the best hypothesis."""
    members, starts, columns, gains = options.members, options.starts, options.boxes, options.gains
    chosen, rows = np.zeros(starts[len(members)], np.uint64), np.empty(len(members), np.int64)
    differing = best = np.uint64(1)
    for held in members:
        if not held & best:
            differing |= held
    least, most = np.zeros(box_count), np.zeros(box_count)
    for hypothesis in range(64):
        flag, count = best << np.uint64(hypothesis), 0
        if not differing & flag:
            continue
        for i in range(len(members)):
            if members[i] & flag and starts[i + 1] > starts[i]:
                rows[count], count = i, count + 1
        taken, prices = assign_rows(rows[:count], starts, columns, gains, box_count)
        for i in range(count):
            row, entry = rows[i], taken[i]
            if entry < 0:
                continue
            chosen[entry] |= flag
            if hypothesis == 0:
                chosen[entry] |= ~differing & members[row]
                box, second = columns[entry], 0.0

                for other in range(starts[row], starts[row + 1]):
                    if columns[other] != box:
                        second = max(second, gains[other] - prices[columns[other]])
                least[box], most[box] = prices[box], gains[entry] - second
    return chosen, least, most
