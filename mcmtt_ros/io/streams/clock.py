"""When the frames of a stream were captured, on this host's clock."""

import math

STALE = 0.5  # seconds by which a frame may be held up
_DRIFT = 1e-3  # a camera's clock may run slower than ours by this share
_LONGEST_LATENCY = 0.5  # seconds; a camera whose wall clock implies more, or less than none, is not set right
_EARLY = 0.02  # seconds
_NO_WAIT = 0.001  # seconds; a read that is done so soon came from a buffer


class CaptureClock:
    """A stream's timestamps are evenly spaced, but start anywhere; arrivals are on our clock, but jitter.

    No frame arrives before it is captured, so the smallest gap between the two is the best offset. What remains
    is the steady latency of encoder and network, which only a camera with a true wall clock can tell.
    """

    def __init__(self) -> None:
        self.latency: float | None = None
        self.is_catching_up = True  # frames come faster than they were captured, so they are from a buffer
        self._offset, self._arrival = math.inf, 0.0
        self._has_heard_wall_clock = False

    def earliest_arrival(self, stamp: float, arrival: float) -> float:
        """When a frame would have come if nothing had held it up."""
        self._offset += _DRIFT * max(0.0, arrival - self._arrival)
        self.is_catching_up = arrival - stamp < self._offset - _EARLY
        self._offset, self._arrival = min(self._offset, arrival - stamp), arrival
        return stamp + self._offset

    def hear_wall_clock(self, origin: float) -> None:
        """The time on our clock at which the stream's stamps are 0, by the camera's. The first report counts."""
        if not self._has_heard_wall_clock and 0 <= self._offset - origin <= _LONGEST_LATENCY:
            self.latency = self._offset - origin
        self._has_heard_wall_clock = True


class Pace:
    """Tells fresh frames from held-up ones in a stream without timestamps, by how long each read waits.

    One wait proves little, since a busy host also pauses between the frames of a backlog. Two waits of the usual
    length, close together, show that no backlog is left. The frames that follow within `STALE` cannot be older.
    """

    def __init__(self, period: float) -> None:
        self._usual = period  # wait
        self._last_usual_wait = self._caught_up = -math.inf

    def is_fresh(self, arrival: float, waited: float) -> bool:
        recently = arrival - STALE - self._usual
        if max(_NO_WAIT, self._usual / 2) < waited < STALE + self._usual:
            if self._last_usual_wait > recently:
                self._caught_up = arrival
            self._last_usual_wait = arrival
        # A mean over time, so that neither one stall nor the many short reads after it move it far.
        self._usual += (min(waited, 2 * self._usual) - self._usual) * min(2 * waited, 0.5)
        return waited > _NO_WAIT and self._caught_up > recently
