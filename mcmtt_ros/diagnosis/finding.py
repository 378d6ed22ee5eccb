"""One thing that is wrong with a camera's input."""

from typing import NamedTuple


class Finding(NamedTuple):
    camera: str
    kind: str  # "geometry", "dropped", "area", "no track", "agreement" or "clock"
    cause: str  # what was seen, its likely cause and the cure

    @property
    def text(self) -> str:
        return f"camera {self.camera}: {self.cause}"
