"""Improves one clique with the better parts of another."""

import numpy as np

from mcmtt_ros.mht.bitsets import bit
from mcmtt_ros.numerics.arrays import Bits, Flags, Ints
from mcmtt_ros.numerics.kernels import kernel


@kernel
def graft(conflicts: Bits, weights: Ints, donor: Flags, host: Flags) -> int:
    """Copy into `host` each part of `donor` that is heavier than the part of `host` that it replaces.

    A part is a connected component, by conflicts, of the vertices in which the two cliques differ. Returns the
    weight that `host` gains.
    """
    differing, count, gained = np.empty(len(host), np.int64), 0, 0
    for vertex in range(len(host)):
        if donor[vertex] != host[vertex]:
            differing[count], count = vertex, count + 1
    end = 0
    while end < count:
        # Gather one connected component in differing[begin:end].
        begin, done, end, gain = end, end, end + 1, 0
        while done < end:
            vertex, done = differing[done], done + 1
            gain += weights[vertex] if donor[vertex] else -weights[vertex]
            for i in range(end, count):
                if conflicts[vertex, differing[i] >> 6] & bit(differing[i]):
                    differing[i], differing[end] = differing[end], differing[i]
                    end += 1
        if gain > 0:
            gained += gain
            for i in range(begin, end):
                host[differing[i]] = donor[differing[i]]
    return gained
