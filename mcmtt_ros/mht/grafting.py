"""Takes the better parts of one clique into another."""

import numpy as np

from mcmtt_ros.mht.bitsets import bit
from mcmtt_ros.numerics.arrays import Bits, Flags, Ints
from mcmtt_ros.numerics.kernels import kernel


@kernel
def graft(conflicts: Bits, weights: Ints, donor: Flags, host: Flags) -> int:
    """Where the cliques differ in places that no conflict joins, give `host` the heavier side of each.

    Returns the weight that it gains.
    """
    differing, count, gained = np.empty(len(host), np.int64), 0, 0
    for vertex in range(len(host)):
        if donor[vertex] != host[vertex]:
            differing[count], count = vertex, count + 1
    end = 0
    while end < count:
        # Gather one place in differing[begin:end].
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
