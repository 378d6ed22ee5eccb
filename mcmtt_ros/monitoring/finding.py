"""One thing that is wrong or weak in a scene."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    camera: str  # empty if `cause` is a whole sentence that names its own subject
    kind: str  # such as "geometry", "no track", "clock", "moved" or "frozen"
    cause: str  # what was seen, its likely cause and the cure
    severity: Literal["weak", "wrong", "unusable"] = "wrong"  # an unusable camera adds nothing to the tracks

    @property
    def text(self) -> str:
        return f"camera {self.camera}: {self.cause}" if self.camera else self.cause


def weak(sentence: str) -> Finding:
    """Something in the scene that works, but not well."""
    return Finding("", "scene", sentence, "weak")


def wrong(sentence: str) -> Finding:
    return Finding("", "scene", sentence, "wrong")
