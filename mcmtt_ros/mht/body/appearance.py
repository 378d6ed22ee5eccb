"""Colours and embeddings as likelihood ratios, which are learned on the site.

A cue compares each box that a track might take with the track's template. When the frame is settled, each distance
is counted in one of two histograms: "same person" or "another person". The ratio of the histograms is the
likelihood ratio of a distance. It starts at 1, and stays there if everybody looks alike.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.body.learning import INDEPENDENT_TIME
from mcmtt_ros.mht.body.records import OPTIONS, Pool
from mcmtt_ros.mht.model import Scan
from mcmtt_ros.numerics.arrays import Floats, Floats32, Ints

_CAMERAS = 2**16  # a template's key is its tree times this, plus its camera
_BINS = np.linspace(-5.0, 0.0, 12)  # bin edges, for the logarithm of the cosine distance
_PRIOR_COUNT = 10.0  # pseudo-counts in each histogram, on average per bin
_TEMPLATE_TIME = 2.0  # s; the time constant with which a template follows new boxes
_MEMORY = 300.0  # s; the time constant with which the histograms forget
_MOST_ODDS = 3.0  # nats; the limit on a log likelihood ratio, in both directions


class _Comparisons(NamedTuple):
    """The comparisons of boxes with templates in one open frame, and the descriptors of all its boxes."""

    descriptors: Floats32
    trees: Ints
    boxes: Ints
    bins: Ints


class Cue:
    """One kind of descriptor. Each has unit length, or is zero if missing. Templates use settled boxes only."""

    def __init__(self, by_camera: bool) -> None:
        self._by_camera = by_camera  # colours differ between cameras; embeddings are trained not to
        self._counts = np.zeros((2, len(_BINS) + 1))  # row 0: another person; row 1: the same person
        self.restart()

    def restart(self) -> None:
        self._keys, self._templates = np.empty(0, np.int64), np.empty((0, 0), np.float32)
        self._open: deque[_Comparisons | None] = deque()

    def weigh(self, rows: Sequence[Floats32], scan: Scan, pool: Pool, trees: Ints) -> None:
        """Add the log likelihood ratios to the leaves' options. `rows` has each camera's descriptors."""
        width = max(some.shape[1] for some in rows)
        if not width:
            self._open.append(None)
            return
        descriptors = np.zeros((len(scan.boxes), width), np.float32)
        for start, some in zip(scan.starts.tolist(), rows, strict=False):
            descriptors[start : start + len(some), : some.shape[1]] = some
        if width != self._templates.shape[1]:  # the first descriptors, or a camera now sends another kind
            self._keys, self._templates = self._keys[:0], descriptors[:0]
        options = pool.options[: pool.counts[OPTIONS]]
        owners, boxes = trees[options["parent"]], options["box"]
        keys = self._key(scan, owners, boxes)
        known = np.flatnonzero(np.isin(keys, self._keys) & descriptors[boxes].any(axis=1))
        templates = self._templates[np.searchsorted(self._keys, keys[known])]
        distances = 1 - np.einsum("ij,ij->i", templates, descriptors[boxes[known]])
        bins = np.searchsorted(_BINS, np.log(np.maximum(distances, 1e-6)))
        # Colours in frames close in time are correlated, so they count less. Embeddings come seldom and count fully.
        unseen = pool.links["unseen"][options["link"][known]]
        odds = self._odds()[bins] * (-np.expm1(-unseen / INDEPENDENT_TIME) if self._by_camera else 1.0)
        for field in ("prior", "gain", "bid"):
            options[field][known] += odds
        pairs = np.unique(owners[known] * len(scan.boxes) + boxes[known], return_index=True)[1]
        self._open.append(_Comparisons(descriptors, owners[known][pairs], boxes[known][pairs], bins[pairs]))

    def learn(self, scan: Scan, trees: Ints, claims: Ints) -> None:
        """Update the histograms and the templates with the oldest open frame, which has just been settled."""
        compared = self._open.popleft()
        if compared is None or compared.descriptors.shape[1] != self._templates.shape[1]:
            return
        rows, places = np.nonzero(claims >= 0)
        owners = np.full(len(scan.boxes), -1)
        owners[claims[rows, places]] = trees[rows]
        is_same = owners[compared.boxes] == compared.trees
        judged = np.isin(compared.trees, trees) & (owners[compared.boxes] >= 0)
        self._counts *= math.exp(-min(1.0, scan.interval) / _MEMORY)
        np.add.at(self._counts, (is_same[judged].astype(int), compared.bins[judged]), 1.0)
        boxes = np.flatnonzero((owners >= 0) & compared.descriptors.any(axis=1))
        self._update_templates(
            scan, trees, self._key(scan, owners[boxes], boxes), compared.descriptors[boxes]
        )

    def _odds(self) -> Floats:
        """The log likelihood ratio of each bin. It never rises with the distance.

        Both histograms are shrunk towards their pooled distribution, so that a few counts give a ratio near 1.
        """
        totals = self._counts.sum(axis=1, keepdims=True)
        pooled = (self._counts.sum(axis=0) + 1) / (totals.sum() + self._counts.shape[1])
        prior = _PRIOR_COUNT * len(pooled)
        another, same = (self._counts + prior * pooled) / (totals + prior)
        odds = np.log(same / another).clip(-_MOST_ODDS, _MOST_ODDS)
        best = odds.argmax()
        return np.r_[np.full(best, odds[best]), np.minimum.accumulate(odds[best:])]

    def _key(self, scan: Scan, trees: Ints, boxes: Ints) -> Ints:
        return trees * _CAMERAS + self._by_camera * (np.searchsorted(scan.starts, boxes, "right") - 1)

    def _update_templates(self, scan: Scan, trees: Ints, seen: Ints, descriptors: Floats32) -> None:
        is_kept = np.isin(self._keys // _CAMERAS, trees)
        keys = np.union1d(self._keys[is_kept], seen)
        templates = np.zeros((len(keys), descriptors.shape[1]), np.float32)
        templates[np.searchsorted(keys, self._keys[is_kept])] = self._templates[is_kept]
        interval = scan.interval if self._by_camera else max(scan.interval, 0.5)
        np.add.at(
            templates,
            np.searchsorted(keys, seen),
            math.expm1(min(1.0, (interval + 1e-3) / _TEMPLATE_TIME)) * descriptors,
        )
        self._keys, self._templates = keys, templates / np.linalg.norm(templates, axis=1, keepdims=True)
