"""What `mcmtt count` costs on a simulated year in a store, and on long track files."""

import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.report import Table
from mcmtt_ros import Frame, Track
from mcmtt_ros.geometry.stand_in import stand_in_camera
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.files.dates import parse_date
from mcmtt_ros.io.scene import write_scene
from mcmtt_ros.io.store import Place, Span, Store, StoredEvent
from mcmtt_ros.io.tracks import writing_tracks

START = parse_date("start", "2026-01-01T00:00+01:00").timestamp()
VISITS, RATE, DAY = 5000, 25, 86400  # a day; Hz; seconds
SCENE = {
    "frame_rate": RATE,
    "cameras": {"cam": {"calibration": calibration_of(stand_in_camera())}},
    "zones": {"queue": [[-1, -3], [1, -3], [1, 3], [-1, 3]]},
    "lines": {"door": [[2, -3], [2, 3]]},
}
# The command, and then its own peak of memory: what the system reports of a child includes the parent's.
PROGRAM = "from mcmtt_ros.cli.main import main; assert main() == 0; print(open('/proc/self/status').read())"


def run(options: Namespace) -> Iterator[Table]:
    days, hours = (10, (0.02,)) if options.quick else (365, (0.25, 1, 4))
    with tempfile.TemporaryDirectory() as name:
        folder, rows = Path(name), []
        write_scene(folder / "scene.yaml", SCENE)
        events = write_store(folder / "site.db", days)
        for title, flags in {
            "One day, by the hour": "--every 1h --from 2026-01-08 --to 2026-01-09",
            "All, by the day": "--every 1d",
            "All, by the hour": "--every 1h",
            "All events": "",
        }.items():
            rows.append(
                [f"A store of {days} days, {events:,} events", title, *measure(folder / "site.db", flags)]
            )
        for length in hours:
            write_tracks(folder / "tracks.csv", length)
            rows.append(
                [f"{length:g} h of tracks", "All, by the hour", *measure(folder / "tracks.csv", "--every 1h")]
            )
    yield Table(
        "The cost of `mcmtt count`",
        ["Source", "Report", "Source (MB)", "Time (s)", "Memory (MB)"],
        rows,
        f"All is simulated. The store has {VISITS:,} visits a day to one zone, each with two crossings of one line. "
        f"The track files hold four people at {RATE} Hz. Time and peak memory are those of the whole command.",
    )


def write_store(path: Path, days: int) -> int:
    random, queue, door = np.random.default_rng(0), Place("queue", True), Place("door", False)
    with closing(Store(path, writes=True)) as store:
        for day in range(days):
            midnight, events = START + day * DAY, []
            entries = midnight + np.sort(random.uniform(8 * 3600, 20 * 3600, VISITS))
            dwells = random.lognormal(3, 0.7, VISITS)
            for person, (entry, dwell) in enumerate(np.c_[entries, dwells].tolist(), day * VISITS):
                events += [
                    StoredEvent(entry - 2, person, "door", "to_left", 0.0),
                    StoredEvent(entry, person, "queue", "enter", 0.0),
                    StoredEvent(entry + dwell, person, "queue", "leave", dwell),
                    StoredEvent(entry + dwell + 2, person, "door", "to_right", 0.0),
                ]
            hours, exits = midnight + 3600 * np.arange(25), np.sort(entries + dwells)
            changes = np.sort(np.r_[hours, entries, exits])
            inside = np.searchsorted(entries, changes, "right") - np.searchsorted(exits, changes, "right")
            spans = [
                Span(queue, a, b, 1.0, int(n)) for a, b, n in zip(changes, changes[1:], inside, strict=False)
            ]
            store.add(sorted(events), spans + [Span(door, a, a + 3600, 1.0, 0) for a in hours[:-1]], {})
        return store.last_serial()


def write_tracks(path: Path, hours: float) -> None:
    with writing_tracks(path, RATE) as write:
        for number in range(round(hours * 3600 * RATE)):
            seconds = number / RATE
            places = [np.array([4 * np.sin(seconds / 4 + person), person - 1.5]) for person in range(4)]
            people = [Track(i, place, np.zeros(2), np.eye(2), 1.7, {}) for i, place in enumerate(places)]
            write(number + 1, Frame(seconds, people), START + seconds)


def measure(source: Path, flags: str) -> list[object]:
    words = f"count scene.yaml {source.name} -o out.csv --timezone Europe/Berlin {flags}".split()
    start = time.perf_counter()
    said = subprocess.check_output([sys.executable, "-c", PROGRAM, *words], cwd=source.parent, text=True)
    seconds, kilobytes = time.perf_counter() - start, int(said.split("VmHWM:")[1].split()[0])
    return [round(source.stat().st_size / 1e6), seconds, round(kilobytes / 1e3)]
