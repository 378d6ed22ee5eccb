"""Carries people's ids from one window to the next."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from mcmtt_ros.batch.window import Window
from mcmtt_ros.numerics.arrays import Ints


class Stitcher:
    """Matches the trajectories of two windows by the boxes that they share, above all near the hand-over."""

    def __init__(self) -> None:
        self._next_id = 1
        self._owners = np.empty(0, np.int64)  # for each box of the overlap, its id in the last window, or 0

    def label(self, window: Window, trajectories: list[Ints], first: int, end: int) -> dict[int, Ints]:
        """The trajectories that reach into the frames first:end, by id."""
        frames = window.boxes["frame"]
        current = [
            rows for rows in trajectories if frames[rows[-1].max()] >= first and frames[rows[0].max()] < end
        ]
        current.sort(key=lambda rows: rows[0].max())
        inherited, labelled = self._inherit(window, current, first), {}
        owners = np.zeros(len(frames), np.int64)
        for number, rows in enumerate(current):
            identity = inherited.get(number, self._next_id)
            self._next_id += number not in inherited
            labelled[identity], owners[rows[rows >= 0]] = rows, identity
        self._owners = owners[window.starts[2 * end - len(window.times)] :]
        return labelled

    def _inherit(self, window: Window, trajectories: list[Ints], first: int) -> dict[int, int]:
        ids, columns = np.unique(self._owners, return_inverse=True)
        weights = 1 / (1 + abs(window.boxes["frame"][: len(columns)] - first + 0.5))
        votes = np.zeros((len(trajectories), len(ids)))
        for number, rows in enumerate(trajectories):
            shared = rows[(rows >= 0) & (rows < len(columns))]
            np.add.at(votes[number], columns[shared], weights[shared])
        votes[:, ids == 0] = 0
        pairs = zip(*linear_sum_assignment(votes, maximize=True), strict=True)
        return {int(number): int(ids[column]) for number, column in pairs if votes[number, column] > 0}
