"""Combines the cameras' options into each parent's likeliest children."""

import math

import numpy as np

from mcmtt_ros.mht.body.likelihood import correct, expect, weigh
from mcmtt_ros.mht.body.motion import restlessness
from mcmtt_ros.mht.body.options import MAX_OPTIONS
from mcmtt_ros.mht.body.records import CHILDREN, MAX_VIEWS, PARENTS, REST, VIEWS, Pool, SiteModel
from mcmtt_ros.mht.body.scores import after_hit, after_miss, log_add, past, present
from mcmtt_ros.numerics.arrays import Floats, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

BEAM = 3  # children of one parent, besides the one that takes nothing
MOST_CHILDREN = 2 * BEAM  # with ties
_BEAM_SHARE = 0.8  # of `max_regret`
_STILL = 0.1  # m/s; a box that only jitters seems to move this fast
_PROVING_WALK = 1.0  # m


@kernel
def branch_parents(site: SiteModel, pool: Pool) -> None:
    """A beam search over each parent's cameras, in which a box costs its price."""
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
            _adopt(site, pool, beams[side], i)


@subroutine
def _extend(site: SiteModel, pool: Pool, beam: Records, extended: Records, k: int, values: Floats) -> int:
    """Let each track of the beam take an option of its parent's link k, or none. Returns how many are kept."""
    innovation, parent = site.innovations[0], pool.parents[beam[0].parent]
    regret = max(1.0, _BEAM_SHARE * site.tuning[0].max_regret)
    link = pool.links[beam[0].parent * pool.counts[VIEWS] + k]
    sensor, count, size = site.sensors[link.camera], link.end_option - link.first_option, 0
    for i in range(len(beam)):
        track, expected = beam[i], -1
        values[i, count] = log_add(log_add(*after_miss(track, link)), past(track)) - track.cost
        for j in range(count):
            option = pool.options[link.first_option + j]
            values[i, j] = values[i, count] + option.gain - option.price
            # The option's own gain holds until another camera's box has changed the belief.
            if track.hits > pool.predicted[track.parent].hits and option.gain - option.price > -regret:
                if option.link != expected:
                    expect(innovation, track, parent, pool.links[option.link])
                    expected = option.link
                fit = weigh(innovation, track, pool.links[option.link], pool.boxes[option.box], sensor)
                values[i, j] = log_add(*after_hit(track, link, option, fit)) - track.cost - option.price
    bar = _bar(values[: len(beam), : count + 1], regret)
    for i in range(len(beam)):
        track, expected = beam[i], -1
        for j in range(count + 1):
            # A leaf's child that takes nothing conflicts with nobody, so the search can always fall back on it.
            if not ((values[i, j] >= bar and size < MOST_CHILDREN - 1) or (j == count and not track.hits)):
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
def _bar(values: Floats, regret: float) -> float:
    """The value of the last track that fits in the beam."""
    bar, floor = math.inf, -math.inf
    for rank in range(BEAM):
        below = -math.inf
        for i in range(values.shape[0]):
            for j in range(values.shape[1]):
                if below < values[i, j] < bar:
                    below = values[i, j]
        if rank == 0:
            floor = below - regret
        if below <= floor:
            break
        bar = below
    return bar


@subroutine
def _adopt(site: SiteModel, pool: Pool, beam: Records, i: int) -> None:
    """Finish a track of the beam, and make it a child."""
    tuning, track = site.tuning[0], beam[i]
    track.is_missed = not track.hits and site.sensors[track.home].has_reported
    parent, first = pool.parents[track.parent], track.parent * pool.counts[VIEWS]
    if not track.hits:
        # What hides a settled person hides them from every camera, so then only the surest one's miss counts.
        summed = surest = 0.0
        for k in range(parent.link_count):
            summed, surest = summed + pool.links[first + k].miss, min(surest, pool.links[first + k].miss)
        refund = (1 - restlessness(track, tuning) ** 2) * (surest - summed)
        track.person, track.phantom = track.person + refund, track.phantom + refund
    else:
        for k in range(parent.link_count):  # with no box at all, a person is as well hidden as a phantom
            track.person += pool.links[first + k].refutation * (track.options[k] < 0)
        since, track.last_seen = site.clock[0].time - track.last_seen, site.clock[0].time
        track.rested = (track.rested + since) * math.exp(-since * (1 - track.weights[REST]))
        walked = min(since, 1.0) * max(0.0, parent.speed - _STILL)
        track.has_walked = 1 - (1 - track.has_walked) * math.exp(-walked / _PROVING_WALK)
        for k in range(MAX_VIEWS):
            if track.options[k] >= 0:
                link = pool.links[pool.options[track.options[k]].link]
                track.home, track.lacks_feet = link.camera, link.is_cut and track.hits == 1
        # A person's track may stray onto a phantom, and the reverse, so neither is ever ruled out.
        score = present(track)
        track.person = max(track.person, score - tuning.phantom_limit)
        track.phantom = max(track.phantom, score - tuning.person_limit)
    pool.children[pool.counts[CHILDREN]] = beam[i]
    pool.counts[CHILDREN] += 1
