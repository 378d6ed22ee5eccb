"""Assembles the frames of a lossless replay. Their parts are announced, so no clock or deadline is needed."""

from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Any

_MOST_FRAMES = 64  # far more than a player has in flight


class ManifestQueue:
    """Gives out each announced frame, in order, once all its parts are there.

    A camera may have its own clock, so stamps are not compared: a part is the oldest message of its name. With
    `same_stamp`, every part must have the stamp of the first part.
    """

    def __init__(self, same_stamp: bool = False) -> None:
        self._same_stamp = same_stamp
        self._announced: deque[tuple[int, tuple[str, ...]]] = deque(maxlen=_MOST_FRAMES)
        self._parts: defaultdict[str, dict[int, Any]] = defaultdict(dict)  # by name and stamp

    def announce(self, stamp: int, names: Iterable[str]) -> None:
        self._announced.append((stamp, tuple(names)))

    def add(self, name: str, stamp: int, item: Any) -> None:
        parts = self._parts[name]
        parts[stamp] = item
        if len(parts) > _MOST_FRAMES:
            del parts[next(iter(parts))]

    def poll(self) -> list[tuple[int, dict[str, Any]]]:
        complete = []
        while self._announced and (stamps := self._stamps(self._announced[0][1])) is not None:
            parts = {name: self._take(name, stamp) for name, stamp in stamps.items()}
            complete.append((self._announced.popleft()[0], parts))
        return complete

    def _stamps(self, names: tuple[str, ...]) -> dict[str, int] | None:
        """The stamps of a frame's parts, or None until all have arrived."""
        if not all(self._parts[name] for name in names):
            return None
        stamps = {name: min(self._parts[names[0] if self._same_stamp else name]) for name in names}
        return stamps if all(stamp in self._parts[name] for name, stamp in stamps.items()) else None

    def _take(self, name: str, stamp: int) -> Any:
        item = self._parts[name][stamp]
        self._parts[name] = {later: one for later, one in self._parts[name].items() if later > stamp}
        return item
