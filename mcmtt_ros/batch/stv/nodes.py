"""The hyper-graph's nodes: couplings of tracklets (section 3.1), and later the trajectories made of them."""

from typing import NamedTuple

import numpy as np

from mcmtt_ros.batch.couplings import couple, shortlist
from mcmtt_ros.batch.intake import TRACKLET
from mcmtt_ros.batch.sightings import Sighting
from mcmtt_ros.batch.window import Window
from mcmtt_ros.numerics.arrays import Ints, Records

_SLICE = 0.55  # seconds; the length of the slices into which tracklets are cut


class Coupling(NamedTuple):
    members: Ints  # (frames in which it is seen, cameras) boxes, or -1
    sightings: Records  # P_t of eq. 4 and the scattering of eq. 5
    weight: float  # A of eq. 9, from 0 to 1
    first: int  # frame


def slice_length(window: Window) -> int:
    """Tracklets are cut every so many frames, so that one person's couplings do not overlap in time."""
    return int(np.clip(round(_SLICE / window.interval), 1, 60))


def couplings_of(window: Window) -> list[Coupling]:
    """The likely couplings of tracklets, in the order of their time slices."""
    length, boxes = slice_length(window), window.boxes
    slices, steps = np.divmod(boxes["frame"], length)
    keys = np.column_stack([slices, boxes["camera"], window.rows[:, TRACKLET].astype(np.int64)])
    tracklets, owners = np.unique(keys, axis=0, return_inverse=True)
    items = np.full((len(tracklets) + 1, length), -1)  # the index -1, no tracklet, picks the last row
    items[owners.ravel(), steps] = np.arange(len(boxes))
    starts = np.searchsorted(tracklets[:, 0], np.arange(slices.max() + 2))
    couplings = couple(window, items[:-1], tracklets[:, 1].copy(), starts)
    members = items[couplings].transpose(0, 2, 1)
    sightings = window.sight(members.reshape(-1, members.shape[2])).reshape(-1, length)
    costs = sightings["cost"].mean(axis=1)
    kept, weights = shortlist(couplings, costs)
    nodes = []
    for row in np.flatnonzero(kept & (costs < 0)):
        seen = sightings[row]["count"] > 0
        its = sightings[row][seen]
        nodes.append(Coupling(members[row][seen], its, min(1.0, weights[row]), int(its["frame"][0])))
    return nodes


def joined(nodes: list[Coupling]) -> Coupling:
    """One node for several that share no frame."""
    if len(nodes) == 1:
        return nodes[0]
    sightings = packed(nodes)
    order = np.argsort(sightings["frame"])
    weight = sum(node.weight * len(node.members) for node in nodes) / len(order)
    members = np.concatenate([node.members for node in nodes])
    return Coupling(members[order], sightings[order], weight, min(node.first for node in nodes))


def packed(nodes: list[Coupling]) -> Records:
    """The nodes' sightings, concatenated. Joining records as bytes is many times faster than as records."""
    return np.frombuffer(bytearray().join(node.sightings.tobytes() for node in nodes), Sighting.dtype)
