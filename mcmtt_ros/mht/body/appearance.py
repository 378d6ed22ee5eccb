"""Remembers how each person looks in each camera."""

from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.body.records import Link
from mcmtt_ros.mht.body.tuning import Tuning
from mcmtt_ros.mht.model import Scan
from mcmtt_ros.numerics.arrays import Floats32, Ints
from mcmtt_ros.numerics.subroutines import subroutine

_CAMERAS = 2**16  # a template's key is its tree times this, plus its camera
_NO_KEYS, _NO_ROWS = np.empty(0, np.int64), np.empty((0, 0), np.float32)


class Appearance(NamedTuple):
    """What one frame's boxes look like, and what the leaves' people do. Descriptors have length 1, or are zeros."""

    keys: Ints  # ascending
    templates: Floats32
    descriptors: Floats32  # by box
    trees: Ints  # by leaf


class Templates:
    """One for each tree and camera, from settled boxes, so that wrong guesses leave no trace."""

    def __init__(self, memory: float) -> None:
        self._memory, self._keys, self._templates = memory, _NO_KEYS, _NO_ROWS

    def beside(self, scan: Scan, trees: Ints) -> Appearance:
        descriptors = _descriptors(scan) if len(self._keys) else _NO_ROWS
        if descriptors.shape[1] != self._templates.shape[1]:
            return Appearance(_NO_KEYS, _NO_ROWS, _NO_ROWS, trees)
        return Appearance(self._keys, self._templates, descriptors, trees)

    def learn(self, scan: Scan, trees: Ints, claims: Ints) -> None:
        if not (descriptors := _descriptors(scan)).size:
            return
        if (
            descriptors.shape[1] != self._templates.shape[1]
        ):  # a camera's node has come back with another descriptor
            self._keys, self._templates = _NO_KEYS, descriptors[:0]
        rows, places = np.nonzero((claims >= 0) & (np.linalg.norm(descriptors, axis=1)[claims] > 0))
        boxes, is_kept = claims[rows, places], np.isin(self._keys // _CAMERAS, trees)
        seen = trees[rows] * _CAMERAS + np.searchsorted(scan.starts, boxes, "right") - 1
        keys = np.union1d(self._keys[is_kept], seen)
        templates = np.zeros((len(keys), descriptors.shape[1]), np.float32)
        templates[np.searchsorted(keys, self._keys[is_kept])] = self._templates[is_kept]
        rate, updated = -np.expm1(-(scan.interval + 1e-3) / self._memory), np.searchsorted(keys, seen)
        mixed = templates[updated] + rate * (descriptors[boxes] - templates[updated])
        templates[updated] = mixed / np.linalg.norm(mixed, axis=1, keepdims=True)
        self._keys, self._templates = keys, templates


def _descriptors(scan: Scan) -> Floats32:
    """Of all boxes, padded with zeros to the longest."""
    if not (width := max(rows.shape[1] for rows in scan.appearance)):
        return _NO_ROWS
    descriptors = np.zeros((len(scan.boxes), width), np.float32)
    for start, rows in zip(scan.starts.tolist(), scan.appearance, strict=False):
        descriptors[start : start + len(rows), : rows.shape[1]] = rows
    return descriptors


@subroutine
def likeness(appearance: Appearance, link: Link, box: int, tuning: Tuning) -> float:
    """The log odds, by colours, that a box shows a link's person."""
    keys, templates, descriptors, trees = appearance
    if not len(keys) or link.parent >= len(trees):
        return 0.0
    key, low, high = trees[link.parent] * _CAMERAS + link.camera, 0, len(keys) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    similarity = 0.0
    for i in range(descriptors.shape[1] if keys[low] == key else 0):
        similarity += templates[low, i] * descriptors[box, i]
    odds = tuning.appearance_slope * (similarity - tuning.appearance_pivot)
    return min(tuning.appearance_high, max(tuning.appearance_low, odds)) if similarity else 0.0
