"""Progress bars, shown only on a terminal."""

import sys
from collections.abc import Iterable, Iterator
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
