"""Tracking after `mcmtt calibrate --auto`, beside tracking with the surveyed calibration."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
import yaml

from benchmarks.report import Table
from benchmarks.suite import RUNS, scores, shaken
from benchmarks.trials import Case, pair
from mcmtt_ros import Camera, Frame, Tracker, load_scene
from mcmtt_ros.calibration.single_view import is_fisheye
from mcmtt_ros.cli.main import main
from mcmtt_ros.evaluation import by_frame, evaluate, match
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.io.scene import Scene, load_partial_scene, write_scene
from mcmtt_ros.io.scene.editing import edit_scene
from mcmtt_ros.io.tracks import read_truth
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.simulation import Simulation
from mcmtt_ros.simulation.folder import write_simulation

SURVEYED, UNSURVEYED = ("cmc2", "pets_s2l1_v157", "wildtrack_labels"), ("05", "08")


def tables(options: Namespace) -> Iterator[Table]:
    with TemporaryDirectory() as name:
        folder, scenes = Path(name), options.data / "scenes"
        runs = 1 if options.quick else RUNS
        rows = [
            [one, *compared(scenes / f"{one}.yaml", folder)]
            for one in SURVEYED[: 1 if options.quick else None]
        ]
        for people in () if options.quick else (3, 8):
            simulation = Simulation(
                people=people, space=110 / people, frames=300, frame_rate=5, images=True, calibration_error=0
            )
            write_simulation(simulation, folder / "simulated")
            found = compared(folder / "simulated" / "scene.yaml", folder, "--detector", "motion")
            rows.append([f"{people} simulated people, `--detector motion`", *found])
        columns = ["Scene", "Surveyed, MOTA / IDF1", "`--auto`", "Scale", "Median error, m", "CPU seconds"]
        note = (
            "Each calibration is cut down to its image size, and neither run has an area. Tracks are laid on the "
            "truth by the best turn, shift and scale; a scale of 1.05 means that a metre came out 5% too long. "
            "The simulated minutes are calibrated from their images, and tracked from the simulator's boxes."
        )
        yield Table("With no calibration", columns, rows, note)
        rows = [
            [f"hust_{one}", *_corridor(options.data, one, folder, runs)]
            for one in UNSURVEYED[: 1 if options.quick else None]
        ]
        columns = ["Scene", "IDF1 on boxes", "Floor points, median m", "41-42", "42-43", "CPU seconds"]
        note = (
            "IDF1 is the median of five runs, and a box is right if it overlaps a labelled one by half. The floor "
            "points are the authors' pixels of the same spots in two cameras; the table gives how far apart the "
            "two put them. The calibration reads neither."
        )
        yield Table("A corridor that has no calibration", columns, rows, note)
        names = sorted(one.name for one in (options.data / "single").iterdir())
        rows = [
            [one, *_alone(options.data, one, folder, runs)] for one in names[: 1 if options.quick else None]
        ]
        columns = ["Scene", "Fitted camera", "IDF1", "`--auto`", "IDF1", "CPU seconds"]
        note = (
            "The fitted cameras come from the labels and are no survey; `--auto` gets the detector's boxes and the "
            "image size. A camera is given by its lens, height, tilt and focal length. IDF1 is on the labelled "
            "boxes, and the median of five runs."
        )
        yield Table("One camera, from its image size", columns, rows, note)


def compared(path: Path, folder: Path, *flags: str) -> list[object]:
    surveyed, (found, seconds) = load_scene(path), _calibrated(path, folder, flags)
    assert surveyed.truth
    truth = read_truth(surveyed.truth)
    before = pair(evaluate(truth, _aligned(surveyed, surveyed, truth)[0], surveyed.area))
    if found is None:
        return [before, "refused", "", "", seconds]
    rows, scale, error = _aligned(found, surveyed, truth)
    return [before, pair(evaluate(truth, rows, surveyed.area)), f"{scale:.3f}", error, seconds]


def _calibrated(path: Path, folder: Path, flags: Sequence[str] = ()) -> tuple[Scene | None, float]:
    scene, bare, output = load_partial_scene(path), folder / "bare.yaml", folder / "found.yaml"
    edit_scene(
        path,
        bare,
        {name: {"calibration": {"size": list(scene.size_of(name) or ())}} for name in scene.sources},
    )
    write_scene(
        bare,
        {key: v for key, v in yaml.safe_load(bare.read_text()).items() if key in ("frame_rate", "cameras")},
    )
    start = process_time()
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        failed = main(["calibrate", str(bare), "--auto", "-o", str(output), *flags])
    return None if failed else load_scene(output), process_time() - start


def _tracked(scene: Scene) -> list[Frame]:
    tracker = Tracker(scene.cameras)
    frames = [
        one
        for frame in Recording(scene, False)
        for one in tracker.update(frame.time, frame.boxes, times=frame.times).settled
    ]
    return [*frames, *tracker.finish()]


def _aligned(scene: Scene, surveyed: Scene, truth: Floats) -> tuple[Floats, float, float]:
    """Rows of frame, id, x, y in the truth's frame, the scale, and the median error that is left."""
    rows = np.array(
        [(n, t.id, *t.position) for n, frame in enumerate(_tracked(scene), 1) for t in frame.tracks]
    )
    name, camera = next(iter(surveyed.cameras.items()))
    theirs = truth[camera.covers(truth[:, 2:4], z=0), 2:4]
    ours = scene.cameras[name].back_project(camera.project(np.c_[theirs, np.zeros(len(theirs))]))
    numbers, scale = np.unique(truth[:, 0]), 1.0
    for _ in range(4):
        factor, shift = np.polyfit(ours @ (1, 1j), theirs @ (1, 1j), 1)
        moved = factor * (rows[:, 2:] @ (1, 1j)) + shift
        rows[:, 2:], scale, pairs = np.c_[moved.real, moved.imag], scale * abs(factor), []
        for people, tracks in zip(by_frame(truth, numbers), by_frame(rows, numbers), strict=True):
            found, by = match(people[:, 2:4], tracks[:, 2:4])
            pairs.append(np.c_[tracks[by, 2:4], people[found, 2:4]])
        ours, theirs = np.hsplit(np.concatenate(pairs), 2)
    return rows, scale, float(np.median(np.linalg.norm(ours - theirs, axis=1)))


