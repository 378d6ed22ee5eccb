"""Split masks. Each cuts every trajectory in two: the boxes that the mask covers, and the rest."""

from typing import NamedTuple

import numpy as np

from mcmtt_ros.batch.window import Window
from mcmtt_ros.numerics.arrays import Flags, Ints

_LONGEST = 4.0  # seconds; the longest duration of a mask of random cameras


class Masks(NamedTuple):
    """Mask i covers some cameras in the frames first:end. If end equals first, it covers all from that frame on."""

    spans: Ints  # (n, 2) first, end
    cameras: Flags  # (n, cameras)


def sweep_masks(window: Window) -> Masks:
    """A split across time at every frame, in order."""
    frames = np.arange(1, len(window.times))
    return Masks(np.column_stack([frames, frames]), np.ones((len(frames), len(window.site.cameras)), bool))


def random_masks(window: Window, random: np.random.Generator) -> Masks:
    """Three kinds for each frame, shuffled: across time, of each single camera, and of random cameras and length."""
    count, cameras = window.views.shape
    frames, in_time = np.arange(count), sweep_masks(window)
    each = np.repeat(frames, cameras)
    lengths = np.exp(random.uniform(0, np.log(max(3.0, _LONGEST / window.interval)), count)).astype(np.int64)
    chosen = random.random((count, cameras)) < random.uniform(0, 1.2, (count, 1))
    chosen[frames, random.integers(cameras, size=count)] = True
    blocks = np.column_stack([frames, np.minimum(frames + lengths, count)])
    spans = np.concatenate([in_time.spans, np.column_stack([each, each + 1]), blocks])
    covered = np.concatenate([in_time.cameras, np.tile(np.eye(cameras, dtype=bool), (count, 1)), chosen])
    order = random.permutation(len(spans))
    return Masks(spans[order], covered[order])
