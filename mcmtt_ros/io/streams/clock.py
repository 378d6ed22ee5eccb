"""When the frames of a stream were captured, on this host's clock."""

import math

_DRIFT = 1e-3  # a camera's clock may run slower than ours by this share
_LONGEST_LATENCY = 0.5  # seconds; a camera whose wall clock implies more, or less than none, is not set right
_EARLY = 0.02  # seconds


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
