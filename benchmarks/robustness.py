"""The same defaults at other frame rates, in denser crowds and with a faulty camera."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from benchmarks.baseline import run_norfair
from benchmarks.report import Table
from benchmarks.trials import Case, coverage, pair, real, simulated, track
from mcmtt_ros.numerics.arrays import Floats

SEED = 100  # not among those that the model was developed on


def blind(case: Case, camera: str) -> Case:
    """It reports nobody from second 5 to second 65."""
    return _with_boxes(case, camera, lambda time, boxes: boxes[:0] if 5 <= time < 65 else boxes)


def absent(case: Case, camera: str) -> Case:
    """It does not report in that minute: what the others can do alone."""
    return _with_boxes(case, camera, lambda time, boxes: None if 5 <= time < 65 else boxes)


def dropping(case: Case, camera: str) -> Case:
    random = np.random.default_rng(SEED)
    return _with_boxes(case, camera, lambda time, boxes: None if random.random() < 0.2 else boxes)


def doubling(case: Case, camera: str) -> Case:
    return _with_boxes(case, camera, lambda time, boxes: np.vstack([boxes, boxes]))


def shifted(case: Case, camera: str) -> Case:
    right = case.cameras[camera]
    wrong = replace(right, translation=right.translation - right.rotation @ (0.12, -0.09, 0))
    return replace(case, cameras={**case.cameras, camera: wrong})


FAULTS = {
    "blind for a minute": blind,
    "off for that minute": absent,
    "drops a fifth": dropping,
    "every box twice": doubling,
    "0.15 m off": shifted,
}


def run(options: Namespace) -> Iterator[Table]:
    rows = []
    sites = [(rate, 3, 8, 14) for rate in (2, 4, 7, 15, 25, 30)] + [
        (10, 4, 40, 2.5),
        (25, 4, 40, 2.5),
        (25, 1, 8, 14),
    ]
    for rate, cameras, people, space in sites:
        settings = {"frame_rate": rate, "cameras": cameras, "people": people, "space": space, "seed": SEED}
        case = simulated(60 * rate, options.quick, **settings)
        outcome = track(case)
        results = (outcome.settled, outcome.instant, run_norfair(case)[0])
        scores = [pair(case.score(result)) for result in results]
        rows.append([rate, cameras, people, space, *scores, f"{coverage(case, outcome.settled):.0f}"])
    columns = ["Hz", "Cameras", "People", "m² each", "settled", "instant", "norfair", "% in the 95% ellipse"]
    yield Table("Simulated minutes, MOTA / IDF1", columns, rows)

    cases = {name: real(options.data, name, False, options.quick) for name in ("pets_s2l1_v157", "cmc2")}
    cases["simulated"] = simulated(800, options.quick, seed=SEED)
    rows = [
        [name, _mota(case), *(_each(case, fault) for fault in FAULTS.values())]
        for name, case in cases.items()
    ]
    note = "Without images. Each camera is faulty in turn; the figures follow the order of the cameras."
    yield Table("MOTA with one faulty camera", ["Scene", "no fault", *FAULTS], rows, note)


def _each(case: Case, fault: Callable[[Case, str], Case]) -> str:
    return ", ".join(_mota(fault(case, camera)) for camera in case.cameras)


def _mota(case: Case) -> str:
    return f"{case.score(track(case).settled)['MOTA']:.1f}"


def _with_boxes(case: Case, camera: str, change: Callable[[float, Floats], Floats | None]) -> Case:
    frames = []
    for frame in case.frames:
        changed = {**frame.boxes, camera: change(frame.time, frame.boxes[camera])}
        frames.append(
            frame._replace(boxes={name: rows for name, rows in changed.items() if rows is not None})
        )
    return replace(case, frames=frames)
