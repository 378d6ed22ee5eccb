"""The ids that come with boxes, and whether they are a 2D tracker's."""

import re
from collections.abc import Sequence

from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.results import BoxId

_WHOLE_NUMBER = re.compile(r"-?([0-9]{1,18})([.,]0*)?")
_FEWEST, _ENOUGH = 20, 5000  # ids


def as_box_id(text: str) -> BoxId | None:
    """An id as a file or a message spells it."""
    if number := _WHOLE_NUMBER.fullmatch(text):
        return None if text[0] == "-" else int(number[1])
    return None if text.lower() in ("", "nan", "none", "null") else text


class IdCheck:
    """In place of a tracker's ids, detectors also give a constant, a class, a serial number or the row."""

    def __init__(self) -> None:
        self._before: dict[BoxId, list[float]] = {}
        self._count = self._doubled = self._followed = self._jumped = 0
        self._are_rows = True

    @property
    def is_settled(self) -> bool:
        return self._count >= _ENOUGH

    @property
    def holds(self) -> bool:
        if self._doubled > 0.02 * self._count or (self._are_rows and self._jumped > 0.01 * self._followed):
            return False
        return self._count < _FEWEST or self._followed > self._count / 3

    def add(self, ids: Sequence[BoxId | None], boxes: Floats) -> None:
        """One frame."""
        given = [(one, box) for one, box in zip(ids, boxes.tolist(), strict=True) if one is not None]
        if self.is_settled or not given:
            return
        now = dict(given)
        self._count += len(given) if self._before else 0
        self._doubled += len(given) - len(now)
        self._are_rows &= all(isinstance(one, int) and one <= len(ids) for one in now)
        for one in now.keys() & self._before.keys():
            (left, top, width, height, *_), (old_left, old_top, *_) = now[one], self._before[one]
            self._followed += 1
            self._jumped += max(abs(left - old_left), abs(top - old_top)) > max(width, height)
        self._before = now
