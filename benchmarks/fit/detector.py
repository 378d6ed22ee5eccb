"""Estimates how a detector errs, by matching its boxes with labelled ones."""

from pathlib import Path

import numpy as np
from scipy.optimize import curve_fit
from scipy.stats import median_abs_deviation

from benchmarks.boxes import PERSON, match_boxes, read_labels
from benchmarks.trials import Case
from mcmtt_ros.evaluation import by_frame
from mcmtt_ros.geometry.overlap import intersections, overlaps
from mcmtt_ros.numerics.arrays import Floats

_LONGEST_LAG = 3.0  # s
_HIDDEN, _ERRORS = 0, slice(1, 5)  # the columns of a sighting


def estimate_detector(case: Case, folder: Path) -> dict[str, float]:
    (camera,) = case.cameras
    sightings = _sightings(case, camera, read_labels(folder, camera))
    return _misses(sightings, case.frame_rate) | {"bias_time": _bias_time(sightings, case.frame_rate)}


def _sightings(case: Case, camera: str, labels: Floats) -> Floats:
    """By person and frame: the share that is hidden, and each edge's error in body sizes. NaN for none."""
    labels = labels[labels[:, 6] == PERSON]
    people, labels[:, 1] = np.unique(labels[:, 1], return_inverse=True)
    sightings = np.full((len(people), len(case.frames), 5), np.nan)
    for index, true in enumerate(by_frame(labels, np.arange(len(case.frames)) + 1.0)):
        found, persons = case.frames[index].boxes[camera][:, :4], true[:, 1].astype(int)
        sightings[persons, index, _HIDDEN] = _hidden(true[:, 2:6])
        i, j = match_boxes(overlaps(true[:, 2:6], found))
        sizes = true[i, 4:6].max(axis=1, keepdims=True)
        sightings[persons[i], index, _ERRORS] = (_edges(found[j]) - _edges(true[i, 2:6])) / sizes
    # Whoever the detector never finds has no track, and so says nothing about a track's misses.
    return sightings[np.isfinite(sightings[..., _ERRORS]).any(axis=(1, 2))]


def _edges(boxes: Floats) -> Floats:
    return np.c_[boxes[:, :2], boxes[:, :2] + boxes[:, 2:]]


def _hidden(boxes: Floats) -> Floats:
    """The share of each box that lies behind larger ones, which are taken to be nearer."""
    shared = intersections(boxes, boxes)
    areas = shared.diagonal()
    return 1 - np.prod(1 - shared / areas[:, None] * (areas > areas[:, None]), axis=1)


def _misses(sightings: Floats, frame_rate: float) -> dict[str, float]:
    is_labelled, is_found = np.isfinite(sightings[..., _HIDDEN]), np.isfinite(sightings[..., _ERRORS][..., 0])
    hidden = sightings[is_labelled, _HIDDEN]
    slope, rate = np.polyfit(hidden, is_found[is_labelled], 1)
    # In a Markov chain of two states, the chances of leaving each add up to the chance of a fresh draw.
    was_found, was_missed = is_found[:, :-1] & is_labelled[:, 1:], is_found[:, :-2] & ~is_found[:, 1:-1]
    change = np.mean(~is_found[:, 1:][was_found]) + np.mean(is_found[:, 2:][was_missed & is_labelled[:, 2:]])
    return {
        "detection_rate": rate,
        "occlusion": -slope / rate if np.mean(hidden) > 0.1 else np.nan,
        "miss_time": -1 / (frame_rate * np.log(1 - change)),
    }


def _bias_time(sightings: Floats, frame_rate: float) -> float:
    """Fit white jitter and a Gauss-Markov bias to how the change of an error grows with time."""

    def variogram(seconds: Floats, jitter: float, bias: float, bias_time: float) -> Floats:
        return np.sqrt(jitter**2 - bias**2 * np.expm1(-seconds / bias_time))

    errors, lags = sightings[..., _ERRORS], np.arange(1, min(_LONGEST_LAG * frame_rate, 40), dtype=int)
    spreads = [_spread(errors[:, lag:] - errors[:, :-lag]) / np.sqrt(2) for lag in lags]
    return curve_fit(variogram, lags / frame_rate, spreads, (0.02, 0.02, 1), bounds=(0, 20))[0][2]


def _spread(values: Floats) -> float:
    return median_abs_deviation(values[np.isfinite(values)], scale="normal")
