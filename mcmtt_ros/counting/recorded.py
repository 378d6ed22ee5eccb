"""Counts a whole recording, and writes its events."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import median
from typing import NamedTuple

from mcmtt_ros.counting.borders import Event
from mcmtt_ros.counting.counter import Counter, Counts
from mcmtt_ros.io.atomic import replacing
from mcmtt_ros.io.progress import progress
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.results import Frame

HEADER = ("frame", "time", "id", "name", "event", "dwell")
_FORMULA = re.compile(
    r"(^|;)(?=[\s\"]*[=+\-@])"
)  # some locales' spreadsheets start a cell at a semicolon too

Summary = dict[str, dict[str, dict[str, float | None]]]


class Counted(NamedTuple):
    events: list[Event]  # in the order in which they happened
    counts: list[Counts]  # after each frame, and once more after all tracks have ended

    def summary(self) -> Summary:
        dwells = defaultdict(list)
        for event in self.events:
            if event.kind == "leave":
                dwells[event.name].append(event.dwell)
        zones: dict[str, dict[str, float | None]] = {
            name: {
                "enter": entered,
                "leave": len(dwells[name]),
                "peak_occupancy": max(one.zones[name][0] for one in self.counts),
                "median_dwell": round(median(dwells[name]), 3) if dwells[name] else None,
            }
            for name, (_, entered) in self.counts[-1].zones.items()
        }
        lines = self.counts[-1].lines.items()
        return {"zones": zones, "lines": {name: {"to_left": a, "to_right": b} for name, (a, b) in lines}}


def count_frames(scene: Scene, frames: Mapping[int, Frame]) -> Counted:
    counter, events, counts = Counter(scene.zones, scene.lines, scene.frame_rate), [], []
    for number, frame in progress(frames.items(), "counting", len(frames)):
        events += counter.update(number, frame)
        counts.append(counter.counts)
    events += counter.finish()
    return Counted(sorted(events, key=lambda event: (event.frame, event.id)), [*counts, counter.counts])


def write_events(path: Path, events: Iterable[Event]) -> None:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(HEADER)
        for event in events:
            name = _FORMULA.sub(r"\1'", event.name)  # an apostrophe tells a spreadsheet that text follows
            dwell = f"{event.dwell:.3f}" if event.kind == "leave" else ""
            writer.writerow((event.frame, f"{event.time:.6f}", event.id, name, event.kind, dwell))
