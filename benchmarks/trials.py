"""Scenes held in memory, and one run of the tracker over them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from mcmtt_ros import Camera, Frame, Tracker, load_scene
from mcmtt_ros.evaluation import by_frame, evaluate, match
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.tracks import read_truth
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.simulation import Simulation
from mcmtt_ros.timing.frames import RecordedFrame

SCENES = (
    *(f"pets_s2l1_{views}" for views in ("v157", "v15", "all", "v1", "v5678", "hog")),
    *("pets_s2l2_hog", "pets_s2l3_hog", "cmc1", "cmc2", "wildtrack_labels"),
)
QUICK_FRAMES = 40
ELLIPSE_95 = 5.991  # the chi-squared quantile for two dimensions


@dataclass(frozen=True)
class Case:
    cameras: dict[str, Camera]
    area: Floats | None
    frame_rate: float
    frames: list[RecordedFrame]
    truth: Floats

    def score(self, rows: Floats) -> dict[str, float]:
        return evaluate(self.truth, rows, self.area)


@dataclass(frozen=True)
class Outcome:
    """Rows are frame, id, x, y and the three terms of the covariance."""

    instant: Floats
    settled: Floats
    milliseconds: Floats


def real(data: Path, name: str, images: bool = True, quick: bool = False) -> Case:
    scene = load_scene(data / "scenes" / f"{name}.yaml")
    frames = list(islice(Recording(scene, images), QUICK_FRAMES if quick else None))
    truth = read_truth(scene.truth) if scene.truth else np.empty((0, 5))
    return Case(
        scene.cameras,
        scene.area,
        scene.frame_rate,
        frames,
        truth[truth[:, 0] <= len(frames)] if quick else truth,
    )


def simulated(frames: int, quick: bool = False, **settings: Any) -> Case:
    simulation = Simulation(frames=QUICK_FRAMES if quick else frames, **settings)
    made = list(simulation)
    recorded = [RecordedFrame(frame.number, frame.time, frame.boxes, frame.images) for frame in made]
    truth = np.concatenate([frame.truth for frame in made])
    return Case(simulation.cameras, simulation.area, simulation.frame_rate, recorded, truth)


def track(case: Case, preset: str = "default", parameters: Mapping[str, object] | None = None) -> Outcome:
    tracker = Tracker(case.cameras, case.area, preset=preset, parameters=parameters)
    tracker.warm_up()
    instant, settled, spent = [], [], []
    for frame in case.frames:
        start = perf_counter()
        result = tracker.update(frame.time, frame.boxes, frame.images)
        spent.append(1000 * (perf_counter() - start))
        # Keeping the objects would bill the tracker for collecting our garbage.
        instant.append(_rows(Frame(result.time, result.tracks)))
        settled += map(_rows, result.settled)
    settled += map(_rows, tracker.finish())
    return Outcome(_numbered(instant), _numbered(settled), np.array(spent))


def pair(scores: Mapping[str, float]) -> str:
    return f"{scores['MOTA']:.1f} / {scores['IDF1']:.1f}"


def coverage(case: Case, rows: Floats) -> float:
    """How often, in percent, a matched person is inside the track's 95% ellipse."""
    inside, numbers = [], np.unique(case.truth[:, 0])
    for people, tracks in zip(by_frame(case.truth, numbers), by_frame(rows, numbers), strict=True):
        found, by = match(people[:, 2:4], tracks[:, 2:4])
        (dx, dy), (xx, xy, yy) = (people[found, 2:4] - tracks[by, 2:4]).T, tracks[by, 4:].T
        squared = (yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / (xx * yy - xy**2)
        inside.append(squared[people[found, 4] == 1] <= ELLIPSE_95)
    return 100 * float(np.concatenate(inside).mean())


def _rows(frame: Frame) -> Floats:
    return np.reshape([(t.id, *t.position, *t.covariance.flat[[0, 1, 3]]) for t in frame.tracks], (-1, 6))


def _numbered(frames: Iterable[Floats]) -> Floats:
    return np.concatenate([np.c_[np.full(len(rows), number), rows] for number, rows in enumerate(frames, 1)])
