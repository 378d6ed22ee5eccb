"""Runs an offline method over a recording of any length."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike

from mcmtt_ros.batch.intake import Input, Intake, Shot
from mcmtt_ros.batch.site import Site
from mcmtt_ros.batch.smoothing import frames_of
from mcmtt_ros.batch.stitching import Stitcher
from mcmtt_ros.batch.visits import by_visit
from mcmtt_ros.batch.window import Window
from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Ints
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.results import Frame

METHODS = ("flow", "mda", "stv")
Note = Callable[[str], None]
# A trajectory has a row for each frame in which it is seen, and in it a box or -1 for each camera.
Solver = Callable[[Window, np.random.Generator, Note], list[Ints]]

_FEWEST_FRAMES, _MOST_BOXES = 30, 40_000  # of a window, whatever its duration


def track_recording(
    method: str,
    cameras: Mapping[str, Camera],
    area: ArrayLike | None,
    frames: Iterable[Input],
    parameters: Parameters | None = None,
    note: Note = lambda line: None,
) -> Iterator[Frame]:
    """One result for each `(time, boxes, images)` of `frames`, which are as `Tracker.update` takes them.

    Frames are read a window ahead of the results, and no image is kept. `note` is given a line of text
    for each window whose solve the time limit ended, with the optimality gap.
    """
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'; {suggest(method, METHODS)}")
    site = Site(cameras, area, parameters or Parameters())
    intake = Intake(site, wants_tracklets=method == "stv")
    solve = import_module(f"mcmtt_ros.batch.{method}").solve
    return by_visit(_track(solve, site, (intake.take(*frame) for frame in frames), note), site.parameters)


def _track(solve: Solver, site: Site, shots: Iterable[Shot], note: Note) -> Iterator[Frame]:
    random, stitcher = np.random.default_rng(site.parameters.seed), Stitcher()
    for held, first, end in windows(shots, site.parameters.batch_window):
        window = Window(site, held)
        trajectories = solve(window, random, note) if len(window.boxes) else []
        yield from frames_of(window, stitcher.label(window, trajectories, first, end), first, end)


def windows(shots: Iterable[Shot], duration: float) -> Iterator[tuple[list[Shot], int, int]]:
    """Overlapping windows, each with the range first:end that it outputs: from mid-overlap to mid-overlap."""
    held: list[Shot] = []
    first = boxes = 0
    for shot in shots:
        if len(held) >= _FEWEST_FRAMES and (shot.time - held[0].time > duration or boxes > _MOST_BOXES):
            margin = min(len(held) // 10, (len(held) - first) // 2)
            yield held, first, len(held) - margin
            held, first = held[len(held) - 2 * margin :], margin
            boxes = sum(len(kept.rows) for kept in held)
        held.append(shot)
        boxes += len(shot.rows)
    if held:
        yield held, first, len(held)
