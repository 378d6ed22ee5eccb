"""Judges the stamps of one stream: which follow on, which are repeats or strays, and when its clock jumps."""

from collections import Counter, deque
from typing import Any, NamedTuple

SECOND = 10**9  # all times in this package are integer nanoseconds
ENDED = 1000  # from the last frame to the empty message that tells that all tracks have ended
_SMALLEST_STEP = SECOND // 1000
_SMALL_LEAP = SECOND // 4  # ahead of the time that has passed; more needs a second witness
_REORDERING = SECOND  # a step back of more is a jump, not a message that was overtaken
_JUMP = 2 * SECOND
_LONGEST_STEP = 10 * SECOND
_WITNESSES = 3
_MOST_REFUSED = 10  # messages in a row
FROZEN = "repeats its stamps; stamp each message with the image's capture time"


class Report(NamedTuple):
    stamp: int
    arrival: int
    item: Any


class Admitted(NamedTuple):
    reports: list[Report]
    jumped: bool = False  # the reports do not follow on from earlier ones


class StampGate:
    """Lets messages through in rising order. One that leaps is held until later ones confirm or refute it.

    Messages of a stream that always stamps 0 pass too, and `unstamped` says so.
    """

    def __init__(self) -> None:
        self.dropped: Counter[str] = Counter()
        self.unstamped = False
        self.refused_in_a_row = 0
        self._newest: Report | None = None
        self._held: list[Report] = []
        self._intervals: deque[int] = deque(maxlen=8)

    @property
    def intervals(self) -> list[int]:
        """The last few between admitted stamps, oldest first."""
        return list(self._intervals)

    @property
    def is_frozen(self) -> bool:
        return self.refused_in_a_row >= _MOST_REFUSED

    def admit(self, stamp: int, now: int, item: Any) -> Admitted:
        report = Report(stamp, now, item)
        if stamp == 0 and (self.unstamped or (self._held and self._held[-1].stamp == 0)):
            return self._admit_unstamped(report)
        if self._held and stamp == self._held[-1].stamp:
            return self._refuse("repeated")
        if self._continues_held(stamp):
            self._held.append(report)
            jumped = self._is_jump(self._held[0])
            return (
                self._pass(self._held, jumped)
                if not jumped or len(self._held) >= _WITNESSES
                else Admitted([])
            )
        if self._newest is not None and -_REORDERING <= stamp - self._newest.stamp < _SMALLEST_STEP:
            return self._refuse("repeated" if stamp == self._newest.stamp else "out of order")
        if self._held:
            self.dropped["stray stamp"] += len(self._held)
        if stamp > 0 and self._is_expected(report):
            return self._pass([report], jumped=False)
        self._held = [report]
        return Admitted([])

    def _admit_unstamped(self, report: Report) -> Admitted:
        self._held.append(report)
        if not self.unstamped and len(self._held) < _WITNESSES:
            return Admitted([])
        reports = [held for held in self._held if held.stamp == 0]
        if strays := len(self._held) - len(reports):
            self.dropped["stray stamp"] += strays
        admitted = Admitted(reports, jumped=self._newest is not None)
        self.unstamped, self._newest, self._held, self.refused_in_a_row = True, None, [], 0
        return admitted

    def _continues_held(self, stamp: int) -> bool:
        if not self._held or not _SMALLEST_STEP <= stamp - self._held[-1].stamp <= _LONGEST_STEP:
            return False
        return self._newest is None or not self._held[0].stamp < self._newest.stamp < stamp

    def _is_expected(self, report: Report) -> bool:
        if self._newest is None:
            return not self.unstamped
        usual = 3 * min(self._intervals, default=_JUMP)
        return report.stamp > self._newest.stamp and self._lead(report) <= max(_SMALL_LEAP, usual)

    def _is_jump(self, report: Report) -> bool:
        if self._newest is None:
            return self.unstamped
        return report.stamp < self._newest.stamp or self._lead(report) > _JUMP

    def _lead(self, report: Report) -> int:
        assert self._newest is not None
        return report.stamp - self._newest.stamp - (report.arrival - self._newest.arrival)

    def _pass(self, reports: list[Report], jumped: bool) -> Admitted:
        before = None if jumped else self._newest
        for report in reports:
            if before is not None:
                self._intervals.append(report.stamp - before.stamp)
            before = report
        self._newest = reports[-1]._replace(item=None)
        self.unstamped, self._held, self.refused_in_a_row = False, [], 0
        return Admitted(reports, jumped)

    def _refuse(self, reason: str) -> Admitted:
        self.dropped[reason] += 1
        self.refused_in_a_row += 1
        return Admitted([])
