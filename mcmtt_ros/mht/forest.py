"""The track trees: they grow by a frame, and N-scan-back prunes them (Yoo et al., V-B and VII-B).

A node is one track in one frame. The leaves are the nodes of the newest frame.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from mcmtt_ros.mht.bitsets import ONE
from mcmtt_ros.mht.compatibility import find_conflicts
from mcmtt_ros.mht.conflicts import NO_CONFLICTS, Conflicts
from mcmtt_ros.mht.history import ancestor, compact, empty_history, enlarged
from mcmtt_ros.mht.model import Branches, History, Leaves, Scan, TrackModel
from mcmtt_ros.mht.scans import with_cameras
from mcmtt_ros.numerics.arrays import Bits, Flags, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.parameters import Parameters

_NO_PARENT = np.array([-1])


class Candidates(NamedTuple):
    """This frame's branches (T^t), with their conflicts and their track trees."""

    branches: Branches
    conflicts: Conflicts
    trees: Ints
    births: Floats  # the time at which each track's tree began
    ancestry: Bits  # bit k is set if the previous hypothesis k held the track's parent; 0 for a root


class Hypotheses(NamedTuple):
    """The global hypotheses (H^t) that a search has formed from the candidates."""

    members: Bits  # bit k is set if hypothesis k holds the track; hypothesis 0 is the best
    keep: Flags  # whether to keep the track for the next frame
    probabilities: Floats  # the probability that the track is correct


class Verdict(NamedTuple):
    """What the best hypothesis says about one frame: a row for each of its tracks."""

    trees: Ints
    claims: Ints
    estimates: Floats


class Forest:
    """Holds the tracks that are still possible, and the frames that are still open."""

    def __init__(self, model: TrackModel, parameters: Parameters) -> None:
        self.leaves = Leaves(
            0, np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0, np.uint64), np.empty(0)
        )
        self.history = empty_history(1024, model.claim_width, model.state_width)
        self._model, self._parameters = model, parameters
        # The conflicts are among the previous frame's candidates, and `_origins` gives each leaf's index among those.
        # Its extra last entry is -1, so that the parent -1 of a root maps to -1.
        self._conflicts, self._origins = NO_CONFLICTS, _NO_PARENT
        self._open: deque[Scan] = deque()
        self._settled_step, self._next_tree = -1, 0

    def extend(self, scan: Scan) -> Candidates:
        """Let the model branch the leaves; place the branches in their trees, and find their conflicts."""
        self._open.append(scan)
        branches = self._model.branch(scan, self.leaves, self.history, self._settled_step)
        parents, separation = branches.parents, self._parameters.min_separation
        trees, births, ancestry, self._next_tree = _lineage(parents, self.leaves, self._next_tree, scan.time)
        conflicts = find_conflicts(
            self._conflicts, self._origins[parents], branches.claims, branches.paths, separation
        )
        return Candidates(branches, conflicts, trees, births, ancestry)

    def prune(self, candidates: Candidates, hypotheses: Hypotheses) -> list[Scan]:
        """Settle the frames that are due, and return them. The tracks that survive N-scan-back become the leaves."""
        scan, oldest_step = self._open[-1], self._settled_step - self._model.memory
        settled = self._settle(self._frames_due())
        history, leaves, branches = self.history, self.leaves, candidates.branches
        if self._open:
            kept = _agree_with_best(history, leaves, branches.parents, hypotheses, self._settled_step)
        else:
            kept = np.flatnonzero(hypotheses.members & ONE)
        first, stems = compact(history, leaves, branches.parents[kept], oldest_step)
        if first + len(kept) > len(history.parents):
            history = self._enlarge(first, 4 * (first + len(kept)))
        new = slice(first, first + len(kept))
        history.parents[new], history.steps[new], history.times[new] = stems, scan.step, scan.time
        branches.claims.take(kept, 0, history.claims[new], "clip")  # the default mode copies twice
        branches.states.take(kept, 0, history.states[new], "clip")
        self._conflicts, self._origins = candidates.conflicts, np.concatenate((kept, _NO_PARENT))
        members, trees, births = hypotheses.members[kept], candidates.trees[kept], candidates.births[kept]
        self.leaves = Leaves(
            first, trees, births, branches.scores[kept], members, hypotheses.probabilities[kept]
        )
        return settled

    def finish(self) -> list[Scan]:
        """Settle all open frames, and return them."""
        return self._settle(len(self._open))

    def verdict(self, step: int) -> Verdict:
        """The best hypothesis in the frame `step`, which must be open or have just been settled."""
        nodes, trees, claims = _best_tracks(self.history, self.leaves, step)
        return Verdict(trees, claims, self._model.estimate(nodes, step, self.history))

    def widen(self, camera_count: int) -> None:
        """Make room for cameras that were just added to the model. In the open frames they did not report."""
        self._open = deque(with_cameras(scan, camera_count) for scan in self._open)
        self._enlarge(self.leaves.first + len(self.leaves.trees), len(self.history.parents))

    def _enlarge(self, used: int, size: int) -> History:
        self.history = enlarged(self.history, used, size, self._model.claim_width, self._model.state_width)
        return self.history

    def _frames_due(self) -> int:
        """How many open frames to settle now, because at the next frame they would be older than the scan-back."""
        now, frames, seconds = self._open[-1], self._parameters.scan_back_frames, self._parameters.scan_back
        longest = seconds + 1e-4 if seconds else 0.0
        for due, scan in enumerate(self._open):
            if now.step - scan.step < frames or now.time - scan.time + now.interval < longest:
                return due
        return len(self._open)

    def _settle(self, count: int) -> list[Scan]:
        self._settled_step += count
        return [self._open.popleft() for _ in range(count)]


