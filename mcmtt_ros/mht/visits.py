"""Gives an id to each visit (one stay of a person in the area), and keeps it when the best hypothesis changes."""

import math
from collections import defaultdict
from itertools import product

from mcmtt_ros.numerics.arrays import Floats, Ints

SAME_PLACE = 1.0  # metres; a new tree takes over the id of a displaced tree that is closer than this


class VisitIds:
    """An id belongs to a track tree. Until the tree is in a settled frame, a tree that replaces it inherits the id."""

    def __init__(self, first_id: int) -> None:
        self._next_id = first_id
        self.restart()

    def label(self, trees: Ints, places: Floats, best_trees: Ints, step: int, settled: bool) -> list[int]:
        """The ids of the trees that are published for a frame. `places` holds their positions."""
        listed = trees.tolist()
        if not all(map(self._ids.__contains__, listed)):
            self._admit(listed, places, set(best_trees.tolist()))
        if not settled:
            self._steps.update(dict.fromkeys(listed, step))
        for row in (
            [row for row, tree in enumerate(listed) if tree in self._unsettled] if self._unsettled else ()
        ):
            if settled:
                del self._unsettled[listed[row]]
            else:
                self._unsettled[listed[row]] = places[row].tolist()
        return list(map(self._ids.__getitem__, listed))

    def forget(self, living_trees: Ints, settled_step: int) -> None:
        """Forget the trees that have been pruned and were last published in a frame that is now settled."""
        self._drop_past(list(self._ids.keys() - set(living_trees.tolist())), settled_step + 1)

    def dismiss(self, trees: Ints, settled_step: int) -> None:
        """End the visits of trees that were outside the area in a settled frame and have not been published since."""
        self._drop_past(trees.tolist(), settled_step)

    def restart(self) -> None:
        self._ids: dict[int, int] = {}  # by tree
        self._steps: dict[int, int] = {}  # by tree, the last step in which it was published live
        self._unsettled: dict[int, list[float]] = {}  # last positions of the trees in no settled frame yet

    def _drop_past(self, trees: list[int], step: int) -> None:
        for tree in trees:
            if self._steps.get(tree, -1) < step:
                for table in (self._ids, self._steps, self._unsettled):
                    table.pop(tree, None)

    def _admit(self, trees: list[int], places: Floats, best_trees: set[int]) -> None:
        """Give each new tree the id of the nearest tree that has left the best hypothesis, or else a new id."""
        displaced = defaultdict(list)  # by grid cell, so that a crowd costs linear time
        for tree, (x, y) in self._unsettled.items():
            if tree not in best_trees:
                displaced[x // SAME_PLACE, y // SAME_PLACE].append(tree)
        for row, tree in enumerate(trees):
            if tree in self._ids:
                continue
            x, y = place = places[row].tolist()
            near = [
                (math.dist(self._unsettled[other], place), other)
                for dx, dy in (product((-1, 0, 1), repeat=2) if displaced else ())
                for other in displaced.get((x // SAME_PLACE + dx, y // SAME_PLACE + dy), ())
                if other in self._unsettled
            ]
            distance, other = min(near, default=(math.inf, -1))
            if distance < SAME_PLACE:
                self._ids[tree], self._steps[tree] = self._ids.pop(other), self._steps.pop(other, -1)
                del self._unsettled[other]
            else:
                self._ids[tree], self._next_id = self._next_id, self._next_id + 1
            self._unsettled[tree] = place
