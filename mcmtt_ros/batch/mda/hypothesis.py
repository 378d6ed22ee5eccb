"""An association hypothesis: trajectories that share no box."""

import numpy as np

from mcmtt_ros.batch.couplings import frame_couplings, shortlist, take_in_turn
from mcmtt_ros.batch.mda.chains import ChainLink, Chains, join
from mcmtt_ros.batch.mda.costs import MISS_SHARE, Belief, verdict
from mcmtt_ros.batch.mda.masks import Masks
from mcmtt_ros.batch.mda.merging import Strand, split_and_merge
from mcmtt_ros.batch.sightings import Sighting
from mcmtt_ros.batch.window import Window
from mcmtt_ros.numerics.arrays import Ints

# A box with lower log odds that is in no likely coupling stays false, and is left out of the search.
_LEAST_ODDS = -1.0


def first_sightings(window: Window) -> list[Ints]:
    """Trajectories of one frame each: the likeliest couplings, and every other box alone."""
    couplings = frame_couplings(window)
    shares = shortlist(couplings, window.sight(couplings)["cost"])[1]
    alone = ((couplings >= 0).sum(axis=1) == 1) & (window.boxes["odds"][couplings.max(axis=1)] > _LEAST_ODDS)
    wanted = np.flatnonzero((shares > 0.01) | alone)
    taken = take_in_turn(couplings, wanted[np.argsort(-shares[wanted], kind="stable")], 1)
    return list(couplings[taken, None])


class Hypothesis:
    def __init__(self, window: Window, trajectories: list[Ints]) -> None:
        count, self._evidence = (
            len(window.boxes),
            window.evidence._replace(miss_cost=MISS_SHARE * window.evidence.miss_cost),
        )
        members = np.full((count, len(window.site.cameras)), -1)
        sightings, beliefs = np.zeros(count + 2, Sighting.dtype), np.zeros(count + 1, Belief.dtype)
        self._chains = Chains(members, np.zeros(count, ChainLink.dtype), sightings, beliefs)
        for rows in trajectories:
            join(self._evidence, self._chains, -1, np.ascontiguousarray(rows), -1)

    def split_and_merge(self, masks: Masks) -> None:
        """Run one iteration for each mask. No iteration raises the cost."""
        split_and_merge(self._evidence, self._chains, masks, np.zeros(len(self._chains.links), Strand.dtype))

    def cost(self) -> float:
        """The total cost, relative to calling every box false."""
        return sum(map(verdict, self._chains.links["total"][self._heads()].tolist()))

    def trajectories(self) -> list[Ints]:
        """All of them, the false ones too."""
        following, trajectories = self._chains.links["next"].tolist(), []
        for head in self._heads().tolist():
            cells = [head]
            while following[cells[-1]] >= 0:
                cells.append(following[cells[-1]])
            trajectories.append(self._chains.members[cells])
        return trajectories

    def people(self) -> list[Ints]:
        """The trajectories that are not false, split at any gap too long to bridge."""
        evidence, people = self._evidence, []
        for rows, total in zip(self.trajectories(), self._chains.links["total"][self._heads()], strict=True):
            if total < 0:
                times = evidence.times[evidence.boxes["frame"][rows.max(axis=1)]]
                people += np.split(rows, 1 + np.flatnonzero(np.diff(times) > evidence.max_gap))
        return people

    def _heads(self) -> Ints:
        links = self._chains.links
        return np.flatnonzero((links["live"] > 0) & (links["previous"] < 0))
