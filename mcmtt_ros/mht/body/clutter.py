"""Learns what a box is worth: by its score, and by whether it is a false one that stays in one place."""

import math
from typing import Annotated

import numpy as np

from mcmtt_ros.mht.body.boxes import CELLS, GRADES, SCORE_GRADES
from mcmtt_ros.mht.body.furniture import rate_furniture
from mcmtt_ros.mht.body.indices import DROP, STATURE
from mcmtt_ros.mht.body.records import MAX_VIEWS, Pool, Site
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.mht.body.visibility import TALL, detection_chance
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.records import Record
from mcmtt_ros.numerics.subroutines import subroutine

# What became of a box. Walking proves a person, and so does a second camera.
UNCLAIMED, REFUTED, DOUBTED, BELIEVED, PROVEN = range(5)
_USUAL_SCORE, _SCORE_PRIOR = 0.7, 10.0  # of people, and how many boxes that is worth


class ClutterMap(Record):
    """What one camera's boxes have turned out to be."""

    people: Annotated[Floats, GRADES]  # boxes of proven people
    others: Annotated[Floats, GRADES]  # boxes that no track claimed
    # How many boxes there were of proven people, the sum of their scores and of the squares; and the same of
    # believed people who had long been at rest.
    scores: Annotated[Floats, 2, 3]
    dwell: Annotated[Floats, CELLS]  # the share of recent time with a suspect box
    dwell_time: Annotated[Floats, CELLS]  # when that was last updated


@subroutine
def face_value(grade: int, nested_cost: float) -> float:
    """The log odds that a box of this grade shows a person, if its score is taken as a probability."""
    score_grade = grade % SCORE_GRADES
    odds = min(4.0, (score_grade - 8.5) / 2) if score_grade else 2.0
    return odds - nested_cost * (grade >= SCORE_GRADES)


@kernel
def rate_boxes(site: Site, clutter_maps: Records, furniture_maps: Records, boxes: Records) -> None:
    tuning, time = site.tuning[0], site.clock[0].learned_time
    for i in range(len(boxes)):
        box = boxes[i]
        clutter, claimed_odds = clutter_maps[box.camera], face_value(box.grade, tuning.nested_cost)
        prior = 1 / (1 + math.exp(-claimed_odds))
        people = clutter.people[box.grade] + tuning.grade_prior * prior
        others = clutter.others[box.grade] + tuning.grade_prior * (1 - prior)
        odds = min(tuning.max_odds, max(claimed_odds - tuning.odds_drop, math.log(people / others)))
        suspicion = math.log(1 + (_dwell(clutter, box.cell, time, tuning) / tuning.dwell_scale) ** 2)
        box.evidence = tuning.box_reward + tuning.odds_weight * odds - tuning.dwell_weight * suspicion
        box.is_typical = box.score >= _least_typical(clutter, tuning)
        if box.is_usable:
            rate_furniture(box, furniture_maps[box.camera], site.sensors[box.camera], tuning)


@kernel
def learn_clutter(site: Site, clutter_maps: Records, people: Pool, boxes: Records, interval: float) -> None:
    """Stillness alone is no fault: a box is suspect if other cameras refute it, or if it scores unlike people."""
    tuning, time, (fates, rested) = (
        site.tuning[0],
        site.clock[0].learned_time,
        _fates(site, people, len(boxes)),
    )
    kept = math.exp(-interval / tuning.camera_memory)
    for camera in range(len(clutter_maps)):
        clutter = clutter_maps[camera]
        for power in range(3):
            clutter.scores[0, power] *= kept
            clutter.scores[1, power] *= kept
        for grade in range(GRADES):
            clutter.people[grade] *= kept
            clutter.others[grade] *= kept
    for i in range(len(boxes)):
        box, fate = boxes[i], fates[i]
        clutter, sensor = clutter_maps[box.camera], site.sensors[box.camera]
        dwell = _dwell(clutter, box.cell, time, tuning)
        stays_suspect = fate == UNCLAIMED and dwell > tuning.dwell_scale
        if fate == REFUTED or stays_suspect or (fate < BELIEVED and not box.is_typical):
            clutter.dwell[box.cell], clutter.dwell_time[box.cell] = (
                dwell + (2 if fate == REFUTED else 1) * sensor.period / tuning.dwell_memory,
                time,
            )
        # Nobody is tracked far outside the area, so boxes there say nothing about their grade.
        if box.is_inside:
            clutter.people[box.grade] += sensor.weight * (fate == PROVEN)
            for power in range(3):
                clutter.scores[0, power] += sensor.weight * (fate == PROVEN) * box.score**power
                clutter.scores[1, power] += (
                    sensor.weight * (fate >= BELIEVED and rested[i] > 10) * box.score**power
                )
            clutter.others[box.grade] += sensor.weight * (fate == UNCLAIMED)


@kernel
def _fates(site: Site, people: Pool, box_count: int) -> tuple[Ints, Floats]:
    """What became of each box, and for how long its person had rested."""
    fates, rested, tuning = np.full(box_count, UNCLAIMED), np.zeros(box_count), site.tuning[0]
    for row in range(len(people.firsts)):
        person, unfound = people.candidates[row], 1.0
        for k in range(person.first_link, person.first_link + person.link_count):
            link = people.links[k]
            if link.miss < 0:
                unfound *= 1 - detection_chance(link, site.sensors[link.camera])
        if person.cuts or person.mean[STATURE] - person.mean[DROP] < TALL:
            unfound = 1.0
        fate = BELIEVED if person.credit >= tuning.full_credit else DOUBTED
        fate = (
            PROVEN if person.hits > 1 or person.has_walked else REFUTED if unfound < tuning.refuting else fate
        )
        for k in range(MAX_VIEWS if person.alive > 0 else 0):
            if person.claims[k] >= 0:
                fates[person.claims[k]], rested[person.claims[k]] = fate, person.rested
    return fates, rested


@subroutine
def _usual_score(clutter: ClutterMap) -> float:
    return float((clutter.scores[0, 1] + _SCORE_PRIOR * _USUAL_SCORE) / (clutter.scores[0, 0] + _SCORE_PRIOR))


@subroutine
def _least_typical(clutter: ClutterMap, tuning: Tuning) -> float:
    """Detectors doubt the seated. So where many people rest, their scores set the bar."""
    bar, resting = tuning.typical_score * _usual_score(clutter), clutter.scores[1, 0] + 1e-9
    mean = clutter.scores[1, 1] / resting
    lowest = mean - tuning.resting_scores * math.sqrt(max(0.0, clutter.scores[1, 2] / resting - mean**2))
    return float(bar + min(1.0, 2 * resting / (clutter.scores[0, 0] + _SCORE_PRIOR)) * min(0.0, lowest - bar))


@subroutine
def _dwell(clutter: ClutterMap, cell: int, time: float, tuning: Tuning) -> float:
    return float(clutter.dwell[cell] * math.exp((clutter.dwell_time[cell] - time) / tuning.dwell_memory))
