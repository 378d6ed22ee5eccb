"""What the frame assembler knows of one camera."""

from collections import deque
from statistics import median_low

from mcmtt_ros.timing.stamps import FROZEN, SECOND, Report, StampGate

_QUEUE = 256  # the most pending reports
_PARKING = 32  # the most parked reports
_PRESENCE = 2 * SECOND  # a camera counts as present until its next report is overdue by this much


class CameraQueue:
    """A camera's reports are `pending` while its stamps fit the common timeline, and `parked` while not."""

    def __init__(self) -> None:
        self.gate = StampGate()
        self.dropped = self.gate.dropped
        self.pending: deque[Report] = deque()
        self.parked: deque[Report] = deque()
        self.awaited = True  # frames wait for this camera, until it misses a deadline
        self.stamp = self.heard = 0  # of the newest admitted report; `heard` is its arrival
        self.period = self._shortest_step = 0  # the usual and the shortest interval, or 0 while unknown
        self.has_reported = False
        self.complaint = ""

    @property
    def problem(self) -> str:
        """Why the camera's reports go unused, as the end of a sentence that starts with its name."""
        return FROZEN if self.gate.is_frozen else self.complaint

    def note(self, report: Report, now: int) -> None:
        """Record the stamp and the arrival of a report that the gate has admitted."""
        intervals = self.gate.intervals or [0]
        self.period, self._shortest_step = median_low(intervals), min(intervals)
        self.stamp, self.heard, self.has_reported = report.stamp, now, True

    def forget(self) -> None:
        """Start again, as if the camera had never reported. The counts of dropped reports are kept."""
        self.drop(self.parked, len(self.parked), "off the timeline")
        self.gate = StampGate()
        self.gate.dropped, self.period, self._shortest_step = self.dropped, 0, 0
        self.awaited, self.has_reported, self.complaint = True, False, ""

    def is_present(self, now: int) -> bool:
        return self.has_reported and now - self.heard <= _PRESENCE + min(self.period, _PRESENCE)

    def clock_at(self, now: int) -> int:
        """What the camera would stamp now."""
        return self.stamp + now - self.heard

    def queue(self, report: Report) -> None:
        self.drop(self.parked, len(self.parked), "off the timeline")
        self.pending.append(report)
        self.drop(self.pending, len(self.pending) - _QUEUE, "too early")
        self.awaited = True

    def park(self, report: Report) -> None:
        self.parked.append(report)
        self.drop(self.parked, len(self.parked) - _PARKING, "off the timeline")

    def drop(self, reports: deque[Report], count: int, reason: str) -> None:
        for _ in range(count):
            reports.popleft()
            self.dropped[reason] += 1

    def may_report_before(self, end: int, leader: "CameraQueue") -> bool:
        """Whether its next stamp can be earlier than `end`, in a frame that `leader` has opened."""
        step = self._shortest_step
        if step < 1.5 * leader.period:  # at the leader's rate, it may have the leader's short steps too
            step = min(step, leader._shortest_step)
        return not self.has_reported or self.stamp + step < end
