"""Progress bars, shown only on a terminal."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from threading import Timer
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def progress(
    items: Iterable[Item], description: str, total: int | None = None, unit: str = "frame"
) -> Iterator[Item]:
    return iter(tqdm(items, description, total, unit=unit, disable=None, leave=False, dynamic_ncols=True))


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
