"""Progress, as bars on a terminal and as occasional lines in a log."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from threading import Timer
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")
_LINE_PERIOD = 5.0  # seconds


def progress(
    items: Iterable[Item], description: str, total: int | None = None, unit: str = "frame"
) -> Iterator[Item]:
    bar = tqdm(items, description, total, unit=unit, disable=None, leave=False, dynamic_ncols=True)
    tell = _occasionally()
    for done, item in enumerate(bar, 1):
        yield item
        if bar.disable:
            tell(f"{description}: {unit} {done:,}" + (f" of {bar.total:,}" if bar.total else ""))


def say(line: str) -> None:
    """Tell the user something, without breaking a bar or mixing with the results on standard output."""
    tqdm.write(line, file=sys.stderr)


@contextmanager
def waiting(reason: str, patience: float = 5.0) -> Iterator[None]:
    """Give the reason if the block takes longer than a few seconds."""
    timer = Timer(patience, say, [reason])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def usable_cores() -> int:
    """For those who share out a long task."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def long_task(description: str) -> Iterator[Callable[[float], None]]:
    """Gives `report(share)`. A log file gets a line now and then instead of the bar."""
    tell = _occasionally()
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=100, desc=description, bar_format=layout, disable=None, leave=False) as bar:

        def report(share: float) -> None:
            bar.update(max(0, round(100 * share) - bar.n))
            if bar.disable:
                tell(f"{description}: {share:.0%}")

        if bar.disable:
            say(description)
        yield report


def _occasionally() -> Callable[[str], None]:
    """A `say` that drops most lines, so that a log stays short."""
    said = time.monotonic()

    def tell(line: str) -> None:
        nonlocal said
        if time.monotonic() - said >= _LINE_PERIOD:
            said = time.monotonic()
            say(line)

    return tell
