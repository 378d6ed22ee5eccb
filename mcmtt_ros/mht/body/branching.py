"""Combines the options of all cameras into the most likely children of each parent."""

import math

import numpy as np

from mcmtt_ros.mht.body.likelihood import correct, expect, weigh
from mcmtt_ros.mht.body.motion import restlessness
from mcmtt_ros.mht.body.options import MAX_OPTIONS
from mcmtt_ros.mht.body.records import CHILDREN, MAX_VIEWS, PARENTS, REST, VIEWS, Pool, SiteModel
from mcmtt_ros.mht.body.scores import after_hit, after_miss, log_add, past, present
from mcmtt_ros.mht.exchanges import regret_limit
from mcmtt_ros.numerics.arrays import Floats, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

BEAM = 3  # children kept for each parent, besides the one that takes no box
MOST_CHILDREN = 2 * BEAM  # leaves room for ties
_STILL = 0.1  # m/s; the apparent speed that jitter alone causes
_WALK_DISTANCE = 1.0  # m; `has_walked` is 1 - exp(-distance walked / this)


@kernel
def branch_parents(site: SiteModel, pool: Pool) -> None:
    """A beam search over each parent's cameras. Tracks are ranked by their score minus the prices of their boxes."""
    beams, values = site.beams, np.empty((MOST_CHILDREN, MAX_OPTIONS + 1))
    for index in range(pool.counts[PARENTS]):
        parent, first, size, side = pool.parents[index], index * pool.counts[VIEWS], 1, 0
        beams[0, 0] = pool.predicted[index]
        for k in range(parent.link_count):
            link = pool.links[first + k]
            if link.end_option > link.first_option:
                size = _extend(site, pool, beams[side, :size], beams[1 - side], k, values)
                side = 1 - side
            else:
                for i in range(size):
                    beams[side, i].person, beams[side, i].phantom = after_miss(beams[side, i], link)
        for i in range(size):
            _add_child(site, pool, beams[side], i)


@subroutine
def _extend(site: SiteModel, pool: Pool, beam: Records, extended: Records, k: int, values: Floats) -> int:
    """Extend each track of the beam by each option of its parent's link k, and by a miss. Returns the new size."""
    innovation, parent = site.innovations[0], pool.parents[beam[0].parent]
    regret = max(1.0, regret_limit(site.tuning[0].max_regret, parent.link_count))
    link = pool.links[beam[0].parent * pool.counts[VIEWS] + k]
    sensor, count, size = site.sensors[link.camera], link.end_option - link.first_option, 0
    for i in range(len(beam)):
        track, expected = beam[i], -1
        values[i, count] = log_add(log_add(*after_miss(track, link)), past(track)) - track.cost
        for j in range(count):
            option = pool.options[link.first_option + j]
            values[i, j] = values[i, count] + option.gain - option.price
            # The stored gain assumes the predicted state. Compute it again if another camera's box has updated that.
            if track.hits > pool.predicted[track.parent].hits and option.gain - option.price > -regret:
                if option.link != expected:
                    expect(innovation, track, parent, pool.links[option.link])
                    expected = option.link
                fit = weigh(innovation, track, pool.links[option.link], pool.boxes[option.box], sensor)
                values[i, j] = log_add(*after_hit(track, link, option, fit)) - track.cost - option.price
    threshold = _beam_threshold(values[: len(beam), : count + 1], regret)
    for i in range(len(beam)):
        track, expected = beam[i], -1
        for j in range(count + 1):
            # Always keep the child that takes no box: it adds no conflict, so the search can fall back on it.
            if not (
                (values[i, j] >= threshold and size < MOST_CHILDREN - 1) or (j == count and not track.hits)
            ):
                continue
            extended[size], child, size = beam[i], extended[size], size + 1
            if j == count:
                child.person, child.phantom = after_miss(track, link)
                continue
            option = pool.options[link.first_option + j]
            if option.link != expected:
                expect(innovation, track, parent, pool.links[option.link])
                expected = option.link
            fit = weigh(innovation, track, pool.links[option.link], pool.boxes[option.box], sensor)
            correct(child, innovation)
            child.person, child.phantom = after_hit(track, link, option, fit)
            child.past_person = child.past_phantom = -math.inf
            child.options[k], child.hits = link.first_option + j, track.hits + 1
            child.cost += option.price
    return size


@subroutine
def _beam_threshold(values: Floats, regret: float) -> float:
    """The lowest value that stays in the beam: among the BEAM best, and within `regret` of the best."""
    threshold, floor = math.inf, -math.inf
    for rank in range(BEAM):
        below = -math.inf
        for i in range(values.shape[0]):
            for j in range(values.shape[1]):
                if below < values[i, j] < threshold:
                    below = values[i, j]
        if rank == 0:
            floor = below - regret
        if below <= floor:
            break
        threshold = below
    return threshold


@subroutine
def _add_child(site: SiteModel, pool: Pool, beam: Records, i: int) -> None:
    """Finish the score and the state of a track of the beam, and append it to the pool's children."""
    tuning, track = site.tuning[0], beam[i]
    track.is_missed = not track.hits and site.sensors[track.home].has_reported
    parent, first = pool.parents[track.parent], track.parent * pool.counts[VIEWS]
    if not track.hits:
        # Whatever hides a person who has rested long tends to hide them from all cameras. The misses are then not
        # independent, so their sum is moved towards the strongest single miss.
        summed = strongest = 0.0
        for k in range(parent.link_count):
            summed += pool.links[first + k].miss
            strongest = min(strongest, pool.links[first + k].miss)
        correction = (1 - restlessness(track, tuning) ** 2) * (strongest - summed)
        track.person, track.phantom = track.person + correction, track.phantom + correction
    else:
        for k in range(parent.link_count):  # misses favour a phantom only if another camera has a box
            track.person += pool.links[first + k].refutation * (track.options[k] < 0)
        elapsed, track.last_seen = site.clock[0].time - track.last_seen, site.clock[0].time
        track.rested = (track.rested + elapsed) * math.exp(-elapsed * (1 - track.weights[REST]))
        walked = min(elapsed, 1.0) * max(0.0, parent.speed - _STILL)
        track.has_walked = 1 - (1 - track.has_walked) * math.exp(-walked / _WALK_DISTANCE)
        # Keep the home camera if it has a box, so that a stray box in another one does not move a phantom there.
        home, is_home_seen = track.home, False
        for k in range(MAX_VIEWS):
            if track.options[k] >= 0:
                link = pool.links[pool.options[track.options[k]].link]
                track.lacks_feet = link.is_cut and track.hits == 1
                if not is_home_seen:
                    is_home_seen, track.home = link.camera == home, link.camera
        # A track may drift from a person to a phantom or back, so limit the odds between the two.
        score = present(track)
        track.person = max(track.person, score - tuning.phantom_limit)
        track.phantom = max(track.phantom, score - tuning.person_limit)
    pool.children[pool.counts[CHILDREN]] = beam[i]
    pool.counts[CHILDREN] += 1
