"""A hidden person is not a missed person: how likely each camera is to find each track."""

import math

import numpy as np

from mcmtt_ros.mht.body.indices import DROP, MIDDLE, OCCLUDERS, STATURE, VX, VY, X, Y
from mcmtt_ros.mht.body.outline import covered, project
from mcmtt_ros.mht.body.records import Candidate, Link, Pool, Sensor, Site, View
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.numerics.arrays import Records
from mcmtt_ros.numerics.subroutines import subroutine

TALL = 1.45  # metres; whoever is lower, furniture may well hide from other cameras
_TOO_MANY_TO_MISS = 3
_MOST_PATIENCE = 20.0


@subroutine
def expose(site: Site, pool: Pool, camera: int) -> None:
    """Find how one camera sees the leaves, and whether it is blind."""
    sensor, view, tuning = site.sensors[camera], site.views[0], site.tuning[0]
    links, candidates, occluders = pool.links, pool.candidates, pool.occluders
    sensor.first_occluder = end = pool.counts[OCCLUDERS]
    index, expected = sensor.first_link, 0
    while index >= 0:
        link = links[index]
        person, index = candidates[link.parent], link.following
        look(link, view, person, sensor, tuning)
        if link.in_view and person.alive > max(0.0, person.gone):
            occluders[end].distance, occluders[end].members = view.distance, person.members
            for edge in range(4):
                occluders[end].edges[edge] = view.edges[edge]
            end += 1
            expected += link.in_view > 0.5 and person.members & np.uint64(1) != 0
    sensor.end_occluder = pool.counts[OCCLUDERS] = end
    sensor.is_blind = sensor.first_box == sensor.end_box and expected >= _TOO_MANY_TO_MISS
    index = sensor.first_link
    while index >= 0:
        link = links[index]
        rate_miss(link, candidates[link.parent], occluders, sensor, tuning)
        index = link.following


@subroutine
def look(link: Link, view: View, person: Candidate, sensor: Sensor, tuning: Tuning) -> None:
    """Note where the person is in the image."""
    link.distance = math.inf
    if not project(view, person, sensor):
        return
    inside = min(1.0, max(0.0, (view.share - 0.2) / 0.6))
    large = min(1.0, max(0.0, 2 * view.size * sensor.focal_length / tuning.smallest_person - 1))
    link.in_view, link.distance = inside * large, view.distance
    spread = 3 * math.sqrt(person.covariance[X, X] + person.covariance[Y, Y])
    turn = (tuning.turn_speed + math.sqrt(person.mean[VX] ** 2 + person.mean[VY] ** 2)) * max(
        tuning.turn_delay, min(link.unseen, 1.0)
    )
    link.reach = max(0.45, 4 * sensor.noise[MIDDLE]) * view.size + (spread + turn) / view.distance
    for edge in range(4):
        link.edges[edge] = view.edges[edge]
        if (view.edges[edge] - sensor.bounds[edge ^ 2]) * (
            1 if edge < 2 else -1
        ) > spread / view.distance + 0.7 * view.size:
            link.distance = math.inf


@subroutine
def rate_miss(link: Link, person: Candidate, occluders: Records, sensor: Sensor, tuning: Tuning) -> None:
    """The share that the others of its likeliest hypothesis hide, and the log probability of no box."""
    if not link.in_view:
        return
    members, visible, left, right = person.members, 1.0, link.edges[0], link.edges[2]
    likeliest = members & (~members + np.uint64(1)) if members else np.uint64(1)
    for i in range(sensor.first_occluder, sensor.end_occluder):
        other = occluders[i]
        is_before = (other.edges[0] < right) & (other.edges[2] > left) & (other.distance < link.distance)
        if is_before & (other.members & likeliest != 0):
            visible *= 1 - covered(link.edges, other.edges)
    link.hidden = tuning.occlusion * (1 - visible)
    # Misses come in runs, so each further one means less. Those of someone who keeps still last longer.
    news = tuning.miss_floor + (1 - tuning.miss_floor) * math.exp(-link.unseen / tuning.miss_memory)
    if not (person.is_witnessed or person.credit) and person.mean[STATURE] - person.mean[DROP] > TALL:
        news = 1.0  # but not for a track of boxes that score unlike people
    news /= 1.0 if person.hits > 1 else patience(person, tuning)
    link.miss = sensor.weight * news * math.log(1 - detection_chance(link, sensor))


@subroutine
def detection_chance(link: Link, sensor: Sensor) -> float:
    level, rates = min(int(2 * link.hidden), 1), sensor.detection_rates
    return float(
        link.in_view * (rates[level] + (2 * link.hidden - level) * (rates[level + 1] - rates[level]))
    )


@subroutine
def patience(person: Candidate, tuning: Tuning) -> float:
    """How many times less likely it is that this person has left than that a walker has."""
    return min(_MOST_PATIENCE, 1 + (person.rested / tuning.patience_time) ** 2)
