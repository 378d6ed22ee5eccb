"""Rations the time of a side job, such as drawing."""

_SAVINGS = 2.0  # seconds for which unused time is kept, so that uneven frames are all served


class Allowance:
    """A job may use this share of the time. `now` is any steady clock, in seconds."""

    def __init__(self, share: float, longest_wait: float) -> None:
        self._share, self._longest_wait, self._due = share, longest_wait, float("-inf")

    def allows(self, now: float) -> bool:
        return now >= self._due

    def spend(self, seconds: float, now: float) -> None:
        self._due = min(max(self._due, now - _SAVINGS) + seconds / self._share, now + self._longest_wait)
