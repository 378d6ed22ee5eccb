"""Scores the boxes that tracks hold against labelled boxes, by TrackEval and MOTChallenge's rule for distractors."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from mcmtt_ros.evaluation import by_frame, sequence_scores
from mcmtt_ros.geometry.overlap import overlaps
from mcmtt_ros.numerics.arrays import Floats, Ints

PERSON, DISTRACTOR, IGNORED = range(3)
_FILES = ("labels", "distractors", "ignored")
_MATCH = 0.5  # intersection over union


def score_boxes(folder: Path, held: Mapping[str, Floats]) -> dict[str, float]:
    """`held` has each camera's rows of frame, id, left, top, width and height.

    The cameras' frames are laid end to end, so a person needs the same id in all of them.
    """
    people, boxes, similarities = [], [], []
    for camera, rows in held.items():
        labels = read_labels(folder, camera)
        frames = np.arange(labels[:, 0].min(), labels[:, 0].max() + 1)
        for labelled, found in zip(by_frame(labels, frames), by_frame(rows, frames), strict=True):
            overlap = overlaps(labelled[:, 2:6], found[:, 2:6])
            i, j = match_boxes(overlap)
            counts, is_person = np.ones(len(found), bool), labelled[:, 6] == PERSON
            counts[j[labelled[i, 6] == DISTRACTOR]] = False
            people.append(labelled[is_person])
            boxes.append(found[counts])
            similarities.append(overlap[is_person][:, counts])
    return sequence_scores(people, boxes, similarities)


def match_boxes(overlap: Floats) -> tuple[Ints, Ints]:
    """The rows and columns of the pairs that overlap most, and by half at least."""
    rows, columns = linear_sum_assignment(overlap * (overlap >= _MATCH), maximize=True)
    is_match = overlap[rows, columns] >= _MATCH
    return rows[is_match], columns[is_match]


def read_labels(folder: Path, camera: str) -> Floats:
    """With the kind of label in a last column. One that repeats an id in a frame is a distractor."""
    files = {kind: folder / f"{name}_{camera}.txt" for kind, name in enumerate(_FILES)}
    tables = {kind: np.loadtxt(file, delimiter=",", ndmin=2) for kind, file in files.items() if file.exists()}
    labels = np.vstack([np.c_[rows, np.full(len(rows), kind)] for kind, rows in tables.items()])
    is_repeat = np.ones(len(labels), bool)
    is_repeat[np.unique(labels[:, :2], axis=0, return_index=True)[1]] = False
    labels[is_repeat, 6] = DISTRACTOR
    return labels
