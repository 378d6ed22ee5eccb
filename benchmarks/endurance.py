"""Time and memory over a long run."""

import os
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

from benchmarks.report import Table
from mcmtt_ros import Tracker
from mcmtt_ros.simulation import Simulation

PARTS = 5


def run(options: Namespace) -> Iterator[Table]:
    # A process of its own, so that the memory is the tracker's and not that of earlier topics.
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        rows = pool.submit(_endure, 1000 if options.quick else 100_000).result()
    note = (
        "3 simulated cameras, 8 people. The fresh tracker sees the same frames, but starts anew in each part."
    )
    yield Table(
        "A long run", ["Up to frame", "ms a frame", "against a fresh tracker", "Resident MB"], rows, note
    )


def _endure(frames: int) -> list[list[object]]:
    simulation, part = Simulation(frames=frames), frames // PARTS
    old, fresh = (Tracker(simulation.cameras, simulation.area) for _ in range(2))
    old.warm_up()
    rows: list[list[object]] = []
    spent = {True: 0.0, False: 0.0}
    for frame in simulation:
        for is_old in (True, False) if frame.number % 2 else (False, True):
            start = perf_counter()
            (old if is_old else fresh).update(frame.time, frame.boxes)
            spent[is_old] += perf_counter() - start
        if frame.number % part == 0:
            resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
            rows.append(
                [frame.number, 1000 * spent[True] / part, spent[True] / spent[False], round(resident / 1e6)]
            )
            fresh, spent = Tracker(simulation.cameras, simulation.area), {True: 0.0, False: 0.0}
    return rows