@kernel
def _lineage(parents: Ints, leaves: Leaves, next_tree: int, time: float) -> tuple[Ints, Floats, Bits, int]:
    """Each branch's tree, birth time and previous hypotheses, and the next free tree number."""
    count = len(parents)
    trees, births, ancestry = np.empty(count, np.int64), np.empty(count), np.empty(count, np.uint64)
    for track in range(count):
        leaf = parents[track]
        if leaf >= 0:
            trees[track], births[track] = leaves.trees[leaf], leaves.births[leaf]
            ancestry[track] = leaves.members[leaf]
        else:
            trees[track], births[track], ancestry[track] = next_tree, time, 0
            next_tree += 1
    return trees, births, ancestry, next_tree


@kernel
def _agree_with_best(
    history: History, leaves: Leaves, parents: Ints, hypotheses: Hypotheses, settled_step: int
) -> Ints:
    """N-scan-back: a track survives if it has no settled part, or shares it with a track of the best hypothesis."""
    members, keep, _ = hypotheses
    pasts, approved = np.full(len(parents), -1), np.full(leaves.first + len(leaves.trees) + 1, 0)
    for track in range(len(parents)):
        if keep[track] and parents[track] >= 0:
            pasts[track] = ancestor(
                history.parents, history.steps, leaves.first + parents[track], settled_step
            )
            if members[track] & ONE:
                approved[pasts[track]] = 1
    kept, count = np.empty(len(parents), np.int64), 0
    for track in range(len(parents)):
        if keep[track] and (pasts[track] < 0 or approved[pasts[track]]):
            kept[count], count = track, count + 1
    return kept[:count]


@kernel
def _best_tracks(history: History, leaves: Leaves, step: int) -> tuple[Ints, Ints, Ints]:
    """The best hypothesis: its leaves as nodes, their trees, and the boxes that they claimed in a frame."""
    count = 0
    for members in leaves.members:
        count += (members & ONE) != 0
    nodes, trees = np.empty(count, np.int64), np.empty(count, np.int64)
    claims, row = np.empty((count, history.claims.shape[1]), np.int64), 0
    for leaf in range(len(leaves.trees)):
        if leaves.members[leaf] & ONE:
            nodes[row], trees[row] = leaves.first + leaf, leaves.trees[leaf]
            node = ancestor(history.parents, history.steps, nodes[row], step)
            for column in range(claims.shape[1]):
                claims[row, column] = history.claims[node, column] if node >= 0 else -1
            row += 1
    return nodes, trees, claims
