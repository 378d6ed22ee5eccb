"""Judges the stamps of one stream: which follow on, which are repeats or strays, and when its clock jumps."""

from collections import Counter, deque
from typing import Any, NamedTuple

SECOND = 10**9  # stamps and arrival times are integer nanoseconds
ENDED = 1000  # ns from the last frame's stamp to that of the empty message which says that all tracks ended
_SMALLEST_STEP = SECOND // 1000  # between two stamps of one stream
_SMALL_LEAP = SECOND // 4  # a stamp may always lead the elapsed time by this much without being held
_REORDERING = SECOND  # a larger step back is a clock jump, not a message out of order
_JUMP = 2 * SECOND  # a larger lead over the elapsed time is a clock jump
_LONGEST_STEP = 10 * SECOND  # a held stamp is confirmed only by one that follows within this time
_CONFIRMATIONS = 3  # messages in a row that confirm a clock jump, or a stream without stamps
_MOST_REFUSED = 10  # after this many refused messages in a row, a stream counts as frozen
FROZEN = "repeats its stamps; stamp each message with the image's capture time"


class Report(NamedTuple):
    stamp: int
    arrival: int
    item: Any


class Admitted(NamedTuple):
    reports: list[Report]
    jumped: bool = False  # the reports do not follow on from earlier ones


class StampGate:
    """Admits messages in the order of their stamps. One that leaps is held until later ones confirm or refute it.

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
        """The last few intervals between admitted stamps, oldest first."""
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
                if not jumped or len(self._held) >= _CONFIRMATIONS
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
        if not self.unstamped and len(self._held) < _CONFIRMATIONS:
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
        """How much further the stamps have advanced than the arrival times, since the newest admitted report."""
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
