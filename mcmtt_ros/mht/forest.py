"""The track trees: their leaves, their recent history and N-scan-back pruning (Yoo et al., V-B and VII-B)."""

from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.conflicts import among, find_conflicts
from mcmtt_ros.mht.model import Branches, History, Leaves, Scan
from mcmtt_ros.numerics.arrays import Bits, Flags, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel


class Candidates(NamedTuple):
    """This frame's branches, with what the forest knows about them."""

    branches: Branches
    conflicts: Bits
    trees: Ints
    births: Floats
    ancestry: Bits  # the previous hypotheses that held each track's parent; 0 for a root


class Forest:
    """Keeps one node per surviving track and frame, and lets settled frames go."""

    def __init__(self, claim_width: int, state_width: int) -> None:
        self.leaves = Leaves(0, np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0, np.uint64))
        self.history = _empty_history(1024, claim_width, state_width)
        self._conflicts = np.zeros((0, 0), np.uint64)
        self._next_tree = 0

    def candidates(self, scan: Scan, branches: Branches, min_separation: float) -> Candidates:
        """Place the branches in their trees and find their conflicts."""
        parents, leaves = branches.parents, self.leaves
        trees, births, ancestry, self._next_tree = _lineage(
            parents, leaves.trees, leaves.births, leaves.members, self._next_tree, scan.time
        )
        conflicts = find_conflicts(
            self._conflicts, parents, branches.claims, branches.paths, len(scan.boxes), min_separation
        )
        return Candidates(branches, conflicts, trees, births, ancestry)

    def prune(
        self,
        scan: Scan,
        candidates: Candidates,
        members: Bits,
        keep: Flags,
        settled_step: int,
        oldest_step: int,
    ) -> None:
        """Make leaves of the kept tracks that agree with the best hypothesis up to `settled_step`."""
        branches = candidates.branches
        self._make_room(len(keep), oldest_step)
        previous, first = self.leaves.first, self.leaves.first + len(self.leaves.trees)
        kept = _agree_with_best(
            *self.history[:2], previous, first, branches.parents, members, keep, settled_step, scan.step
        )
        _append(
            *self.history, previous, first, kept, branches.parents, branches.claims, branches.states,
            scan.step, scan.time,
        )  # fmt: skip
        self._conflicts = among(candidates.conflicts, kept)
        self.leaves = Leaves(
            first, candidates.trees[kept], candidates.births[kept], branches.scores[kept], members[kept]
        )

    def best(self) -> tuple[Ints, Ints]:
        """The nodes and the trees of the best hypothesis."""
        return _best(self.leaves.first, self.leaves.members, self.leaves.trees)

    def claims(self, nodes: Ints, step: int) -> Ints:
        """The boxes that the tracks ending in `nodes` claimed in a frame."""
        return _claims_at(self.history.parents, self.history.steps, self.history.claims, nodes, step)

    def _make_room(self, wanted: int, oldest_step: int) -> None:
        old, used = self.history, self.leaves.first + len(self.leaves.trees)
        if used + wanted <= len(old.parents):
            return
        dropped = min(int(np.searchsorted(old.steps[:used], oldest_step)), self.leaves.first)
        live = used - dropped
        if 2 * (live + wanted) > len(old.parents):
            self.history = _empty_history(3 * (live + wanted), old.claims.shape[1], old.states.shape[1])
        for source, target in zip(old, self.history, strict=True):
            target[:live] = source[dropped:used]
        self.history.parents[:live] = np.maximum(self.history.parents[:live] - dropped, -1)
        self.leaves = self.leaves._replace(first=self.leaves.first - dropped)


def _empty_history(size: int, claim_width: int, state_width: int) -> History:
    return History(
        np.zeros(size, np.int64),
        np.zeros(size, np.int64),
        np.zeros(size),
        np.zeros((size, claim_width), np.int64),
        np.zeros((size, state_width)),
    )


@kernel
def ancestor(parents: Ints, steps: Ints, node: int, step: int) -> int:
    """The node of a track in an earlier frame, or -1 if it began later."""
    while node >= 0 and steps[node] > step:
        node = parents[node]
    return node


@kernel
def _lineage(
    parents: Ints, trees: Ints, births: Floats, members: Bits, next_tree: int, time: float
) -> tuple[Ints, Floats, Bits, int]:
    count = len(parents)
    new_trees, new_births, ancestry = (
        np.empty(count, np.int64),
        np.full(count, time),
        np.zeros(count, np.uint64),
    )
    for track, parent in enumerate(parents):
        if parent >= 0:
            new_trees[track], new_births[track], ancestry[track] = (
                trees[parent],
                births[parent],
                members[parent],
            )
        else:
            new_trees[track] = next_tree
            next_tree += 1
    return new_trees, new_births, ancestry, next_tree


@kernel
def _agree_with_best(
    links: Ints, steps: Ints, previous: int, first: int, parents: Ints, members: Bits, keep: Flags,
    settled_step: int, step: int,
) -> Ints:  # fmt: skip
    """N-scan-back: a track survives if it shares a best track's settled past, or has none."""
    roots, approved = np.full(len(parents), -1), np.zeros(first, np.bool_)
    for track, parent in enumerate(parents):
        if keep[track] and parent >= 0:
            roots[track] = ancestor(links, steps, previous + parent, settled_step)
            if roots[track] >= 0 and members[track] & np.uint64(1):
                approved[roots[track]] = True
    kept, count = np.empty(len(parents), np.int64), 0
    for track in range(len(parents)):
        agrees = keep[track] and settled_step < step and (roots[track] < 0 or approved[roots[track]])
        if agrees or members[track] & np.uint64(1):
            kept[count] = track
            count += 1
    return kept[:count]


@kernel
def _append(
    links: Ints, steps: Ints, times: Floats, all_claims: Ints, all_states: Floats, previous: int, first: int,
    kept: Ints, parents: Ints, claims: Ints, states: Floats, step: int, time: float,
) -> None:  # fmt: skip
    for offset, track in enumerate(kept):
        node = first + offset
        links[node] = previous + parents[track] if parents[track] >= 0 else -1
        steps[node], times[node] = step, time
        for camera in range(claims.shape[1]):
            all_claims[node, camera] = claims[track, camera]
        for column in range(states.shape[1]):
            all_states[node, column] = states[track, column]


@kernel
def _best(first: int, members: Bits, trees: Ints) -> tuple[Ints, Ints]:
    nodes, best_trees, count = np.empty(len(trees), np.int64), np.empty(len(trees), np.int64), 0
    for leaf in range(len(trees)):
        if members[leaf] & np.uint64(1):
            nodes[count], best_trees[count] = first + leaf, trees[leaf]
            count += 1
    return nodes[:count], best_trees[:count]


@kernel
def _claims_at(links: Ints, steps: Ints, claims: Ints, nodes: Ints, step: int) -> Ints:
    found = np.full((len(nodes), claims.shape[1]), -1)
    for row in range(len(nodes)):
        node = ancestor(links, steps, nodes[row], step)
        if node >= 0:
            for camera in range(claims.shape[1]):
                found[row, camera] = claims[node, camera]
    return found
