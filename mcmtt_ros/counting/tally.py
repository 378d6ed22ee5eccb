"""Gathers what the counter finds until a store takes it."""

from collections.abc import Mapping
from typing import Any

from mcmtt_ros.counting.counter import Counts
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.store import LONGEST_SPAN, Place, Span, Store, StoredEvent
from mcmtt_ros.io.tracks.observed import longest_gap


def places_of(scene: Scene) -> list[Place]:
    """The zones, then the lines."""
    return [Place(name, True) for name in scene.zones] + [Place(name, False) for name in scene.lines]


class Tally:
    """The caller adds to `events`, and gives each frame to `observe`."""

    def __init__(self, store: Store, frame_rate: float) -> None:
        self.events: list[StoredEvent] = []
        self._store, self._period, self._gap = store, 1 / frame_rate, longest_gap(frame_rate)
        self._open: dict[Place, Span] = {}
        self._closed: list[Span] = []

    def observe(self, time: float, counts: Counts, shares: Mapping[Place, float]) -> None:
        """`shares` are those of each place's cameras that work."""
        for place, share in shares.items():
            state = share, counts.zones[place.name][0] if place.is_zone else 0
            span, start = self._open.pop(place, None), time
            if span and span.start <= time <= span.stop - self._period + self._gap:
                if (span.observed, span.occupancy) == state and time - span.start < LONGEST_SPAN:
                    start = span.start
                else:
                    self._closed.append(span._replace(stop=time))
            elif span:
                self._closed.append(span)
            if any(state):
                self._open[place] = Span(place, start, time + self._period, *state)

    def save(self, notes: Mapping[str, Any]) -> None:
        """If the store raises, nothing is forgotten, and one may try again."""
        self._store.add(self.events, [*self._closed, *self._open.values()], notes)
        self.events, self._closed = [], []
