"""The memory in which a frame's kernels work."""

import numpy as np

from mcmtt_ros.mht.body.branching import MOST_CHILDREN
from mcmtt_ros.mht.body.newcomers import BODIES
from mcmtt_ros.mht.body.options import MAX_OPTIONS
from mcmtt_ros.mht.body.records import BOX, VIEWS, Link, Option, Parent, Pool, TrackState


class Pools:
    """Two pools are used in turn, so that a frame allocates almost nothing and can still read the previous frame."""

    def __init__(self) -> None:
        self.newest, self._older = _empty_pool(0, 1), _empty_pool(0, 1)

    def advance(self, leaves: int, boxes: int, views: int) -> tuple[Pool, Pool]:
        """The last frame's pool, and an empty one for this frame."""
        pool, parents = self._older, leaves + BODIES * boxes
        if len(pool.parents) < parents or pool.counts[VIEWS] != views:
            pool = _empty_pool(2 * parents, views)
        pool = Pool(np.empty(boxes, BOX), *pool[1:])
        pool.counts[:] = views, leaves, leaves, parents * views, 0, 0
        self._older, self.newest = self.newest, pool
        return self._older, pool


def _empty_pool(parents: int, views: int) -> Pool:
    """Room for the worst case. Pages that are never written take no memory."""
    return Pool(
        boxes=np.zeros(0, BOX),
        parents=np.zeros(parents, Parent.dtype),
        predicted=np.zeros(parents, TrackState.dtype),
        links=np.zeros(2 * parents * views, Link.dtype),
        options=np.zeros((MAX_OPTIONS + 1) * parents * views + 1, Option.dtype),
        children=np.zeros(MOST_CHILDREN * parents, TrackState.dtype),
        counts=np.array([views, 0, 0, 0, 0, 0]),
    )
