"""Time inside `Tracker.update`, against norfair in the same run."""

from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from benchmarks.baseline import run_norfair
from benchmarks.report import Table
from benchmarks.trials import Case, pair, real, simulated, track

SCENES = ("pets_s2l1_v157", "pets_s2l2_hog", "cmc2", "wildtrack_labels")
REPEATS = 7


def run(options: Namespace) -> Iterator[Table]:
    rows = []
    for name in SCENES:
        case = real(options.data, name, False, options.quick)
        mean, p99, peer = np.median([(*_times(case), run_norfair(case)[1]) for _ in range(REPEATS)], axis=0)
        rows.append([name, mean, peer, mean / peer, p99 / mean])
    note = f"Without images; the median of {REPEATS} runs in turn with norfair."
    yield Table("Milliseconds a frame", ["Scene", "default", "norfair", "ratio", "p99 / mean"], rows, note)

    plain, seeing = (
        _times(real(options.data, SCENES[0], images, options.quick))[0] for images in (False, True)
    )
    columns = ["Scene", "without", "with", "added by one 768x576 image"]
    yield Table("Milliseconds for images", columns, [[SCENES[0], plain, seeing, seeing - plain]])

    rows, means = [], []
    for people in (20, 200):
        case = simulated(300, options.quick, people=people, cameras=16)
        outcome, peer = track(case), run_norfair(case)[1]
        means.append(outcome.milliseconds.mean())
        rows.append(
            [people, means[-1], means[-1] / means[0], means[-1] / peer, pair(case.score(outcome.settled))]
        )
    columns = ["People", "ms a frame", "against 20 people", "against norfair", "MOTA / IDF1"]
    yield Table("16 simulated cameras", columns, rows)


def _times(case: Case) -> tuple[float, float]:
    spent = track(case).milliseconds
    return float(spent.mean()), float(np.percentile(spent, 99))