def _corridor(data: Path, number: str, folder: Path, runs: int) -> list[object]:
    scene, seconds = _calibrated(data / "scenes" / f"hust_{number}.yaml", folder)
    if scene is None:
        return ["refused", "", "", "", seconds]
    gaps = []
    for one, other in (("cam41", "cam42"), ("cam42", "cam43")):
        pixels = np.loadtxt(data / "hust" / f"floor_{one}_{other}.txt", delimiter=",")
        apart = scene.cameras[one].back_project(pixels[:, :2]) - scene.cameras[other].back_project(
            pixels[:, 2:]
        )
        gaps.append(np.linalg.norm(apart, axis=1))
    medians = [float(np.median(some)) for some in (np.concatenate(gaps), *gaps)]
    return [_median_idf1(scene, data / "hust" / number, runs), *medians, seconds]


def _alone(data: Path, name: str, folder: Path, runs: int) -> list[object]:
    path, row = data / "scenes" / f"{name}.yaml", list[object]()
    found, seconds = _calibrated(path, folder)
    for scene in (load_scene(path), found):
        if scene is None:
            row += ["refused", ""]
        else:
            row += [
                *map(_described, scene.cameras.values()),
                _median_idf1(scene, data / "single" / name, runs),
            ]
    return [*row, seconds]


def _described(camera: Camera) -> str:
    lens, tilt = (
        "fisheye" if is_fisheye(camera) else "pinhole",
        np.arcsin(np.clip(-camera.rotation[2, 2], -1, 1)),
    )
    return f"{lens}, {camera.centre[2]:.1f} m, {round(np.degrees(tilt))}°, {camera.intrinsics[0, 0]:.0f} px"


def _median_idf1(scene: Scene, labels: Path, runs: int) -> float:
    case = Case(scene.cameras, None, scene.frame_rate, list(Recording(scene, False)), np.empty((0, 5)))
    return float(np.median([scores(shaken(case, seed), labels)[1] for seed in range(runs)]))
