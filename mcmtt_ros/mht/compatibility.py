"""Finds the pairs of tracks that cannot both be true (Yoo et al., eq. 5 and 6).

Tracks are indexed by their parent, their boxes and their cells on the ground. Only tracks that share a key are
compared, so the cost does not grow with the number of all pairs.
"""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.bitsets import ONE, add, bit, discard, empty_set, trailing_zeros
from mcmtt_ros.mht.conflicts import Conflicts, list_rivals
from mcmtt_ros.numerics.arrays import Bits, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine


class _Index(NamedTuple):
    """An inverted index: for each key, the set of tracks that have it, as a linked list of 64-bit words."""

    heads: Ints  # the first entry of each key; the keys are the parents, then the boxes, then the cells
    links: Ints  # the next entry; 0 ends a list
    places: Ints  # which word of the set an entry is
    words: Bits
    first_box: int  # the key of box 0
    first_cell: int  # the key of cell 0


class _Union(NamedTuple):
    """A set of tracks that is being built, with the indices of its non-zero words."""

    words: Bits
    places: Ints


def find_conflicts(
    inherited: Conflicts, parents: Ints, claims: Ints, paths: Floats, separation: float
) -> Conflicts:
    """Two tracks conflict if they have the same parent or conflicting parents, share a box, or collide."""
    room = 8 * len(parents) + 2 * len(inherited.words)
    while True:
        starts, places, words = _find(inherited, parents, claims, paths, separation, room)
        if len(starts):
            return Conflicts(starts, places, words)
        room *= 4


@kernel
def _find(
    inherited: Conflicts, parents: Ints, claims: Ints, paths: Floats, separation: float, room: int
) -> tuple[Ints, Ints, Bits]:
    """The fields of `Conflicts`; empty if they need more than `room` entries."""
    count, first_box = len(parents), len(inherited.starts) - 1
    first_cell, extended = first_box, empty_set(first_box)
    for track in range(count):
        if parents[track] >= 0:
            add(extended, parents[track])
        for column in range(claims.shape[1]):
            first_cell = max(first_cell, first_box + claims[track, column] + 1)
    size, heads = (
        1 + count * (1 + claims.shape[1] + paths.shape[1]),
        np.zeros(first_cell + 2 * count, np.int64),
    )
    links, places, words = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.uint64)
    index = _Index(heads, links, places, words, first_box, first_cell)
    _enter_tracks(index, parents, claims, paths, separation)

    found = Conflicts(np.zeros(count + 1, np.int64), np.empty(room, np.int64), np.empty(room, np.uint64))
    used, elders = np.empty(count + 1, np.int64), np.empty(first_box + 1, np.int64)
    rivals, family, family_size = _Union(empty_set(count), used), _Union(empty_set(count), used), 0
    for track in range(count):
        if track == 0 or parents[track] != parents[track - 1]:  # siblings inherit the same rivals
            for i in range(family_size):
                family.words[used[i]] = 0
            family_size, elders[0] = 0, parents[track]
            for i in range(list_rivals(inherited, elders[0], extended, elders, 1) if elders[0] >= 0 else 0):
                family_size = _add_holders(family, family_size, index, elders[i])
        for i in range(family_size):
            rivals.words[used[i]] = family.words[used[i]]
        size = family_size
        for column in range(claims.shape[1]):
            if claims[track, column] >= 0:
                size = _add_holders(rivals, size, index, first_box + claims[track, column])
        size = _add_collisions(rivals, size, index, paths, track, separation)
        if found.starts[track] + size > room:
            return found.starts[:0], found.places, found.words
        discard(rivals.words, track)
        _move_to(found, track, rivals, size)
    return found.starts, found.places[: found.starts[count]], found.words[: found.starts[count]]


@subroutine
def _enter_tracks(index: _Index, parents: Ints, claims: Ints, paths: Floats, separation: float) -> None:
    """Enter each track under its parent, its boxes and the cells of its path."""
    heads, links, places, words, first_box, first_cell = index
    boxes, size = claims.shape[1], 0
    for track in range(len(parents)):
        for column in range(-1, boxes + paths.shape[1]):
            key = parents[track]
            if column >= boxes:
                x, y = paths[track, column - boxes, 0], paths[track, column - boxes, 1]
                key = (
                    first_cell + _cell(x / separation, y / separation, len(paths))
                    if math.isfinite(x / separation)
                    else -1
                )
            elif column >= 0:
                key = first_box + claims[track, column] if claims[track, column] >= 0 else -1
            if key >= 0:
                if heads[key] == 0 or places[heads[key]] != track >> 6:
                    size += 1
                    links[size], places[size], words[size], heads[key] = heads[key], track >> 6, 0, size
                words[heads[key]] |= bit(track)


@subroutine
def _cell(x: float, y: float, count: int) -> int:
    """Hash the grid cell of a point to a number below 2 * `count`. Cells are 2 units of x and y wide."""
    mixed = (math.floor(x / 2) * 2654435761 + math.floor(y / 2) * 1779033703) & 0xFFFFFFFF
    return mixed * count >> 31


@subroutine
def _add_holders(union: _Union, size: int, index: _Index, key: int) -> int:
    """Add the tracks that have a key to the union, and return its new number of non-zero words."""
    entry = index.heads[key]
    while entry:
        place = index.places[entry]
        union.places[size], size = place, size + (union.words[place] == 0)
        union.words[place] |= index.words[entry]
        entry = index.links[entry]
    return size


@subroutine
def _add_collisions(
    union: _Union, size: int, index: _Index, paths: Floats, track: int, separation: float
) -> int:
    """Add the tracks that come closer than `separation`. They can only be in the four nearest cells."""
    for frame in range(paths.shape[1]):
        x, y = paths[track, frame, 0], paths[track, frame, 1]
        for corner in range(4 if math.isfinite(x / separation) else 0):
            cell = _cell(x / separation + (corner & 2) - 1, y / separation + 2 * (corner & 1) - 1, len(paths))
            entry = index.heads[index.first_cell + cell]
            while entry:
                place = index.places[entry]
                word, entry = index.words[entry] & ~union.words[place], index.links[entry]
                while word:
                    other, word = 64 * place + trailing_zeros(word), word & (word - ONE)
                    dx, dy = paths[other, frame, 0] - x, paths[other, frame, 1] - y
                    if dx * dx + dy * dy < separation * separation:
                        union.places[size], size = place, size + (union.words[place] == 0)
                        add(union.words, other)
    return size


@subroutine
def _move_to(conflicts: Conflicts, track: int, union: _Union, size: int) -> None:
    """Store the union as a track's rivals, with its words sorted, and clear the union."""
    starts, places, words = conflicts
    for i in range(size):
        place, entry = union.places[i], starts[track] + i
        while entry > starts[track] and places[entry - 1] > place:
            places[entry], words[entry], entry = places[entry - 1], words[entry - 1], entry - 1
        places[entry], words[entry], union.words[place] = place, union.words[place], 0
    starts[track + 1] = starts[track] + size
