"""People indoors: real rooms beside the centre baseline, and postures in simulation."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from benchmarks.baseline import run_centre
from benchmarks.report import Table
from benchmarks.trials import Case, coverage, pair, real, simulated, track
from mcmtt_ros import Frame, Tracker
from mcmtt_ros.evaluation import by_frame, match
from mcmtt_ros.results import POSTURES

SCENES = ("cepdof_lunch1", "cepdof_edge_cases")
SEEDS = (100, 101, 102)  # not among those that the model was developed on


def run(options: Namespace) -> Iterator[Table]:
    rows = []
    for name in SCENES:
        case = real(options.data, name, quick=options.quick)
        outcome = track(case)
        scores = [pair(case.score(result)) for result in (outcome.settled, outcome.instant, run_centre(case))]
        rows.append([name, *scores, f"{coverage(case, outcome.settled):.0f}"])
    columns = ["Scene", "default", "default, instant", "centre", "% in the 95% ellipse"]
    yield Table("One ceiling fisheye, MOTA / IDF1", columns, rows)

    rows = []
    for name, people in (("frida_1", None), ("frida_4", None), ("cmc4", 3)):
        frames = settled(real(options.data, name, quick=options.quick))
        labels = None if people else read_labels(options.data / name.replace("_", "/"))
        people = people or len({person for view in labels.values() for person in view[:, 1]})
        ids = len({one.id for frame in frames for one in frame.tracks})
        rows.append([name, f"{box_idf1(frames, labels):.1f}" if labels else "", ids, people])
    note = "FRIDA's ground has no truth, so IDF1 is over the boxes of all cameras. cmc4 has no labels."
    yield Table("Several cameras in a room", ["Scene", "IDF1", "Ids", "People"], rows, note)

    rows = []
    for cameras in (1, 2, 4):
        cases = [
            simulated(900, options.quick, site="room", cameras=cameras, frame_rate=5, seed=s) for s in SEEDS
        ]
        scores = [case.score(track(case).settled) for case in cases]
        told = sum((postures(case) for case in cases), Counter())
        totals = {real: sum(told[real, said] for said in POSTURES) for real in POSTURES[1:]}
        shares = [
            f"{100 * told[real, real] / max(1, total):.0f} of {total}" for real, total in totals.items()
        ]
        mean = {key: np.mean([score[key] for score in scores]) for key in ("MOTA", "IDF1")}
        rows.append([cameras, pair(mean), *shares, told["standing", "lying"] + told["seated", "lying"]])
    columns = ["Cameras", "MOTA / IDF1", *(f"% right, {name}" for name in POSTURES[1:]), "Falsely lying"]
    note = (
        "Three rooms of 3 minutes at 5 Hz, with 8 people. Postures count for each tracked person and frame."
    )
    yield Table("Postures in simulated rooms", columns, rows, note)


def settled(case: Case) -> list[Frame]:
    tracker = Tracker(case.cameras, case.area)
    return [
        done for frame in case.frames for done in tracker.update(frame.time, frame.boxes).settled
    ] + tracker.finish()


def postures(case: Case) -> Counter[tuple[str, str]]:
    """How often each true posture was given each name."""
    told: Counter[tuple[str, str]] = Counter()
    for frame, people in zip(
        settled(case), by_frame(case.truth, np.arange(len(case.frames)) + 1.0), strict=True
    ):
        places = np.reshape([one.position for one in frame.tracks], (-1, 2))
        for i, j in zip(*match(people[:, 2:4], places), strict=True):
            told[POSTURES[int(people[i, 5])], frame.tracks[j].posture] += int(people[i, 4])
    return told


def read_labels(folder: Path) -> dict[str, np.ndarray]:
    """By camera, rows of frame, person, left, top, width, height."""
    return {
        file.stem.removeprefix("labels_"): np.loadtxt(file, delimiter=",")
        for file in folder.glob("labels_*.txt")
    }


def box_idf1(frames: list[Frame], labels: dict[str, np.ndarray]) -> float:
    """The boxes are the labelled ones, so each is its nearest label."""
    pairs, total = [], 0
    for camera, rows in labels.items():
        for frame, people in zip(frames, by_frame(rows, np.arange(len(frames)) + 1.0), strict=True):
            held = [one for one in frame.tracks if camera in one.boxes]
            boxes = np.reshape([one.boxes[camera] for one in held], (-1, 4))
            pairs += [
                (people[i, 1], held[j].id)
                for i, j in zip(*linear_sum_assignment(cdist(people[:, 2:6], boxes)), strict=True)
            ]
            total += len(people) + len(held)
    persons, ids = (np.unique(column, return_inverse=True)[1] for column in np.transpose(pairs))
    counts = np.zeros((persons.max() + 1, ids.max() + 1))
    np.add.at(counts, (persons, ids), 1)
    return float(200 * counts[linear_sum_assignment(counts, maximize=True)].sum() / total)
