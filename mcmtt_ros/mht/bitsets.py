"""Sets of tracks as rows of 64-bit words: track j is bit j & 63 of word j >> 6."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from mcmtt_ros.numerics.arrays import Bits, Ints
from mcmtt_ros.numerics.kernels import inlined, kernel


def _trailing_zeros(context: Any, word: Any) -> Any:
    """The index of a word's lowest set bit. For kernels only."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(types.uint64), generate


trailing_zeros: Any = intrinsic(_trailing_zeros)


@kernel
def bit(index: int) -> np.uint64:
    return np.uint64(1) << np.uint64(index & 63)


@inlined
def has(sets: Bits, row: int, member: int) -> bool:
    return bool(sets[row, member >> 6] & (np.uint64(1) << np.uint64(member & 63)))


@inlined
def add(sets: Bits, row: int, member: int) -> None:
    sets[row, member >> 6] |= np.uint64(1) << np.uint64(member & 63)


@kernel
def empty_sets(rows: int, size: int) -> Bits:
    return np.zeros((rows, (size + 63) >> 6), np.uint64)


@kernel
def list_members(sets: Bits, row: int, out: Ints) -> int:
    """Write a row's members to `out`, ascending, and return how many there are."""
    count = 0
    for index in range(sets.shape[1]):
        word = sets[row, index]
        while word:
            out[count] = 64 * index + trailing_zeros(word)
            word &= word - np.uint64(1)
            count += 1
    return count
