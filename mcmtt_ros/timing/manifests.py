"""Frames of a lossless replay, whose parts are announced, so that no clock or deadline is needed."""

from collections import deque
from collections.abc import Iterable
from typing import Any

_MOST_FRAMES = 64  # far more than a player has in flight


class Roll:
    """Gives out each announced frame, in order, once all its parts are there."""

    def __init__(self) -> None:
        self._announced: deque[tuple[int, tuple[str, ...]]] = deque(maxlen=_MOST_FRAMES)
        self._parts: dict[int, dict[str, Any]] = {}

    def announce(self, stamp: int, names: Iterable[str]) -> None:
        self._announced.append((stamp, tuple(names)))

    def add(self, name: str, stamp: int, item: Any) -> None:
        self._parts.setdefault(stamp, {})[name] = item
        if len(self._parts) > _MOST_FRAMES:
            del self._parts[next(iter(self._parts))]

    def poll(self) -> list[tuple[int, dict[str, Any]]]:
        complete = []
        while self._announced:
            stamp, names = self._announced[0]
            if not self._parts.get(stamp, {}).keys() >= set(names):
                break
            self._announced.popleft()
            parts = self._parts.pop(stamp, {})
            complete.append((stamp, {name: parts[name] for name in names}))
        return complete
