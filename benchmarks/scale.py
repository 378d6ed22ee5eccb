"""Whether the cost follows the boxes: simulated squares from 100 people to 4,000."""

from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.report import Table
from benchmarks.trials import Case, Outcome, simulated, track

SITES = ((100, 8), (1000, 64), (4000, 256))  # people, cameras
FRAMES = 80
STARTING = 20  # frames until the first are settled and the load is steady


def run(options: Namespace) -> Iterator[Table]:
    rows, per_box = [], []
    for people, cameras in SITES[: 1 if options.quick else None]:
        case = simulated(FRAMES, options.quick, people=people, cameras=cameras, seed=7)
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            outcome, megabytes = pool.submit(_track_alone, case).result()
        spent = outcome.milliseconds[STARTING:]
        boxes = np.mean([sum(map(len, frame.boxes.values())) for frame in case.frames[STARTING:]])
        per_box.append(1000 * spent.mean() / boxes)
        rows.append(
            [
                f"{people}, {cameras}",
                round(boxes),
                spent.mean() if spent.mean() < 1000 else round(spent.mean()),
                per_box[-1],
                per_box[-1] / per_box[0],
                np.percentile(spent, 99) / spent.mean(),
                outcome.milliseconds[:STARTING].max() / spent.mean(),
                f"{case.score(outcome.settled)['MOTA']:.1f}",
                round(megabytes),
            ]
        )
    columns = [
        "People, cameras",
        "Boxes a frame",
        "ms a frame",
        "µs a box",
        "against the first",
        "p99 / mean",
    ]
    note = (
        f"Simulated with seed 7, {FRAMES} frames, everybody there from the start. Times are inside `Tracker.update` "
        f"after the first {STARTING} frames, of which the slowest has its own column; MOTA is over all frames. "
        "Memory is the peak of a process that does nothing else, with the boxes and the results in it."
    )
    yield Table("Large sites", [*columns, "Slowest start / mean", "MOTA", "MB"], rows, note)


def _track_alone(case: Case) -> tuple[Outcome, float]:
    """The peak is read from /proc, because that of rusage includes what the parent held."""
    outcome, lines = track(case), Path("/proc/self/status").read_text().splitlines()
    return outcome, next(int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith("VmHWM"))
