"""The conflict graph of a frame. Two tracks that cannot both be true are rivals."""

from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.bitsets import ONE, bit, trailing_zeros
from mcmtt_ros.numerics.arrays import Bits, Ints
from mcmtt_ros.numerics.subroutines import subroutine


class Conflicts(NamedTuple):
    """Each track's rivals as a sparse bit set. Zero words are left out, so memory is linear in the tracks."""

    starts: Ints  # track i has the entries starts[i]:starts[i + 1]
    places: Ints  # which word of the set each entry is; ascending within a track
    words: Bits


NO_CONFLICTS = Conflicts(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0, np.uint64))


@subroutine
def list_rivals(conflicts: Conflicts, track: int, among: Bits, out: Ints, size: int) -> int:
    """Append those rivals of a track that are in `among` to out[:size], ascending, and return the new size."""
    for entry in range(conflicts.starts[track], conflicts.starts[track + 1]):
        place = conflicts.places[entry]
        word = conflicts.words[entry] & among[place]
        while word:
            out[size], size, word = 64 * place + trailing_zeros(word), size + 1, word & (word - ONE)
    return size


@subroutine
def has_rival(conflicts: Conflicts, track: int, among: Bits) -> bool:
    found = np.uint64(0)
    for entry in range(conflicts.starts[track], conflicts.starts[track + 1]):
        found |= conflicts.words[entry] & among[conflicts.places[entry]]
    return found != 0  # type: ignore[no-any-return]


@subroutine
def are_rivals(conflicts: Conflicts, track: int, other: int) -> bool:
    for entry in range(conflicts.starts[track], conflicts.starts[track + 1]):
        if conflicts.places[entry] == other >> 6:
            return (conflicts.words[entry] & bit(other)) != 0  # type: ignore[no-any-return]
    return False


@subroutine
def discard_rivals(conflicts: Conflicts, track: int, tracks: Bits) -> None:
    for entry in range(conflicts.starts[track], conflicts.starts[track + 1]):
        tracks[conflicts.places[entry]] &= ~conflicts.words[entry]
