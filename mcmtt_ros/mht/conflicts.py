"""Which tracks cannot both be true (Yoo et al., eq. 5 and 6). Two such tracks are rivals."""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.bitsets import ONE, bit, discard, empty_set, trailing_zeros
from mcmtt_ros.numerics.arrays import Bits, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel


class Conflicts(NamedTuple):
    """Each track's set of rivals, without its empty words, so that the size follows the number of tracks."""

    starts: Ints  # track i has the entries starts[i]:starts[i + 1]
    places: Ints  # which word of the set an entry is, ascending
    words: Bits


class _Holders(NamedTuple):
    """The set of tracks that hold each key, as a linked list of words. Entry 0 ends a list."""

    heads: Ints
    links: Ints
    places: Ints
    words: Bits


NO_CONFLICTS = Conflicts(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0, np.uint64))


def find_conflicts(
    inherited: Conflicts, parents: Ints, claims: Ints, paths: Floats, separation: float
) -> Conflicts:
    """Tracks conflict if their parents did or are the same, if they share a box, or if they collide."""
    room = 8 * len(parents) + 2 * len(inherited.words)
    while True:
        found = Conflicts(
            np.zeros(len(parents) + 1, np.int64), np.empty(room, np.int64), np.empty(room, np.uint64)
        )
        size = _fill(found, inherited, parents, claims, paths, separation)
        if size >= 0:
            return Conflicts(found.starts, found.places[:size], found.words[:size])
        room *= 4


@kernel
def list_rivals(conflicts: Conflicts, track: int, among: Bits, out: Ints, size: int) -> int:
    """Append a track's rivals in a set to out[:size], ascending, and return the new size."""
    for entry in range(conflicts.starts[track], conflicts.starts[track + 1]):
        place = conflicts.places[entry]
        word = conflicts.words[entry] & among[place]
        while word:
            out[size], size, word = 64 * place + trailing_zeros(word), size + 1, word & (word - ONE)
    return size


@kernel
def has_rival(conflicts: Conflicts, track: int, among: Bits) -> bool:
    found = np.uint64(0)
    for entry in range(conflicts.starts[track], conflicts.starts[track + 1]):
        found |= conflicts.words[entry] & among[conflicts.places[entry]]
    return found != 0  # type: ignore[no-any-return]


@kernel
def are_rivals(conflicts: Conflicts, track: int, other: int) -> bool:
    for entry in range(conflicts.starts[track], conflicts.starts[track + 1]):
        if conflicts.places[entry] == other >> 6:
            return (conflicts.words[entry] & bit(other)) != 0  # type: ignore[no-any-return]
    return False


@kernel
def discard_rivals(conflicts: Conflicts, track: int, tracks: Bits) -> None:
    for entry in range(conflicts.starts[track], conflicts.starts[track + 1]):
        tracks[conflicts.places[entry]] &= ~conflicts.words[entry]


