"""One compiled sort for all kernels, because each use of argsort costs seconds of compile time."""

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.numerics.kernels import kernel


@kernel
def ascending(values: Floats) -> Ints:
    """The indices that sort the values; ties keep their order."""
    return np.argsort(values, kind="mergesort")
