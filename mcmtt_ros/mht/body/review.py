"""For the tracks that survived the last frame: updates their links with their boxes, and learns from them."""

import math

from mcmtt_ros.mht.body.learning import count_box, count_person, count_sighting
from mcmtt_ros.mht.body.links import absorb, begin_link, recentre
from mcmtt_ros.mht.body.motion import merge
from mcmtt_ros.mht.body.outline import project
from mcmtt_ros.mht.body.records import VIEWS, VX, VY, Box, Link, Pool, SiteModel
from mcmtt_ros.mht.body.scores import total
from mcmtt_ros.numerics.arrays import Floats, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

_ESTABLISHED = 12.0  # nats; only a track with a higher score labels boxes and teaches the crowd model
_WALKING = 0.5  # m/s; a faster track counts as a proven person
_WORTH_COUNTING = 0.1  # a box's errors are learned only if its track is a person with a higher probability


@kernel
def review(site: SiteModel, last: Pool, pool: Pool, nodes: Records, probabilities: Floats) -> None:
    """Give each leaf its own links, and update them. Siblings share links until now, so pruned ones cost nothing."""
    belief = site.gaussians[0]
    for leaf in range(len(nodes)):
        track = last.children[nodes[leaf].track]
        parent, score = last.parents[track.parent], total(track)
        count = pool.parents[leaf].link_count = parent.link_count
        if not count:
            continue
        merge(belief, track)
        # The probability that the track is correct and is a person.
        chance = probabilities[leaf] * math.exp(track.person - score)
        # Walking proves a person, and so does a second camera, whatever the detector's scores say.
        is_proven = track.hits > 1 or math.hypot(belief.mean[VX], belief.mean[VY]) > _WALKING
        for k in range(count):
            taken, own = track.options[k], leaf * pool.counts[VIEWS] + k
            shared = last.options[taken].link if taken >= 0 else track.parent * last.counts[VIEWS] + k
            pool.links[own] = last.links[shared]
            link = pool.links[own]
            sensor = site.sensors[link.camera]
            if sensor.last_report == -math.inf:
                # The calibration has just been replaced, so the last box and the bias are no longer valid.
                begin_link(link, link.camera)
                continue
            recentre(link, parent.mean, belief.mean)
            if sensor.has_reported and is_proven and track.hits > (taken >= 0):  # another camera has a box
                count_sighting(site, link, parent, taken >= 0, chance)
            if taken >= 0:
                box = last.boxes[last.options[taken].box]
                _take(site, link, box, track.hits > 1, chance)
                if score > _ESTABLISHED:
                    box.owned, box.proven = box.owned + chance, box.proven + probabilities[leaf] * is_proven
            elif sensor.has_reported:
                link.tracklet = -1
        if score > _ESTABLISHED:
            count_person(site, track, parent, belief, probabilities[leaf])


@subroutine
def _take(site: SiteModel, link: Link, box: Box, is_shared: bool, chance: float) -> None:
    tuning, sensor, belief = site.tuning[0], site.sensors[link.camera], site.gaussians[0]
    if project(link, belief.mean, sensor):
        absorb(link, box, sensor, tuning)
        if chance > _WORTH_COUNTING:
            count_box(sensor, link, box, belief, is_shared, chance, tuning)
    link.unseen, link.fading, link.tracklet = 0.0, 0.0, box.tracklet
