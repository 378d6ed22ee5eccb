"""Carries the leaves to the time of a new frame."""

import math

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.mht.body.indices import STEADY, X, Y
from mcmtt_ros.mht.body.likelihood import log_add
from mcmtt_ros.mht.body.motion import predict
from mcmtt_ros.mht.body.records import MAX_VIEWS, Candidate, Pool, Site
from mcmtt_ros.mht.body.visibility import expose, patience
from mcmtt_ros.numerics.arrays import Bits, Flags, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine


@kernel
def note_reports(site: Site, reported: Flags, delays: Floats, starts: Ints) -> None:
    time = site.clock[0].time
    for camera in range(len(reported)):
        sensor = site.sensors[camera]
        sensor.has_reported, sensor.delay = reported[camera], delays[camera]
        sensor.first_box, sensor.end_box = starts[camera], starts[camera + 1]
        if reported[camera]:
            sensor.period = min(1.0, time - sensor.last_report)
            sensor.weight = min(1.0, sensor.period / site.tuning[0].independent_time)
            sensor.last_report = time


@kernel
def predict_leaves(site: Site, pool: Pool, members: Bits) -> None:
    """One candidate stands for both "still there" and "left since the last box", each with its own score."""
    tuning, clock, crowd = site.tuning[0], site.clock[0], site.crowd[0]
    for i in range(len(members)):
        leaf = pool.candidates[i]
        predict(leaf, min(clock.interval, tuning.max_gap), tuning)
        leaf.members = members[i]
    for camera in range(len(site.sensors)):
        expose(site, pool, camera)
        site.sensors[camera].is_blind &= site.sensors[len(site.sensors) - 1].end_box > 0
    persons_rate = tuning.vanish_rate + crowd.exits / (crowd.shared_seconds + tuning.exit_prior)
    for i in range(len(members)):
        leaf, watched = pool.candidates[i], 0.0
        for k in range(leaf.first_link, leaf.first_link + leaf.link_count):
            watched = max(watched, pool.links[k].in_view)
        depth = depth_inside(site.area, leaf.mean[X], leaf.mean[Y])
        way_out = 1 - watched if depth > 0 else max(1 - watched, tuning.outside_exit)
        in_plain_view = persons_rate if leaf.is_witnessed else max(persons_rate, tuning.phantom_rate)
        hazard = (in_plain_view + tuning.exit_rate * way_out) * clock.interval / patience(leaf, tuning)
        leaf.gone = log_add(leaf.gone, leaf.alive + math.log(1e-12 - math.expm1(-hazard)))
        leaf.alive -= hazard
        longest_gap = min(tuning.rest_gap * tuning.max_gap, max(tuning.max_gap, leaf.rested))
        is_lost = clock.time - leaf.last_seen > longest_gap or leaf.alive < leaf.gone - tuning.give_up
        doubt = 2 * math.sqrt(leaf.lasting_error[0] + leaf.lasting_error[2])
        if is_lost or depth < -tuning.track_margin - doubt:
            leaf.gone, leaf.alive = log_add(leaf.gone, leaf.alive), -math.inf
        begin_frame(leaf)


@subroutine
def begin_frame(person: Candidate) -> None:
    person.net_gain, person.hits, person.cuts, person.manoeuvre = 0.0, 0, 0, STEADY
    person.is_followed = person.is_refuted = False
    for k in range(MAX_VIEWS):
        person.claims[k] = -1
