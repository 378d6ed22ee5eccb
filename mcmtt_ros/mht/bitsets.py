"""Sets of tracks as 64-bit words: track j is bit j & 63 of word j >> 6."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mcmtt_ros.numerics.arrays import Bits
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine

ONE = np.uint64(1)


def _trailing_zeros(context: Any, word: Any) -> Any:
    """The index of a word's lowest set bit. For kernels only."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


trailing_zeros: Any = intrinsic(_trailing_zeros)


@subroutine
def bit(index: int) -> np.uint64:
    return ONE << np.uint64(index & 63)


@kernel
def empty_set(size: int) -> Bits:
    return np.zeros((size + 63) >> 6, np.uint64)


@subroutine
def has(words: Bits, member: int) -> bool:
    return (words[member >> 6] & bit(member)) != 0  # type: ignore[no-any-return]


@subroutine
def add(words: Bits, member: int) -> None:
    words[member >> 6] |= bit(member)


@subroutine
def discard(words: Bits, member: int) -> None:
    words[member >> 6] &= ~bit(member)
