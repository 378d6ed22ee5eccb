"""What a camera's front end hands to the central tracker."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from numpy.typing import ArrayLike

from mcmtt_ros.numerics.arrays import Floats, Floats32, Image, Ints


class Embeddings(NamedTuple):
    """What a re-identification model made of a few of one camera's tracklets."""

    ids: Ints  # (k,) of the tracklets
    vectors: Floats32  # (k, d) of unit length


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
    embeddings: Embeddings | None = None


class FrontEnd(Protocol):
    """Links one camera's boxes over time."""

    skipped: int  # boxes so far that were unusable: NaN, empty, off the image, above the horizon, too many

    def update(
        self, time: float, boxes: ArrayLike, image: Image | None = None, ids: Iterable[object] | None = None
    ) -> CameraFrame:
        """Take rows of left, top, width, height and optionally score, and a BGR or grey image of any size.

        `ids` has one entry for each row: its id from the user's own 2D tracker, or None, -1, NaN or "".
        """
