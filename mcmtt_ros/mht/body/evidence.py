"""Evidence for a person against a phantom: the detector's scores, the body's shape, and the other cameras.

All three are strongly correlated from frame to frame, so each observation is weighted by its `novelty`.
"""

import math

from mcmtt_ros.mht.body.likelihood import TAIL
from mcmtt_ros.mht.body.links import growth_variance, is_at_feet, shift_and_growth, shift_variance
from mcmtt_ros.mht.body.records import (
    CUT_SHARE,
    DETECTION_RATE,
    FALSE_CLEAR,
    FALSE_DOUBLED,
    SCORE_GRADES,
    STATURE,
    USUAL_STATURE,
    Box,
    CrowdModel,
    Link,
    Parent,
    Sensor,
    SiteModel,
    TrackState,
)
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.numerics.subroutines import subroutine

_MOST_SCORE_ODDS = 4.0  # nats; the log odds of all higher scores, and of a box without a score
_LEAST_SCORE_ODDS = -4.75  # nats; the log odds of the lowest grade, which reaches down to the threshold
_GRADE_PRIOR = 0.2  # the pseudo-count of each grade among people's boxes, as a share of `prior_boxes`


@subroutine
def rate_score(box: Box, sensor: Sensor, proven_boxes: float, tuning: Tuning) -> None:
    """Set a box's clutter density and its log odds of person to phantom, from its grade.

    The score at face value is the prior. The camera's counts of true and false boxes of that grade correct it.
    """
    rank = box.grade % SCORE_GRADES
    odds = _LEAST_SCORE_ODDS if rank == 1 else min(_MOST_SCORE_ODDS, (rank - 8.5) / 2 if rank else math.inf)
    odds = tuning.score_slope * odds + tuning.score_offset - tuning.nested_cost * (box.grade >= SCORE_GRADES)
    true, false, prior = sensor.true_boxes[box.grade], sensor.false_boxes[box.grade], tuning.prior_boxes
    learned_odds = math.log((true + prior / (1 + math.exp(-odds))) / (false + prior / (1 + math.exp(odds))))
    box.log_clutter = math.log(tuning.clutter_density) - tuning.clutter_slope * min(
        _MOST_SCORE_ODDS, learned_odds
    )
    # Some detectors give a second box for one person, or one for two. Such boxes could keep a lost track alive.
    excess = max(1.0, sensor.learned[FALSE_DOUBLED] / sensor.learned[FALSE_CLEAR])
    box.log_clutter += box.doubled * math.log(excess)
    # How common this grade is among people, as a log ratio to the mean grade. Only proven people are counted, so that
    # a wrong decision about a track cannot reinforce itself.
    frequency = math.log((true + _GRADE_PRIOR * prior) / (proven_boxes / SCORE_GRADES + _GRADE_PRIOR * prior))
    box.odds, box.credit = odds + min(0.0, frequency), max(0.0, frequency)


@subroutine
def box_evidence(box: Box, link: Link, parent: Parent, shape: float, tuning: Tuning) -> float:
    """The log likelihood ratio of person to phantom for one box.

    A score that is common among people adds to it only in proportion to the track's speed.
    """
    odds = min(tuning.most_evidence, box.odds + tuning.walker_credit * parent.speed * box.credit)
    return novelty(link.fading, tuning) * (odds + shape)


@subroutine
def shape_evidence(site: SiteModel, link: Link, track: TrackState, parent: Parent) -> float:
    """The log likelihood ratio of person to phantom for the shape. It never counts against someone who has walked."""
    tuning = site.tuning[0]
    strain = _body_strain(link, parent, site.sensors[link.camera], site.crowd[0], tuning)
    odds = tuning.shape_weight * (tuning.usual_strain - strain)
    return float(odds if odds > 0 else odds * (1 - track.has_walked))


@subroutine
def _body_strain(link: Link, parent: Parent, sensor: Sensor, crowd: CrowdModel, tuning: Tuning) -> float:
    """How unusual the body is: the negative log likelihood of its stature, bias and cut.

    The densities of the stature and the bias are taken relative to their peaks.
    """
    # Only a short stature counts, since chairs and bags are small. A tall one is more often a calibration error.
    shortfall = max(0.0, crowd.learned[USUAL_STATURE] - parent.mean[STATURE]) / tuning.stature_spread
    product = 1 + shortfall * shortfall / TAIL
    for axis in range(2):
        if not (link.is_cut and (is_at_feet(link, axis) or is_at_feet(link, axis + 2))):
            shift, growth = shift_and_growth(link, axis)
            product *= 1 + shift * shift / (TAIL * shift_variance(link, axis, sensor, tuning))
            product *= 1 + growth * growth / (TAIL * growth_variance(link, axis, sensor, tuning))
    cut_share = sensor.learned[CUT_SHARE]
    return (TAIL + 1) / 2 * math.log(product) - math.log(cut_share if link.is_cut else 1 - cut_share)


@subroutine
def miss_evidence(link: Link, track: TrackState, parent: Parent, sensor: Sensor, tuning: Tuning) -> float:
    """The log likelihood ratio of person to phantom for a miss in a camera other than the phantom's own.

    It vanishes for a track that has walked, which is more likely occluded than a phantom.
    """
    chance = sensor.working * sensor.learned[DETECTION_RATE] * link.exposure
    return (1 - track.has_walked) * novelty(parent.fading, tuning) * math.log(1 - chance)


@subroutine
def novelty(fading: float, tuning: Tuning) -> float:
    """The weight of an observation, from 0 to 1, if the bias has decayed by exp(-fading) since the last one."""
    return -math.expm1(-tuning.evidence_rate * fading)
