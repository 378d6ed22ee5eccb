"""Cuts time at the round hours and midnights of a time zone's clock, whatever that clock does."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta, tzinfo
from itertools import count

from mcmtt_ros.errors import InputError

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
_UNITS = {"s": "seconds", "m": "minutes", "min": "minutes", "h": "hours", "d": "days", "w": "weeks"}


def parse_length(text: str) -> timedelta:
    if found := re.fullmatch(r"([1-9]\d{0,4}) ?([a-z]+)", text.strip()):
        length = timedelta(**{_UNITS[found[2]]: int(found[1])}) if found[2] in _UNITS else None
        if length and not (DAY % length and length % DAY) and length <= 366 * DAY:
            return length
    raise InputError(
        f"--every: {text[:40]!r} is neither an even part of a day, as 15m or 1h, nor whole days, as 1d or 1w"
    )


def intervals(
    length: timedelta, zone: tzinfo | None, first: float, last: float
) -> Iterator[tuple[float, float]]:
    """The start and stop of each, from the one that holds the Unix time `first` to the one that holds `last`."""
    borders = _borders(length, zone, datetime.fromtimestamp(first, zone).date())
    start = next(borders)
    for stop in borders:
        if start > last:
            return
        if stop > max(first, start):
            yield start, stop
        start = stop


def _borders(length: timedelta, zone: tzinfo | None, day: date) -> Iterator[float]:
    if not length % (7 * DAY):
        day -= day.weekday() * DAY
    for step in count():
        midnight = datetime.combine(day + step * max(length, DAY), time(), zone)
        borders = set()
        for part in range(max(1, DAY // length)):
            clock = midnight + part * length
            first, again = clock.timestamp(), clock.replace(fold=1).timestamp()
            borders.add(first)
            if again > first and length <= HOUR:  # the clock was set back, and shows this time twice
                borders.add(again)
        yield from sorted(borders)