@kernel
def _fill(
    out: Conflicts, inherited: Conflicts, parents: Ints, claims: Ints, paths: Floats, separation: float
) -> int:
    """Returns the number of entries, or -1 if `out` is too small."""
    count, first_box = len(parents), len(inherited.starts) - 1
    holders, first_cell = _index(parents, claims, paths, first_box, separation)
    row, family, used = empty_set(count), empty_set(count), np.zeros(count + 1, np.int64)
    fertile, keys = empty_set(first_box), np.zeros(first_box + 1, np.int64)
    for parent in parents:
        if parent >= 0:
            fertile[parent >> 6] |= bit(parent)
    size = family_size = np.int64(0)
    for track in range(count):
        if track == 0 or parents[track] != parents[track - 1]:
            for i in range(family_size):
                family[used[i]] = 0
            family_size, keys[0] = np.int64(0), parents[track]
            for i in range(
                list_rivals(inherited, keys[0], fertile, keys, np.int64(1)) if keys[0] >= 0 else 0
            ):
                family_size = _unite(holders, keys[i], family, used, family_size)
        for i in range(family_size):
            row[used[i]] = family[used[i]]
        length = family_size
        for column in range(claims.shape[1]):
            if claims[track, column] >= 0:
                length = _unite(holders, first_box + claims[track, column], row, used, length)
        for frame in range(paths.shape[1] if separation > 0 else 0):
            x, y = paths[track, frame, 0], paths[track, frame, 1]
            for corner in range(0 if math.isnan(x) else 4):
                cell = _cell(x / separation + (corner & 2) - 1, y / separation + 2 * (corner & 1) - 1, count)
                entry = holders.heads[first_cell + cell]
                while entry:
                    place = holders.places[entry]
                    word = holders.words[entry] & ~row[place]
                    while word:
                        other, word = 64 * place + trailing_zeros(word), word & (word - ONE)
                        dx, dy = paths[other, frame, 0] - x, paths[other, frame, 1] - y
                        if dx * dx + dy * dy < separation * separation:
                            used[length], length = place, length + (row[place] == 0)
                            row[place] |= bit(other)
                    entry = holders.links[entry]
        if size + length > len(out.words):
            return -1
        discard(row, track)
        size = _append(out, track, row, used, length)
    return size  # type: ignore[return-value]


@kernel
def _index(
    parents: Ints, claims: Ints, paths: Floats, first_box: int, separation: float
) -> tuple[_Holders, int]:
    """The keys are the parents, then the boxes, then the cells of the ground; also returns the first cell's."""
    count, boxes, most = len(parents), claims.shape[1], 1 + claims.shape[1] + paths.shape[1]
    first_cell = first_box
    for track in range(count):
        for column in range(boxes):
            first_cell = max(first_cell, first_box + claims[track, column] + 1)
    heads, size = np.zeros(first_cell + 2 * count, np.int64), 0
    links, places = np.empty(count * most + 1, np.int64), np.empty(count * most + 1, np.int64)
    words = np.empty(count * most + 1, np.uint64)
    for track in range(count):
        for column in range(-1, most - 1):
            key = parents[track]
            if column >= boxes:
                x, y = (
                    paths[track, column - boxes, 0] / separation,
                    paths[track, column - boxes, 1] / separation,
                )
                key = first_cell + _cell(x, y, count) if math.isfinite(x) else -1
            elif column >= 0:
                key = first_box + claims[track, column] if claims[track, column] >= 0 else -1
            if key >= 0:
                if heads[key] == 0 or places[heads[key]] != track >> 6:
                    size += 1
                    links[size], places[size], words[size], heads[key] = heads[key], track >> 6, 0, size
                words[heads[key]] |= bit(track)
    return _Holders(heads, links, places, words), first_cell


@kernel
def _cell(x: float, y: float, count: int) -> int:
    """A hash below 2 `count` of the square of side 2 round a point."""
    mixed = (math.floor(x / 2) * 2654435761 + math.floor(y / 2) * 1779033703) & 0xFFFFFFFF
    return mixed * count >> 31


@kernel
def _unite(holders: _Holders, key: int, row: Bits, used: Ints, length: int) -> int:
    """Add a key's holders to a set, whose words that are not empty are listed in used[:length]."""
    entry = holders.heads[key]
    while entry:
        place = holders.places[entry]
        used[length], length = place, length + (row[place] == 0)
        row[place] |= holders.words[entry]
        entry = holders.links[entry]
    return length


@kernel
def _append(out: Conflicts, track: int, row: Bits, used: Ints, length: int) -> int:
    """Move a set's words to `out`, in order."""
    first = out.starts[track]
    for i in range(length):
        entry = first + i
        while entry > first and out.places[entry - 1] > used[i]:
            out.places[entry], out.words[entry], entry = (
                out.places[entry - 1],
                out.words[entry - 1],
                entry - 1,
            )
        out.places[entry], out.words[entry], row[used[i]] = used[i], row[used[i]], 0
    out.starts[track + 1] = first + length
    return first + length  # type: ignore[no-any-return]
