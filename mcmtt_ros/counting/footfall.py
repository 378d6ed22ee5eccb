"""Where people were, in memory that grows with the ground and not with time."""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.results import Track

_CELL = 0.1  # metres
_SAMPLES = 10_000


class Footfall:
    def __init__(self) -> None:
        self._cells: Counter[tuple[float, float]] = Counter()

    def add(self, tracks: Iterable[Track]) -> None:
        for x, y in (track.position.tolist() for track in tracks):
            self._cells[round(x / _CELL, 0), round(y / _CELL, 0)] += 1

    @property
    def places(self) -> Floats:
        """The middles (n, 2) of the cells in which anybody was."""
        return np.reshape(list(self._cells), (-1, 2)) * _CELL

    @property
    def frames(self) -> Floats:
        """For each of `places`, how often somebody was there."""
        return np.array(list(self._cells.values()), float)

    def sample(self) -> Floats:
        """Places, each about as often as somebody was there."""
        totals = np.cumsum(self.frames)
        picks = np.linspace(1, totals[-1], _SAMPLES) if len(totals) else np.empty(0)
        return self.places[np.searchsorted(totals, picks)]
