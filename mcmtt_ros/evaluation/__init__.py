"""CLEAR, identity and HOTA scores of ground-plane tracks, computed by TrackEval."""

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.numerics.arrays import Floats, Ints

GATE = 1.0  # metres; a track further from a person is not that person
# Its declared dependencies would replace NumPy and add an OpenCV that needs a screen; the metrics use neither.
INSTALL = "pip install --no-deps trackeval tabulate pycocotools"


def evaluate(truth: Floats, tracks: Floats, area: Floats | None) -> dict[str, float]:
    """Scores of rows (frame, id, x, y) against rows (frame, id, x, y, scored). Shares are in percent.

    A point is left out if it matches an unscored person, or matches nobody and lies outside the area.
    """
    if not (truth[:, 4] == 1).any():
        raise InputError("the truth holds nobody to score")
    return sequence_scores(*_on_the_ground(truth, tracks, area))


def sequence_scores(
    people: list[Floats], found: list[Floats], similarities: list[Floats]
) -> dict[str, float]:
    """By frame: rows with the id in column 1, and how alike each pair is. They can match from one half on."""
    sequence: dict[str, Any] = {"num_timesteps": len(people), "similarity_scores": similarities}
    for side, rows_by_frame in (("gt", people), ("tracker", found)):
        ids, numbers = np.unique(np.concatenate(rows_by_frame)[:, 1], return_inverse=True)
        sequence[f"{side}_ids"] = np.split(numbers, np.cumsum([len(rows) for rows in rows_by_frame])[:-1])
        sequence[f"num_{side}_ids"], sequence[f"num_{side}_dets"] = len(ids), len(numbers)
    clear, identity, hota = _metrics(sequence)
    shares = {
        "MOTA": clear["MOTA"],
        "IDF1": identity["IDF1"],
        "HOTA": np.mean(hota["HOTA"]),
        "MOTP": max(0.0, 1 - 2 * (1 - clear["MOTP"])),  # one less the mean distance over the gate
    }
    counts = {"IDS": "IDSW", "FM": "Frag", "FP": "CLR_FP", "FN": "CLR_FN", "MT": "MT", "ML": "ML"}
    return {
        **{name: round(100 * float(share), 1) for name, share in shares.items()},
        **{name: int(clear[field]) for name, field in counts.items()},
    }


def match(people: Floats, points: Floats) -> tuple[Ints, Ints]:
    """The rows of the people and of the points (both n, 2) that pair up within the gate."""
    distances = cdist(people, points)
    rows, columns = linear_sum_assignment(np.where(distances > GATE, 1e6, distances))
    near = distances[rows, columns] <= GATE
    return rows[near], columns[near]


def by_frame(rows: Floats, frames: Floats) -> list[Floats]:
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    begins, ends = np.searchsorted(rows[:, 0], frames), np.searchsorted(rows[:, 0], frames, side="right")
    return [rows[begin:end] for begin, end in zip(begins, ends, strict=True)]


def _on_the_ground(
    truth: Floats, tracks: Floats, area: Floats | None
) -> tuple[list[Floats], list[Floats], list[Floats]]:
    """The rows that count. Frames after the truth ends are not labelled, so they do not count."""
    frames = np.union1d(truth[:, 0], tracks[tracks[:, 0] <= truth[:, 0].max(), 0])
    people, points = [], []
    for present, reported in zip(by_frame(truth, frames), by_frame(tracks, frames), strict=True):
        places = np.ascontiguousarray(reported[:, 2:4])
        counts = np.ones(len(places), bool) if area is None else depths_inside(area, places) > 0
        rows, columns = match(present[:, 2:4], places)
        counts[columns] = present[rows, 4] == 1
        people.append(present[present[:, 4] == 1])
        points.append(reported[counts])
    # TrackEval pairs from a similarity of one half, so that is where the gate must lie.
    similarities = [
        (1 - cdist(a[:, 2:4], b[:, 2:4]) / (2 * GATE)).clip(0) for a, b in zip(people, points, strict=True)
    ]
    return people, points, similarities


def _metrics(sequence: dict[str, Any]) -> list[dict[str, Any]]:
    try:
        from trackeval.metrics import CLEAR, HOTA, Identity
    except ImportError as error:
        raise InputError(f"scoring needs TrackEval ({error}); run: {INSTALL}") from None
    metrics = CLEAR({"PRINT_CONFIG": False}), Identity({"PRINT_CONFIG": False}), HOTA()
    return [metric.eval_sequence(sequence) for metric in metrics]
