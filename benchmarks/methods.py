"""All methods side by side, each run as `mcmtt track` in a process of its own."""

import json
import subprocess
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter
from typing import NamedTuple

from benchmarks.accuracy import paper_parameters
from benchmarks.report import Table
from benchmarks.trials import SCENES, pair, simulated
from mcmtt_ros.batch import METHODS, track_recording
from mcmtt_ros.cli.eval import score_file
from mcmtt_ros.parameters import resolve

FLAGS = {
    "default": [],
    "paper": ["--preset", "paper"],
    **{method: ["--method", method] for method in METHODS},
    "existence": ["--set", "tracklet_method=existence"],
}
MAIN_SCENE = "pets_s2l1_v157"
WITH_IMAGES = (MAIN_SCENE, "pets_s2l1_hog")


class Run(NamedTuple):
    scores: str
    seconds: float  # of the whole command
    frames_per_second: float  # of the tracking alone
    megabytes: float


def run(options: Namespace) -> Iterator[Table]:
    scenes = (MAIN_SCENE,) if options.quick else SCENES
    for method in FLAGS:  # fill the kernel cache
        _run(options.data, "cmc1", method)
    runs = {(scene, method): _run(options.data, scene, method) for scene in scenes for method in FLAGS}
    rows = [[scene, *(runs[scene, method].scores for method in FLAGS)] for scene in scenes]
    note = f"`existence` is the default model behind that linker. Images only in {' and '.join(WITH_IMAGES)}."
    yield Table("MOTA / IDF1 of every method", ["Scene", *FLAGS], rows, note)

    costs = []
    for method in FLAGS:
        own = [runs[scene, method] for scene in scenes]
        main = runs[MAIN_SCENE, method]
        ratio = runs[MAIN_SCENE, "default"].frames_per_second / main.frames_per_second
        slowest, largest = min(one.frames_per_second for one in own), max(one.megabytes for one in own)
        costs.append([method, main.seconds, main.frames_per_second, ratio, slowest, round(largest)])
    columns = [
        "Method",
        "Whole command, s",
        "Frames/s",
        "Time against default",
        "Frames/s, slowest scene",
        "Most MB",
    ]
    yield Table("Cost of every method", columns, costs, f"The first three columns are for {MAIN_SCENE}.")

    length = 600 if options.quick else 6000
    times = {method: _simulated_seconds(method, length) for method in METHODS}
    scaling = [[method, short, long, long / short] for method, (short, long) in times.items()]
    columns = ["Method", f"{length // 10} frames, s", f"{length} frames, s", "Ratio"]
    note = (
        "The short time is the mean over the tenths of the long recording, since some are harder than others."
    )
    yield Table("Ten times the frames (simulated)", columns, scaling, note)


def _run(data: Path, name: str, method: str) -> Run:
    scene = data / "scenes" / f"{name}.yaml"
    flags = [*FLAGS[method], *([] if name in WITH_IMAGES else ["--no-images"])]
    parameters = {} if method in ("default", "existence") else paper_parameters(name)
    with TemporaryDirectory() as folder:
        tracks, stats = Path(folder, "tracks.csv"), Path(folder, "stats.json")
        command = [sys.executable, "-m", "mcmtt_ros", "track", scene, "-o", tracks, "--stats", stats, *flags]
        start = perf_counter()
        process = subprocess.Popen([*command, *(f"--set={key}={value}" for key, value in parameters.items())])
        peak = _peak_megabytes(process)
        seconds = perf_counter() - start
        if process.returncode:
            raise RuntimeError(f"{method} failed on {name}")
        return Run(
            pair(score_file(scene, tracks)), seconds, 1000 / json.loads(stats.read_text())["mean_ms"], peak
        )


def _peak_megabytes(process: "subprocess.Popen[bytes]") -> float:
    """Read from /proc while it runs, because the peak in rusage includes what the parent held at the fork."""
    peak = 0.0
    while True:
        lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
        peak = max([peak, *(int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith("VmHWM"))])
        try:
            process.wait(0.05)
            return peak
        except subprocess.TimeoutExpired:
            continue


def _simulated_seconds(method: str, length: int) -> tuple[float, float]:
    """For a tenth of a recording, and for all of it."""
    case, parameters = simulated(length), resolve("default", {"min_confidence": 0.5})
    frames, tenth = [(frame.time, frame.boxes, None) for frame in case.frames], length // 10

    def seconds(first: int, count: int) -> float:
        start = perf_counter()
        for _ in track_recording(method, case.cameras, case.area, frames[first : first + count], parameters):
            pass
        return perf_counter() - start

    seconds(0, 30)  # loads the kernels
    return sum(seconds(first, tenth) for first in range(0, length, tenth)) / 10, seconds(0, length)
