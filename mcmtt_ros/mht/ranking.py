"""The K best distinct sets of tracks seen so far."""

import math
from typing import NamedTuple

import numpy as np

from mcmtt_ros.numerics.arrays import Bits, Floats
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.numerics.subroutines import subroutine


class Ranking(NamedTuple):
    """Best first. Unused entries have the score -inf and an empty set."""

    scores: Floats
    sets: Bits


@kernel
def empty_ranking(places: int, track_count: int) -> Ranking:
    return Ranking(np.full(places, -math.inf), np.zeros((places, (track_count + 63) >> 6), np.uint64))


@subroutine
def offer(ranking: Ranking, score: float, tracks: Bits) -> None:
    """Insert a set of tracks if it is new and scores high enough. In a tie, the earlier set stays ahead."""
    scores, sets = ranking
    place = len(scores) - 1
    if not score > scores[place]:
        return
    for other in range(len(scores)):
        word = 0
        while word < len(tracks) and sets[other, word] == tracks[word]:
            word += 1
        if word == len(tracks) and scores[other] > -math.inf:
            return
    while place and scores[place - 1] < score:
        scores[place] = scores[place - 1]
        for word in range(len(tracks)):
            sets[place, word] = sets[place - 1, word]
        place -= 1
    scores[place] = score
    for word in range(len(tracks)):
        sets[place, word] = tracks[word]


@kernel
def offer_unions(ranking: Ranking, one: Ranking, other: Ranking) -> None:
    """Offer the best unions of a set from each of two rankings that have no track in common."""
    places, union = len(ranking.scores), np.empty(ranking.sets.shape[1], np.uint64)
    for i in range(len(one.scores)):
        # (i + 1) * (j + 1) unions score at least as high as that of i and j, so a larger j cannot be among the best.
        for j in range(min(len(other.scores), places // (i + 1))):
            score = one.scores[i] + other.scores[j]
            if not score > ranking.scores[places - 1]:
                break
            for word in range(len(union)):
                union[word] = one.sets[i, word] | other.sets[j, word]
            offer(ranking, score, union)
