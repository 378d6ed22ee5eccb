"""The K best global hypotheses, and the pruning that follows from them (Yoo et al., VI and VII)."""

import numpy as np

from mcmtt_ros.mht.bitsets import ONE, add, bit, has
from mcmtt_ros.mht.bls import Budget, search
from mcmtt_ros.mht.forest import Candidates, Hypotheses
from mcmtt_ros.mht.groups import conflict_matrix, groups_round
from mcmtt_ros.mht.model import Scan
from mcmtt_ros.mht.ranking import Ranking, empty_ranking, offer_unions
from mcmtt_ros.numerics.arrays import Bits, Flags, Floats, Ints
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.parameters import Parameters

HOPEFULS_PER_BOX = 6  # for each box, how many unconfirmed tracks may survive without being in a hypothesis


def k_best(parameters: Parameters, scan: Scan, candidates: Candidates, effort: float) -> Hypotheses:
    """Solve one subproblem for each previous hypothesis, and keep the K best of all their local optima."""
    scores = candidates.branches.scores
    # At least three frames. Otherwise, at a low frame rate, no track could make up for its initiation cost in time.
    unconfirmed = scan.time - candidates.births <= max(parameters.paper_confirmation, 2.5 * scan.interval)
    solver = _Solver(candidates, Budget.of(parameters, scan.step, effort))
    for previous in range(max(1, int(candidates.ancestry.max(initial=0)).bit_length())):
        related = unconfirmed | (candidates.ancestry & np.uint64(1 << previous) != 0)  # eq. 43
        solver.solve(related & (scores > 0), candidates.branches.members >> np.uint64(previous) & ONE)
    members, probabilities = track_probabilities(solver.best, len(scores))
    young = np.flatnonzero(unconfirmed)
    young = young[np.lexsort((-scores[young], -probabilities[young]))]
    trees = np.unique(candidates.trees, return_inverse=True)[1]
    most = parameters.paper_unconfirmed_tracks
    keep = survivors(members, young, trees, candidates.branches.claims, len(scan.boxes), most)
    return Hypotheses(members, keep, probabilities)


class _Solver:
    """Solves one frame's subproblems. They split into independent groups; a group that recurs is solved once."""

    def __init__(self, candidates: Candidates, budget: Budget) -> None:
        self._conflicts, self._scores, self._budget = candidates.conflicts, candidates.branches.scores, budget
        self._solved: dict[bytes, Ranking] = {}
        self._nobody = empty_ranking(1, len(self._scores))
        self._nobody.scores[0] = 0.0
        self.best = empty_ranking(budget.optima, len(self._scores))

    def solve(self, related: Flags, start: Bits) -> None:
        """Add the best local optima of one subproblem (eq. 44) to `best`."""
        order, starts = groups_round(np.flatnonzero(related), self._conflicts, related, len(related))
        combined = self._nobody
        # If there are no tracks, one empty group is still searched, so that a warm-up compiles the search.
        for group in np.split(order, starts[1:-1]):
            joined = empty_ranking(self._budget.optima, len(self._scores))
            offer_unions(joined, combined, self._optima(group, start))
            combined = joined
        offer_unions(self.best, combined, self._nobody)

    def _optima(self, group: Ints, start: Bits) -> Ranking:
        key = group.tobytes()
        if key not in self._solved:
            budget = self._budget._replace(seed=self._budget.seed + len(self._solved))
            found = search(conflict_matrix(self._conflicts, group), self._scores[group], start[group], budget)
            self._solved[key] = _as_tracks(found, group, len(self._scores))
        return self._solved[key]


@kernel
def _as_tracks(found: Ranking, group: Ints, track_count: int) -> Ranking:
    """Convert sets of indices into `group` to sets of tracks."""
    sets = empty_ranking(len(found.scores), track_count).sets
    for rank in range(len(sets)):
        for place in range(len(group)):
            if has(found.sets[rank], place):
                add(sets[rank], group[place])
    return Ranking(found.scores, sets)


@kernel
def track_probabilities(hypotheses: Ranking, track_count: int) -> tuple[Bits, Floats]:
    """The hypotheses that hold each track, and its approximate global track probability (eq. 49 and 50)."""
    members, probabilities, total = np.zeros(track_count, np.uint64), np.zeros(track_count), 0.0
    for score in hypotheses.scores:
        total += max(score, 0.0)
    for rank, score in enumerate(hypotheses.scores):
        tracks = hypotheses.sets[rank]
        for track in range(track_count):
            if has(tracks, track):
                members[track] |= bit(rank)
                probabilities[track] += score / total
    return members, probabilities


@kernel
def survivors(members: Bits, young: Ints, trees: Ints, claims: Ints, box_count: int, per_tree: int) -> Flags:
    """Which tracks to keep (section VII). `young` lists the unconfirmed tracks, most probable first.

    `trees` are numbered from 0. A new track has not yet made up for its initiation cost, so it may survive for a
    while without being in a hypothesis.
    """
    keep = np.empty(len(members), np.bool_)
    for track in range(len(members)):
        keep[track] = members[track] != 0
    in_tree, on_box = np.zeros(len(members), np.int64), np.zeros(box_count, np.int64)
    for track in young:
        hopeful = False
        for box in claims[track]:
            hopeful |= box >= 0 and on_box[box] < HOPEFULS_PER_BOX
        in_best = (members[track] & ONE) != 0
        keep[track] = in_best or ((keep[track] or hopeful) and in_tree[trees[track]] < per_tree)
        in_tree[trees[track]] += keep[track]
        for box in claims[track]:
            if box >= 0 and keep[track] and not members[track]:
                on_box[box] += 1
    return keep
