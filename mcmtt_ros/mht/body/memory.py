"""Remembers how each camera saw each track last.

Local calibration errors, clock drift, a pose and furniture last for seconds. Taken for fresh noise in every
frame, they would soon cost more than a second track does, and split the person in two.
"""

import math

from mcmtt_ros.mht.body.indices import BEND, DROP, MIDDLE, STATURE, X, Y
from mcmtt_ros.mht.body.outline import SHOULDERS, project
from mcmtt_ros.mht.body.records import ADULT_STATURE, Box, Candidate, Link, Pool, Sensor, Site, View
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.numerics.arrays import Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine


@kernel
def remember(site: Site, pool: Pool, leaves: Records, old_links: Records, old_boxes: Records) -> None:
    """Fill the leaves' links from those of the last frame, and from the boxes that they claimed in it."""
    tuning, interval, view, links = site.tuning[0], site.clock[0].interval, site.views[0], pool.links
    for i in range(len(leaves)):
        leaf, heir = leaves[i], pool.candidates[i]
        fading = interval * ((1 - leaf.rest) / tuning.local_memory + leaf.rest / tuning.local_rest_memory)
        for new in range(heir.first_link, heir.first_link + heir.link_count):
            link = links[new]
            sensor, following = site.sensors[link.camera], link.following
            for k in range(leaf.link_count):
                if old_links[leaf.first_link + k].camera != link.camera:
                    continue
                links[new] = old_links[leaf.first_link + k]
                link.parent, link.following, link.unseen = i, following, link.unseen + interval
                link.in_view = link.hidden = link.miss = link.rescale = 0.0
                if leaf.claims[k] >= 0 and project(view, leaf, sensor):
                    box = old_boxes[leaf.claims[k]]
                    _note_feet(link, view, box, leaf, (leaf.cuts >> k & 1) > 0, sensor, tuning)
                    _follow_bias(link, view, box, leaf, sensor, tuning)
                    _note_lasting_error(heir, view, link, sensor, tuning)
                    link.unseen, link.tracklet = 0.0, box.tracklet
                elif sensor.has_reported:
                    link.tracklet = -1
                # A camera whose noise is large has a rough calibration, and such errors last longer.
                kept = math.exp(-fading * min(1.0, tuning.usual_noise / sensor.noise[MIDDLE]))
                for axis in range(2):
                    link.shift[axis] *= kept
                    link.growth[axis] *= kept * (leaf.manoeuvre != BEND)


@subroutine
def _note_feet(
    link: Link, view: View, box: Box, person: Candidate, is_cut: bool, sensor: Sensor, tuning: Tuning
) -> None:
    foot, top, above = view.head ^ 2, person.mean[STATURE] - person.mean[DROP], sensor.centre[2]
    link.cut_edge += (min(1.0, sensor.period / tuning.cut_memory) if link.cut else 1.0) * (
        box.edges[foot] - link.cut_edge
    )
    link.cut = (
        min(1.0, max(0.01, (box.edges[foot] - view.edges[foot]) / view.shrinking[foot])) if is_cut else 0.0
    )
    link.is_shared, link.whole_time = person.hits > 1, link.whole_time + sensor.period * (not is_cut)
    # Someone who sits down before one camera shrinks in many ways, of which a cut would move them furthest.
    link.most_furniture = (
        1.0 if is_cut else tuning.shared_furniture if link.is_shared else 1 - 0.95 * person.rest
    )
    if link.is_shared or person.rest > 0.7:
        return
    # Cut off where no furniture is, they may be whole and further. Short where it is, grown up and nearer.
    if is_cut and box.furniture < 0.15 and link.whole_time < 1:
        lowest = SHOULDERS * top * link.cut
        link.rescale = min(0.7, lowest / max(0.1, above - lowest))
    elif not is_cut and box.furniture > 0.4 and top < 1.65 and above > 2.2:
        link.rescale = min(0.0, person.mean[STATURE] - ADULT_STATURE) / (above - top)


@subroutine
def _follow_bias(link: Link, view: View, box: Box, person: Candidate, sensor: Sensor, tuning: Tuning) -> None:
    """Along each axis of the image: a shift, which only other cameras can reveal, and a change of size."""
    for axis in range(2):
        if box.at_border[axis] or box.at_border[axis + 2]:
            continue
        low = (box.edges[axis] - view.edges[axis] - link.cut * view.shrinking[axis]) / view.size
        high = (box.edges[axis + 2] - view.edges[axis + 2] - link.cut * view.shrinking[axis + 2]) / view.size
        is_along = axis == view.head % 2
        limit = sensor.noise[MIDDLE] * (tuning.local_along if is_along else tuning.local_across)
        rate = tuning.local_rate * sensor.weight * link.is_shared
        link.shift[axis] += rate * (min(limit, max(-limit, (low + high) / 2)) - link.shift[axis])
        # With one camera, a walker's size is needed to tell their distance: the length, or else the width.
        is_needed = not link.is_shared and (is_along or link.cut > 0)
        rate = tuning.local_size_rate * sensor.weight * (person.rest if is_needed else 1.0)
        rate *= box.tracklet == link.tracklet  # a pose lasts only while the same person is followed
        limit = sensor.noise[MIDDLE] * tuning.local_size
        link.growth[axis] += rate * (min(limit, max(-limit, (high - low) / 2)) - link.growth[axis])


@subroutine
def _note_lasting_error(person: Candidate, view: View, link: Link, sensor: Sensor, tuning: Tuning) -> None:
    """Cameras that disagree are wrong by about as much. One alone is as wrong as its idea of the body's height."""
    x, y = person.mean[X] - sensor.centre[0], person.mean[Y] - sensor.centre[1]
    misfit = link.shift[0] ** 2 + link.shift[1] ** 2
    disagreement = tuning.local_weight * misfit * (view.size * view.distance) ** 2
    doubt = tuning.height_doubt**2 + (tuning.stretch_doubt * sensor.stretch) ** 2
    doubt += (
        tuning.growth_doubt**2 * (link.growth[0] ** 2 + link.growth[1] ** 2)
        + (tuning.cut_doubt * link.cut) ** 2
    )
    outwards = 0.0 if link.is_shared else doubt / max(1.0, sensor.centre[2] - 0.9) ** 2
    rate, error = min(1.0, sensor.period / 0.5) / person.hits, person.lasting_error
    error[0] += rate * (disagreement + outwards * x * x - error[0])
    error[1] += rate * (outwards * x * y - error[1])
    error[2] += rate * (disagreement + outwards * y * y - error[2])
