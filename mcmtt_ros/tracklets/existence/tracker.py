"""The tracker of Bae and Yoon, which works in one camera's image and needs no calibration."""

import numpy as np

from mcmtt_ros.geometry.box_convention import as_xywh
from mcmtt_ros.geometry.overlap import overlaps
from mcmtt_ros.numerics.arrays import Flags, Floats, Image
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.tracklets.cleaning import CleanBoxes
from mcmtt_ros.tracklets.existence.association import best_pairs, posterior, propagated
from mcmtt_ros.tracklets.existence.boosting import features_of
from mcmtt_ros.tracklets.existence.track import ImageTrack

_LEAST_LIKELIHOOD = 0.03  # the gate between an existing track and a box
_LEAST_OVERLAP = 0.3  # the intersection over union at which a box continues an unconfirmed track
_LINK_ODDS = 0.4  # a link's affinity must exceed this times 1 - P_E, where P_E is the existence probability
_INTERACTION = 2.0  # box sizes within which another person is a neighbour (gamma of equation 29)
_WEAK_SHARE, _SCORES_KEPT = 0.1, 1000  # a score is weak in this lowest share of the range of so many scores
_NEGATIVES, _RIVALS = 10, 3  # the negative samples: background boxes, and the most neighbours

Owners = dict[int, ImageTrack]  # by the row of a box


