"""What a camera's pipeline hands to the central tracker."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mcmtt_ros.numerics.arrays import Floats, Floats32, Ints
from mcmtt_ros.results import BoxId


class Embeddings(NamedTuple):
    """The embeddings that a re-identification model gave for a few of one camera's tracklets."""

    ids: Ints  # (k,) of the tracklets
    vectors: Floats32  # (k, d) of unit length


@dataclass(slots=True)
class CameraFrame:
    """The newest box of each of one camera's tracklets. It needs no earlier frame, so messages may be lost."""

    camera: str
    time: float
    ids: Ints  # of the tracklets; never reused, and their order has no meaning
    boxes: Floats  # (n, 4) left, top, width, height in the calibration's pixels; exact in float32
    confidences: Floats  # (n,) the detector's scores, -1 for none; exact in float32
    sources: Ints  # (n,) the row of each box in the detector's output
    appearance: Floats32  # (n, d) colour histograms; d is 0 without an image
    embeddings: Embeddings | None = None
    box_ids: Sequence[BoxId | None] = ()  # from the user's 2D tracker, by row of the detector's output
