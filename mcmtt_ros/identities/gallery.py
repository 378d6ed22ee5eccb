"""How one person looks: embeddings of crops, and the height that was estimated with each."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mcmtt_ros.numerics.arrays import Floats32

MOST_SAMPLES = 40


class Sample(NamedTuple):
    time: float
    embedding: Floats32  # of unit length
    height: float  # NaN for someone who does not stand


class Gallery:
    """One or more samples, oldest first. When it is full, older samples are thinned out so that many views stay."""

    def __init__(self, samples: Iterable[Sample]) -> None:
        self.samples = sorted(samples, key=lambda sample: sample.time)
        while len(self.samples) > MOST_SAMPLES:
            del self.samples[1 : MOST_SAMPLES // 2 : 2]
        mean = np.mean([sample.embedding for sample in self.samples], axis=0)
        length = float(np.linalg.norm(mean))
        self.direction: Floats32 = mean / np.float32(length or 1)  # the mean embedding, at unit length
        self.spread = 1 - length**2  # about the mean cosine distance between two samples

    def __len__(self) -> int:
        return len(self.samples)

    def distance(self, other: "Gallery") -> float:
        """The cosine distance of the means."""
        return max(1 - float(self.direction @ other.direction), 0.0)

    def height(self) -> float:
        heights = [sample.height for sample in self.samples if sample.height > 0]
        return float(np.median(heights)) if heights else np.nan


def gallery_of(samples: Sequence[Sample]) -> Gallery | None:
    return Gallery(samples) if samples else None


def samples_of(gallery: Gallery | None, begin: float = -np.inf, end: float = np.inf) -> list[Sample]:
    return [sample for sample in gallery.samples if begin <= sample.time < end] if gallery else []
