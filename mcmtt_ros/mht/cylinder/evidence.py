"""Learns what a box is worth: by its score, and by whether it keeps appearing in one place."""

import math

import numpy as np

from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.geometry.projection import back_project_point
from mcmtt_ros.mht.cylinder.boxes import CELLS, GRADES, face_value, witnesses
from mcmtt_ros.mht.cylinder.layout import HAS_WALKED, Record, Site
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel

# What one camera's boxes have turned out to be. A person is proven by walking, or by a second camera.
EXPERIENCE = np.dtype(
    [
        ("people", "f8", (GRADES,)),  # boxes of proven people
        ("others", "f8", (GRADES,)),  # boxes that no track claimed
        ("dwell", "f8", (CELLS,)),  # the share of recent time with a box of no proven person
        ("dwell_time", "f8", (CELLS,)),  # when that was last updated
    ]
)


@kernel
def rate_boxes(site: Site, experiences: Records, boxes: Records, starts: Ints, time: float) -> None:
    """Set each box's `evidence`."""
    tuning = site.tunings[0]
    for c in range(len(experiences)):
        experience = experiences[c]
        for i in range(starts[c], starts[c + 1]):
            box = boxes[i]
            claimed_odds = face_value(box.grade, tuning.echo_cost)
            prior = 1 / (1 + math.exp(-claimed_odds))
            people = experience.people[box.grade] + tuning.grade_prior * prior
            others = experience.others[box.grade] + tuning.grade_prior * (1 - prior)
            odds = min(tuning.max_odds, max(claimed_odds - tuning.odds_drop, math.log(people / others)))
            suspicion = math.log(1 + (_dwell(experience, box.cell, time, tuning) / tuning.dwell_scale) ** 2)
            box.evidence = tuning.box_reward + tuning.odds_weight * odds - tuning.dwell_weight * suspicion


@kernel
def learn_evidence(
    site: Site, experiences: Records, reported: Flags, starts: Ints, pixels: Floats, boxes: Records,
    claims: Ints, estimates: Floats, time: float, interval: float,
) -> None:  # fmt: skip
    tuning, claimed, proven = site.tunings[0], np.zeros(len(boxes), np.bool_), np.zeros(len(boxes), np.bool_)
    for row in range(len(claims)):
        is_proven = witnesses(claims, row) > 1 or estimates[row, HAS_WALKED] > 0
        for box in claims[row]:
            if box >= 0:
                claimed[box], proven[box] = True, is_proven
    kept = math.exp(-interval / tuning.habit_memory)
    for c in range(len(experiences)):
        experience = experiences[c]
        for grade in range(GRADES if reported[c] else 0):
            experience.people[grade] *= kept
            experience.others[grade] *= kept
        for i in range(starts[c], starts[c + 1]):
            cell, grade = boxes[i].cell, boxes[i].grade
            if not proven[i]:
                experience.dwell[cell] = (
                    _dwell(experience, cell, time, tuning) + interval / tuning.dwell_memory
                )
                experience.dwell_time[cell] = time
            # Nobody is tracked far outside the area, so boxes there say nothing about their grade.
            u, v = pixels[i, 0] + pixels[i, 2] / 2, pixels[i, 1] + pixels[i, 3]
            x, y = back_project_point(site.cameras[c], u, v, 0.0)
            if not math.isnan(x) and depth_inside(site.area, x, y) > 0:
                experience.people[grade] += site.habits[c].weight * proven[i]
                experience.others[grade] += site.habits[c].weight * (not claimed[i])


@kernel
def _dwell(experience: Record, cell: int, time: float, tuning: Record) -> float:
    return float(
        experience.dwell[cell] * math.exp((experience.dwell_time[cell] - time) / tuning.dwell_memory)
    )
