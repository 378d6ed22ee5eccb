"""What a store says about each zone and line in a stretch of time."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from mcmtt_ros.io.store import Place, Store

ZONE_FIGURES = ("enter", "leave", "peak_occupancy", "median_dwell")
LINE_FIGURES = ("to_left", "to_right")

Figures = dict[str, float | None]
Summary = dict[str, dict[str, Figures]]


class Row(NamedTuple):
    start: float
    stop: float
    place: Place
    figures: Figures  # empty if nothing was observed, since zeros would tell of an empty room
    observed: float


def rows(store: Store, places: Sequence[Place], intervals: Iterable[tuple[float, float]]) -> Iterator[Row]:
    for start, stop in intervals:
        for place, figures, seconds in _figures(store, places, start, stop):
            share = round(min(1.0, seconds / (stop - start)), 4)
            yield Row(start, stop, place, figures if seconds or any(figures.values()) else {}, share)


def summary(store: Store, places: Sequence[Place], start: float, stop: float) -> Summary:
    found: Summary = {"zones": {}, "lines": {}}
    for place, figures, _ in _figures(store, places, start, stop):
        found["zones" if place.is_zone else "lines"][place.name] = figures
    return found


def _figures(
    store: Store, places: Sequence[Place], start: float, stop: float
) -> Iterator[tuple[Place, Figures, float]]:
    """Each place with its figures, and the seconds for which it was observed."""
    totals, observation = store.totals(start, stop), store.observation(start, stop)
    for place in places:
        seconds, peak = observation.get(place, (0.0, 0))
        if place.is_zone:
            entered, left = (totals.get((place.name, kind), 0) for kind in ("enter", "leave"))
            dwell = store.median_dwell(place.name, left, start, stop)
            yield place, dict(zip(ZONE_FIGURES, (entered, left, peak, dwell), strict=True)), seconds
        else:
            yield place, {kind: totals.get((place.name, kind), 0) for kind in LINE_FIGURES}, seconds
