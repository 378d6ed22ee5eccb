"""The flow graph: reconstructions, the links between them, and the costs of both (sections 4 and 5)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from mcmtt_ros.batch.couplings import frame_couplings, shortlist, take_in_turn
from mcmtt_ros.batch.ends import entry_cost, exit_cost
from mcmtt_ros.batch.sightings import Evidence, gap_misses, separation
from mcmtt_ros.batch.window import Window
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints, Records
from mcmtt_ros.numerics.kernels import kernel

MOST_ERROR = 3.0  # standard deviations: epsilon_max of eq. 21
AGREEMENT_WEIGHT = 0.3  # the weight of the last term of eq. 16, for each view after the first
MOST_STEP = 4.0  # standard deviations: where eq. 25 reaches zero
_NEXT_LINKS, _GAP_LINKS = 4, 1  # links tried from a node into the next frame, and into each later one
_MOST_GAPS = 2  # links across a gap that a node keeps, each way
# A node surely continues if it has a link to an adjacent frame below this cost, to a node above this probability.
_SURE_COST, _SURE_SHARE = 0.3, 0.3


class FlowGraph(NamedTuple):
    """A node for each reconstruction, in the order of time."""

    members: Ints  # (nodes, cameras) boxes, or -1
    costs: Floats  # C_k
    entries: Floats  # C_en
    exits: Floats  # C_ex
    links: Ints  # (links, 2) from, to
    link_costs: Floats  # C_kl


def build_graph(window: Window) -> FlowGraph:
    members = frame_couplings(window)
    sightings = window.sight(members)
    costs = reconstruction_costs(sightings, window.parameters.batch_miss_rate)
    kept, shares = shortlist(members, costs)
    sightings = sightings[kept]
    entries, exits = _end_costs(window.evidence, sightings)
    links, link_costs = _links(window.evidence, sightings, -np.log(shares[kept]), entries, exits)
    useful = _useful(links, link_costs, sightings["frame"], shares[kept])
    return FlowGraph(
        members[kept], window.weight * costs[kept], entries, exits, links[useful], link_costs[useful]
    )


def _useful(links: Ints, costs: Floats, frames: Ints, shares: Floats) -> Flags:
    """Which links to keep. Those across gaps would fill the graph: keep a few, and none if both ends continue."""
    sources, targets = links.T
    direct = frames[targets] == frames[sources] + 1
    useful, is_loose = direct.copy(), np.zeros(len(links), bool)
    for own, other in ((sources, targets), (targets, sources)):
        goes_on = np.zeros(len(frames), bool)
        goes_on[own[direct & (costs < _SURE_COST) & (shares[other] > _SURE_SHARE)]] = True
        is_loose |= ~goes_on[own]
    gaps = np.flatnonzero(is_loose & ~direct)
    for own, other in ((sources, targets), (targets, sources)):
        order = np.argsort((costs - np.log(shares[other]))[gaps], kind="stable")
        useful |= take_in_turn(own[:, None].copy(), gaps[order], _MOST_GAPS)
    return useful


def reconstruction_costs(sightings: Records, miss_rate: float) -> Floats:
    """Eq. 16, with P_rec of eq. 20."""
    errors = np.sqrt(sightings["misfit"] / np.maximum(sightings["count"] - 1, 1) / 2)
    chances = np.where(sightings["count"] > 1, erfc(4 * errors / MOST_ERROR - 2) / 2, 0.5) + 1e-12
    missed = sightings["misses"] * math.log((1 - miss_rate) / miss_rate)
    # Counted for each view after the first; otherwise four views would score better as two people than as one.
    disagreement = AGREEMENT_WEIGHT * (sightings["count"] - 1) * np.log((1 - chances) / chances)
    return np.asarray(missed - sightings["odds"] + disagreement)


@kernel
def _end_costs(evidence: Evidence, sightings: Records) -> tuple[Floats, Floats]:
    entries, exits = np.empty(len(sightings)), np.empty(len(sightings))
    for i, node in enumerate(sightings):
        entries[i], exits[i] = entry_cost(evidence, node), exit_cost(evidence, node)
    return entries, exits


@kernel
def _links(
    evidence: Evidence, sightings: Records, doubts: Floats, entries: Floats, exits: Floats
) -> tuple[Ints, Floats]:
    """Eq. 24 to 26, for the best links of each node into each frame."""
    times, found, costs = evidence.times, [(0, 0)][:0], [0.0][:0]
    targets, ranks, steps = np.empty(_NEXT_LINKS, np.int64), np.empty(_NEXT_LINKS), np.empty(_NEXT_LINKS)
    for i, node in enumerate(sightings):
        j = i
        while j < len(sightings) and sightings[j].frame == node.frame:
            j += 1
        following = j
        while j < len(sightings) and times[sightings[j].frame] - times[node.frame] <= evidence.max_gap:
            frame, room = sightings[j].frame, _NEXT_LINKS if j == following else _GAP_LINKS
            slack = evidence.max_speed * (times[frame] - times[node.frame]) / MOST_STEP
            ranks[:] = math.inf
            while j < len(sightings) and sightings[j].frame == frame:
                other = sightings[j]
                distance = separation(node, other, other.x - node.x, other.y - node.y, slack) / MOST_STEP
                if distance < 1:
                    step, worst = -math.log(math.erfc(4 * distance - 2) / 2), np.argmax(ranks[:room])
                    rank = 8 * distance**2 + doubts[j]
                    if rank < ranks[worst]:
                        targets[worst], ranks[worst], steps[worst] = j, rank, step
                j += 1
            for slot in range(room):
                if ranks[slot] < math.inf:
                    missed = gap_misses(evidence, node, sightings[targets[slot]])
                    cost = steps[slot] + evidence.weight * missed * evidence.miss_cost
                    if cost < exits[i] + entries[targets[slot]]:  # or else an exit and an entry are cheaper
                        found.append((i, targets[slot]))
                        costs.append(cost)
    links, link_costs = np.empty((len(found), 2), np.int64), np.empty(len(found))
    for k in range(len(found)):
        links[k, 0], links[k, 1], link_costs[k] = found[k][0], found[k][1], costs[k]
    return links, link_costs
