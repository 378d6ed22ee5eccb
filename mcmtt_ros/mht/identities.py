"""Published ids, which stay the same while the best hypothesis changes underneath."""

import math
from dataclasses import dataclass

from mcmtt_ros.numerics.arrays import Floats, Ints

SAME_PLACE = 1.0  # metres


@dataclass(slots=True)
class _Person:
    id: int
    place: list[float]
    step: int  # when last published
    settled: bool = False


class Identities:
    """An id belongs to a tree. Until it is settled, it passes to a tree that takes its owner's place."""

    def __init__(self, first_id: int) -> None:
        self._next_id = first_id
        self._people: dict[int, _Person] = {}

    def label(self, trees: Ints, places: Floats, best_trees: Ints, step: int, settled: bool) -> list[int]:
        """The ids of the trees that are published for a frame, at the given places."""
        ids = []
        for tree, place in zip(trees.tolist(), places.tolist(), strict=True):
            person = self._people.get(tree) or self._adopt(tree, place, best_trees)
            if step >= person.step:
                person.place, person.step = place, step
            person.settled |= settled
            ids.append(person.id)
        return ids

    def forget(self, living_trees: Ints, settled_step: int) -> None:
        """Let go of those who can neither return nor hand their id on."""
        living = set(living_trees.tolist())
        self._people = {
            tree: person
            for tree, person in self._people.items()
            if tree in living or person.step > settled_step
        }

    def dismiss(self, trees: Ints, settled_step: int) -> None:
        """End the visits of those who were outside the area in a settled frame and have not returned."""
        for tree in trees.tolist():
            if tree in self._people and self._people[tree].step < settled_step:
                del self._people[tree]

    def restart(self) -> None:
        self._people.clear()

    def _adopt(self, tree: int, place: list[float], best_trees: Ints) -> _Person:
        standing = set(best_trees.tolist())
        displaced = [
            (math.dist(person.place, place), other)
            for other, person in self._people.items()
            if not person.settled and other not in standing
        ]
        if displaced and min(displaced)[0] < SAME_PLACE:
            self._people[tree] = self._people.pop(min(displaced)[1])
        else:
            self._people[tree] = _Person(self._next_id, place, -1)
            self._next_id += 1
        return self._people[tree]
