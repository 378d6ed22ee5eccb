"""Learns what a box is worth: by its score, and by whether it keeps appearing in one place."""

import math

import numpy as np

from mcmtt_ros.arrays import Flags, Floats, Ints, Records
from mcmtt_ros.geometry.area import depth_inside
from mcmtt_ros.geometry.projection import back_project_point
from mcmtt_ros.kernels import kernel
from mcmtt_ros.mht.cylinder.boxes import GRADES
from mcmtt_ros.mht.cylinder.layout import IS_VOUCHED

PEOPLE, OTHERS = range(2)  # boxes of a grade that settled tracks did and did not claim
DWELL, UPDATED = range(
    2
)  # the share of recent time that a cell held a box of no proven person, and as of when


@kernel
def rate_boxes(
    boxes: Records, starts: Ints, priors: Floats, counts: Floats, cells: Floats, time: float, tunings: Records
) -> None:
    """Set each box's `evidence`."""
    tuning = tunings[0]
    for camera in range(len(counts)):
        for i in range(starts[camera], starts[camera + 1]):
            box = boxes[i]
            prior = 1 / (1 + math.exp(-priors[box.grade]))
            people = counts[camera, box.grade, PEOPLE] + tuning.grade_prior * prior
            others = counts[camera, box.grade, OTHERS] + tuning.grade_prior * (1 - prior)
            odds = min(tuning.max_odds, max(priors[box.grade] - tuning.odds_drop, math.log(people / others)))
            dwell = cells[camera, box.cell, DWELL] * math.exp(
                (cells[camera, box.cell, UPDATED] - time) / tuning.dwell_memory
            )
            box.evidence = (
                tuning.box_reward
                + tuning.odds_weight * odds
                - tuning.dwell_weight * math.log(1 + (dwell / tuning.dwell_scale) ** 2)
            )


@kernel
def learn_evidence(
    counts: Floats, cells: Floats, cameras: Records, habits: Records, area: Floats, reported: Flags, starts: Ints,
    pixels: Floats, boxes: Records, claims: Ints, estimates: Floats, time: float, interval: float, tunings: Records,
) -> None:  # fmt: skip
    tuning, owners = tunings[0], np.full(len(boxes), -1)
    witnesses = np.zeros(len(claims), np.int64)
    for row in range(len(claims)):
        for box in claims[row]:
            if box >= 0:
                owners[box] = row
                witnesses[row] += 1
    kept = math.exp(-interval / tuning.habit_memory)
    for camera in range(len(cameras)):
        for grade in range(GRADES if reported[camera] else 0):
            counts[camera, grade, PEOPLE] *= kept
            counts[camera, grade, OTHERS] *= kept
        for i in range(starts[camera], starts[camera + 1]):
            box, owner = boxes[i], owners[i]
            is_proven = owner >= 0 and (witnesses[owner] > 1 or estimates[owner, IS_VOUCHED] > 0)
            if not is_proven:
                fading = math.exp((cells[camera, box.cell, UPDATED] - time) / tuning.dwell_memory)
                cells[camera, box.cell, DWELL] = (
                    fading * cells[camera, box.cell, DWELL] + interval / tuning.dwell_memory
                )
                cells[camera, box.cell, UPDATED] = time
            # Nobody is tracked far outside the area, so boxes there say nothing about their grade.
            x, y = back_project_point(
                cameras[camera], pixels[i, 0] + pixels[i, 2] / 2, pixels[i, 1] + pixels[i, 3], 0.0
            )
            if not math.isnan(x) and depth_inside(area, x, y) > 0 and (is_proven or owner < 0):
                counts[camera, box.grade, PEOPLE if is_proven else OTHERS] += habits[camera].weight
