"""What a camera's front end hands to the central tracker."""

from dataclasses import dataclass
from typing import Protocol

from numpy.typing import ArrayLike

from mcmtt_ros.numerics.arrays import Floats, Floats32, Image, Ints


@dataclass(slots=True)
class CameraFrame:
    """The newest box of each of one camera's tracklets. Complete in itself: any other frame may be lost."""

    camera: str
    time: float
    ids: Ints  # a tracklet keeps its id and no other ever gets it; only equality has a meaning
    boxes: Floats  # (n, 4) left, top, width, height in the calibration's pixels; exact in float32
    confidences: Floats  # (n,) the detector's scores, -1 for none; exact in float32
    sources: Ints  # (n,) the row of each box in the detector's output
    appearance: Floats32  # (n, d) colour histograms; d is 0 without an image


class FrontEnd(Protocol):
    """Links one camera's boxes over time."""

    skipped: int  # boxes so far that were unusable: NaN, empty, off the image, above the horizon, too many

    def update(self, time: float, boxes: ArrayLike, image: Image | None = None) -> CameraFrame:
        """Take rows of left, top, width, height and optionally score, and a BGR or grey image of any size."""