class ExistenceTracker:
    """Tracks one camera's boxes. `links` maps each label that the last update replaced to the older label."""

    def __init__(self, parameters: Parameters) -> None:
        self.links: dict[int, int] = {}
        self._parameters, self._random = parameters, np.random.default_rng(parameters.seed)
        self._existing: list[ImageTrack] = []
        self._ended: list[ImageTrack] = []
        self._candidates: list[ImageTrack] = []
        self._time = self._next_label = 0
        self._scores = np.empty(0)
        self._seconds: float | None = None

    def update(self, time: float, clean: CleanBoxes, image: Image | None, scale: Floats) -> list[ImageTrack]:
        """Algorithm 2. Returns the track of each box; `scale` takes the boxes to the BGR image's pixels."""
        self._advance(time)
        boxes, strong = clean.boxes, self._strong(clean.confidences)
        states = np.column_stack([boxes[:, :2] + boxes[:, 2:] / 2, boxes[:, 2:]])
        features = None if image is None else features_of(image, boxes * scale)
        owners = self._associate(states, features)
        self._link(owners, states, features, strong)
        self._start(owners, states, strong)
        if image is not None and features is not None:
            self._learn(owners, states, features, image, scale)
        return [owners[row] for row in range(len(boxes))]

    def _advance(self, seconds: float) -> None:
        interval = 0 if self._seconds is None else round((seconds - self._seconds) * 1e6)
        self._seconds, self._time = seconds, self._time + max(interval, 0)
        memory = self._parameters.existence_memory * 1e6
        if not 0 < interval <= max(memory, 1.5e6):
            self._existing, self._ended, self._candidates = [], [], []
        self._ended = [track for track in self._ended if self._time - track.time <= memory]

    def _strong(self, scores: Floats) -> Flags:
        """Which boxes may start or resume a track: not those at the very bottom of the detector's range."""
        self._scores = recent = np.concatenate([self._scores[-_SCORES_KEPT:], scores])
        return scores >= (recent.min() + _WEAK_SHARE * np.ptp(recent) if len(recent) else 0)

    def _associate(self, states: Floats, features: Floats | None) -> Owners:
        """Section IV-B: existing tracks take boxes, and those that probably no longer exist end."""
        tracks, likelihoods = self._existing, self._likelihoods(self._existing, states, features)
        predicted = propagated(np.array([track.existence for track in tracks]))
        chances, existence = posterior(likelihoods, predicted, self._parameters.existence_clutter)
        gains = np.log(np.maximum(chances, 1e-9) / 1e-3) * (likelihoods > _LEAST_LIKELIHOOD)
        owners = {row: self._extend(tracks[i], states[row]) for i, row in best_pairs(gains)}
        self._existing = []
        for track, probability in zip(tracks, existence.tolist(), strict=True):
            track.existence = probability
            fresh = self._time - track.time <= self._parameters.existence_memory * 1e6
            alive = track.time == self._time or (
                fresh and probability >= self._parameters.existence_threshold
            )
            (self._existing if alive else self._ended).append(track)
        return owners

    def _link(self, owners: Owners, states: Floats, features: Floats | None, strong: Flags) -> None:
        """Equation 23: link each ended track to a younger track or to an unassigned box, or leave it ended."""
        ended, later, self.links = self._ended, list(self._existing), {}
        free = [row for row in range(len(states)) if row not in owners and strong[row]]
        to_tracks = np.reshape([[a.affinity(b) for b in later] for a in ended], (len(ended), len(later)))
        to_boxes = self._likelihoods(ended, states, features)[:, free]
        predicted = propagated(np.array([track.existence for track in ended]))
        affinities = np.maximum(np.hstack([to_tracks, to_boxes]), 1e-9)
        chosen = dict(best_pairs(np.log(affinities / (_LINK_ODDS * (1 - predicted[:, None])))))
        self._ended = []
        for i, track in enumerate(ended):
            track.existence = float(predicted[i])
            if i not in chosen:
                self._ended.append(track)
            elif chosen[i] < len(later):
                heir = later[chosen[i]]
                self.links[heir.label] = track.label
                heir.label, heir.head, heir.first_features = track.label, track.head, track.first_features
            else:
                row, clutter = free[chosen[i] - len(later)], self._parameters.existence_clutter
                likelihood = np.array([[affinities[i, chosen[i]]]])
                track.existence = float(posterior(likelihood, predicted[i : i + 1], clutter)[1][0])
                owners[row] = self._extend(track, states[row])
                self._existing.append(track)

    def _start(self, owners: Owners, states: Floats, strong: Flags) -> None:
        """Section IV-C2: free boxes are chained greedily by overlap, and a long enough chain is a track."""
        free, waiting = [row for row in range(len(states)) if row not in owners], self._candidates
        ends = np.reshape([track.box for track in waiting], (-1, 4))
        shared = overlaps(as_xywh(ends, "cxcywh"), as_xywh(states[free], "cxcywh"))
        while shared.size and shared.max() > _LEAST_OVERLAP:
            i, j = divmod(int(shared.argmax()), len(free))
            owners[free[j]] = self._extend(waiting[i], states[free[j]])
            shared[i] = shared[:, j] = 0
        self._candidates = []
        for row in free:
            if row not in owners:
                owners[row] = ImageTrack(self._next_label, self._time, states[row])
                self._next_label += 1
            confirmed = strong[row] and owners[row].length >= self._parameters.existence_frames
            owners[row].confirmed = confirmed
            (self._existing if confirmed else self._candidates).append(owners[row])

    def _learn(self, owners: Owners, states: Floats, features: Floats, image: Image, scale: Floats) -> None:
        """Section IV-D2: train each track's appearance model against the background and its neighbours."""
        for row, track in owners.items():
            track.positives.append(features[row])
            if track.first_features is None:
                track.first_features = features[row]
        for row, track in owners.items():
            centre, size = states[row, :2], states[row, 2:]
            distances = (((states[:, :2] - centre) / size) ** 2).sum(axis=1)
            near = [i for i in np.argsort(distances)[: _RIVALS + 1] if distances[i] <= _INTERACTION**2]
            angles = self._random.uniform(0, 2 * np.pi, _NEGATIVES)
            corners = centre + size * (0.8 * np.column_stack([np.cos(angles), np.sin(angles)]) - 0.5)
            around = features_of(image, np.hstack([corners, np.tile(size, (_NEGATIVES, 1))]) * scale)
            rivals = [np.array(owners[int(i)].positives) for i in near if i != row]
            track.appearance.learn(np.array(track.positives), np.vstack([around, *rivals]))

    def _likelihoods(self, tracks: list[ImageTrack], states: Floats, features: Floats | None) -> Floats:
        rows = [track.likelihoods(self._time, states, features) for track in tracks]
        return np.reshape(rows, (len(tracks), len(states)))

    def _extend(self, track: ImageTrack, state: Floats) -> ImageTrack:
        track.update(self._time, state, self._parameters.existence_particles, self._random)
        return track
