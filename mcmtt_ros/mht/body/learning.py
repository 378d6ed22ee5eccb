"""Goes through a settled frame, and lets everything that is learned count it."""

import math
from typing import NamedTuple

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.mht.body.camera_errors import centre, conclude, count_box, count_person, fade
from mcmtt_ros.mht.body.clutter import learn_clutter
from mcmtt_ros.mht.body.furniture import learn_furniture
from mcmtt_ros.mht.body.indices import CUT, LEAVES, TURN, WHOLE, X, Y
from mcmtt_ros.mht.body.likelihood import weigh
from mcmtt_ros.mht.body.outline import expect
from mcmtt_ros.mht.body.records import MAX_VIEWS, Pool, Site
from mcmtt_ros.mht.body.visibility import expose
from mcmtt_ros.numerics.arrays import Flags, Floats, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine


class Experience(NamedTuple):
    """One record for each camera."""

    tallies: Records
    clutter_maps: Records
    furniture_maps: Records


@kernel
def learn_frame(
    site: Site, experience: Experience, people: Pool, boxes: Records, report: tuple[Flags, Floats, float]
) -> None:
    """`report` holds which cameras reported, their delays, and the frame's interval."""
    tuning, view, (reported, delays, interval) = site.tuning[0], site.views[0], report
    for camera in range(len(site.sensors)):
        sensor, tally = site.sensors[camera], experience.tallies[camera]
        fade(tally, interval, tuning)
        if not reported[camera]:
            continue
        newest_delay, sensor.delay, index = sensor.delay, delays[camera], sensor.first_link
        expose(site, people, camera)
        while index >= 0:
            link = people.links[index]
            person, index, is_found = people.candidates[link.parent], link.following, False
            for k in range(MAX_VIEWS):
                if person.claims[k] >= 0 and boxes[person.claims[k]].camera == camera:
                    box, is_found, link.miss = boxes[person.claims[k]], True, 0.0
                    if expect(view, person, link, sensor) and view.share > 0.5:
                        weigh(view, box, link, sensor, tuning, CUT if person.cuts >> k & 1 else WHOLE)
                        count_box(tally, view, box, person, sensor)
                        learn_furniture(
                            experience.furniture_maps[camera], view, box, link, person, sensor, tuning
                        )
            count_person(tally, link, is_found, sensor)
        conclude(sensor, tally, tuning)
        sensor.delay = newest_delay
    centre(site.sensors, experience.tallies)
    learn_clutter(site, experience.clutter_maps, people, boxes, interval)
    _learn_crowd(site, people, interval)


@subroutine
def _learn_crowd(site: Site, people: Pool, interval: float) -> None:
    """How often people turn sharply, and vanish in plain view, as they do through doors."""
    crowd, tuning = site.crowd[0], site.tuning[0]
    kept = math.exp(-interval / tuning.camera_memory)
    crowd.seconds, crowd.turns = kept * crowd.seconds, kept * crowd.turns
    crowd.shared_seconds, crowd.exits = kept * crowd.shared_seconds, kept * crowd.exits
    for row in range(people.counts[LEAVES]):
        person = people.candidates[row]
        if person.alive > 0 and person.hits and depth_inside(site.area, person.mean[X], person.mean[Y]) > 0:
            crowd.seconds += interval
            crowd.turns += person.manoeuvre == TURN

            if person.hits > 1:  # one detector alone loses people who are still there
                crowd.shared_seconds += interval
                crowd.exits += person.is_last_sight
