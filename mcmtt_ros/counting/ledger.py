"""Counts a live site. With a store, a ledger that is started again goes on exactly where the last one saved."""

import math
import time
from collections.abc import Collection
from typing import Any

import numpy as np

from mcmtt_ros.counting.borders import Event
from mcmtt_ros.counting.counter import Counter
from mcmtt_ros.counting.tally import Tally, places_of
from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.dates import EARLIEST
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.store import Place, Store
from mcmtt_ros.results import Frame

_SAVING_PERIOD, _RETRY_PERIOD = 5.0, 1.0  # seconds: while there is no event; after a failure
_STEPS = np.linspace(0, 1, 9)[:, None, None]


class Ledger:
    """Events, the counter's state and the number of the last frame are saved together, or not at all.

    `problem` says why they are not saved; they are then kept until the store takes them.
    """

    def __init__(self, scene: Scene, store: Store | None) -> None:
        self.counter, self.problem = Counter(scene.zones, scene.lines, scene.frame_rate, scene.area), ""
        self.shares = dict.fromkeys(places_of(scene), 1.0)  # of each place's cameras that work
        self.since = time.time()  # when the totals began
        self.notes: dict[str, Any] = {}  # to be saved too
        self._cameras = {place: _cameras_of(scene, place) for place in self.shares}
        self._tally = Tally(store, scene.frame_rate) if store else None
        self._run = self._sequence = self._highest_id = 0
        self._saved, self._has_changed = -math.inf, False
        if store and (state := store.note("counter")):
            self.counter.restore(state, store.totals())
            (self._run, self._sequence), self._highest_id = store.note("frame"), store.note("highest_id")
            self.since = (store.extent(EARLIEST) or (self.since,))[0]

    def set_failed(self, cameras: Collection[str]) -> None:
        for place, own in self._cameras.items():
            self.shares[place] = sum(name not in cameras for name in own) / len(own)

    def count(self, label: int, frame: Frame, run: int = 0, sequence: int = 0) -> list[Event]:
        """A tracker's `run` numbers its frames, and those that have been counted are passed over."""
        if run and run == self._run and sequence <= self._sequence:
            return []
        events = self.counter.finish() if run != self._run else []
        events += self.counter.update(label, frame)
        self._run, self._sequence = run, sequence
        self._highest_id = max([self._highest_id, *(track.id for track in frame.tracks)])
        if self._tally:
            self._tally.observe(frame.time, self.counter.counts, self.shares)
        return self._keep(events)

    def finish(self) -> list[Event]:
        """End all visits."""
        return self._keep(self.counter.finish())

    def save_when_due(self) -> None:
        has_events = self._tally and self._tally.events
        wait = _RETRY_PERIOD if self.problem else 0.0 if has_events else _SAVING_PERIOD
        if (self._has_changed or self.notes) and time.monotonic() >= self._saved + wait:
            self.save()

    def save(self) -> None:
        if self._tally is None:
            return
        state = {"counter": self.counter.state(), "frame": (self._run, self._sequence)}
        try:
            self._tally.save({**self.notes, **state, "highest_id": self._highest_id})
            self.problem, self.notes, self._has_changed = "", {}, False
        except InputError as error:
            self.problem = f"cannot save, and holds {len(self._tally.events)} events in memory: {error}"
        self._saved = time.monotonic()

    def _keep(self, events: list[Event]) -> list[Event]:
        self._has_changed = True
        if self._tally:
            self._tally.events += [one.stored() for one in events]
        return events


def _cameras_of(scene: Scene, place: Place) -> list[str]:
    """Those that have some of the place in their field of view, or may have."""
    corners = (scene.zones if place.is_zone else scene.lines)[place.name]
    ends = np.concatenate([np.roll(corners, 1, axis=0), np.broadcast_to(corners.mean(axis=0), corners.shape)])
    points = (_STEPS * np.tile(corners, (2, 1)) + (1 - _STEPS) * ends).reshape(
        -1, 2
    )  # along edges and spokes
    seeing = [name for name, camera in scene.cameras.items() if camera.covers(points).any()]
    return [*seeing, *scene.uncalibrated] or list(scene.sources)
