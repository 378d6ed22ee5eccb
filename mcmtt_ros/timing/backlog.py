"""The queue in front of slow work. Under load it first asks for less effort, and only then drops frames."""

from collections import deque
from typing import Any

_MOST_FRAMES = 1000
_EASING = 0.7  # the factor on the effort, for each frame that has queued for over a quarter of the patience
_RECOVERY = 0.05  # added to the effort whenever the queue runs empty
_LEAST_EFFORT = 0.05  # a lower effort becomes 0, and only then are late frames dropped


class Backlog:
    """No frame waits much longer than `patience`. With None, frames keep full effort and may wait for any time."""

    def __init__(self, patience: int | None) -> None:
        self.effort = 1.0
        self.dropped = 0
        self._patience = patience
        self._frames: deque[tuple[int, Any]] = deque()

    def __len__(self) -> int:
        return len(self._frames)

    def put(self, frame: Any, now: int) -> None:
        self._frames.append((now, frame))
        if len(self._frames) > _MOST_FRAMES:
            self._drop()

    def take(self, now: int) -> Any:
        """The next frame, to be processed at `effort` (0 to 1). The newest frame is never dropped."""
        if self._patience is not None:
            while self.effort == 0 and len(self._frames) > 1 and self._age(now) > self._patience:
                self._drop()
            self._adjust(self._age(now) / self._patience)
        return self._frames.popleft()[1]

    def _adjust(self, strain: float) -> None:
        if strain > 0.25:
            eased = self.effort * _EASING
            self.effort = eased if strain < 1 and eased >= _LEAST_EFFORT else 0.0
        elif len(self._frames) == 1:
            self.effort = min(1.0, self.effort + _RECOVERY)

    def _age(self, now: int) -> int:
        return now - self._frames[0][0]

    def _drop(self) -> None:
        self._frames.popleft()
        self.dropped += 1
