"""Limits the share of time that a side job, such as drawing, may take."""

_SAVINGS = 2.0  # seconds over which unused time is saved up, so that a burst of frames is still served


class Allowance:
    """A job may use `share` of the time, but waits at most `longest_wait`. `now` is a steady clock, in seconds."""

    def __init__(self, share: float, longest_wait: float) -> None:
        self._share, self._longest_wait, self._due = share, longest_wait, float("-inf")

    def allows(self, now: float) -> bool:
        return now >= self._due

    def spend(self, seconds: float, now: float) -> None:
        self._due = min(max(self._due, now - _SAVINGS) + seconds / self._share, now + self._longest_wait)
