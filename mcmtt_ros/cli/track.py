"""`mcmtt track`: a recording in, a track file out."""

import json
from argparse import ArgumentParser, Namespace
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from time import perf_counter

import numpy as np

from mcmtt_ros.cli import options
from mcmtt_ros.cli.advice import Adviser
from mcmtt_ros.cli.inputs import files_read, open_scene, read_parameters, recorded_frames
from mcmtt_ros.errors import InputError
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.files.atomic import replacing
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.scene.overwriting import check_distinct
from mcmtt_ros.io.tracks import writing_tracks
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.numerics.compiling import warm_up
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.progress import say
from mcmtt_ros.render.composition import shrunk
from mcmtt_ros.render.video import drawing_video
from mcmtt_ros.results import Frame
from mcmtt_ros.timing.frames import RecordedFrame
from mcmtt_ros.tracker import Tracker

METHODS = ("mht", "flow", "mda", "stv")
_Pending = tuple[int, float | None, dict[str, Image]]


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="a scene file")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.csv", help="the track file")
    parser.add_argument(
        "--method", choices=METHODS, default="mht", help="the online tracker, or an offline one"
    )
    options.add_tracking(parser)
    options.add_recording(parser)
    parser.add_argument("--stats", type=Path, metavar="OUT.json", help="write the time spent tracking")


def run(arguments: Namespace) -> None:
    scene = open_scene(arguments)
    parameters = read_parameters(scene, arguments, arguments.preset)
    if arguments.instant and arguments.method != "mht":
        raise InputError(f"--instant: the method {arguments.method} is offline and has no instant result")
    inputs = files_read(scene, parameters, arguments)
    check_distinct((arguments.output, arguments.video, arguments.stats), inputs)
    tracks_images = not arguments.no_images and arguments.method in ("mht", "stv")
    reads_images = tracks_images or bool(arguments.video and not arguments.no_images)
    frames = recorded_frames(scene, arguments, parameters, reads_images, "tracking")
    has_images = arguments.bag or any(source.images for source in scene.sources.values())
    if parameters.reid_model and not (tracks_images and has_images and arguments.method == "mht"):
        say("mcmtt: 'reid_model' has no effect: it needs images, and the method mht")
    stats: dict[str, object] = {}
    summary = _Summary()
    with ExitStack() as outputs:
        write = outputs.enter_context(writing_tracks(arguments.output, scene.frame_rate))
        stats_file = outputs.enter_context(replacing(arguments.stats)) if arguments.stats else None
        draw = outputs.enter_context(drawing_video(arguments.video, scene)) if arguments.video else None
        pending: deque[_Pending] = deque()
        frames = _noting(frames, pending, bool(draw), tracks_images)
        watch = Adviser(scene, parameters, lambda text: say(f"mcmtt: {text}"), arguments.method == "mht")
        frames = watch.frames(frames)
        if arguments.method == "mht":
            results = _online(scene, parameters, frames, arguments.instant, stats)
        else:
            results = _offline(scene, parameters, frames, arguments.method, stats)
        for result in results:
            number, stamp, images = pending.popleft()
            write(number, result, stamp)
            watch.add_tracks(result.tracks)
            summary.add(result)
            if draw:
                draw(result, images)
        stats.update(warnings=watch.finish())
        if stats_file:
            stats_file.write_text(json.dumps(stats, indent=2) + "\n")
    say(f"{summary}. Wrote {arguments.output}.")


class _Summary:
    def __init__(self) -> None:
        self._start, self._frames, self._most, self._ids = perf_counter(), 0, 0, set[int]()

    def add(self, frame: Frame) -> None:
        self._frames, self._most = self._frames + 1, max(self._most, len(frame.tracks))
        self._ids.update(track.id for track in frame.tracks)

    def __str__(self) -> str:
        done = f"Tracked {self._frames:,} frames in {perf_counter() - self._start:.1f} s"
        if not self._ids:
            return f"{done} and found nobody; `mcmtt check` may tell why"
        return f"{done}: {len(self._ids):,} {'id' if len(self._ids) == 1 else 'ids'}, at most {self._most} at once"


def _noting(
    frames: Iterable[RecordedFrame], pending: deque[_Pending], drawn: bool, tracked: bool
) -> Iterator[RecordedFrame]:
    """Keeps each frame's number and stamp, and its images if they are drawn, until its result comes."""
    for frame in frames:
        images = {name: shrunk(image) for name, image in frame.images.items() if drawn}
        pending.append((frame.number, frame.stamp, images))
        yield frame if tracked else frame._replace(images={})


def _online(
    scene: Scene,
    parameters: Parameters,
    frames: Iterable[RecordedFrame],
    instant: bool,
    stats: dict[str, object],
) -> Iterator[Frame]:
    tracker = Tracker(scene.cameras, scene.area, parameters=parameters)
    warm_up(tracker.warm_up)
    spent = []
    for frame in frames:
        start = perf_counter()
        result = tracker.update(frame.time, frame.boxes, frame.images, ids=frame.ids, times=frame.times)
        spent.append(1000 * (perf_counter() - start))
        yield from [Frame(result.time, result.tracks)] if instant else result.settled
    stats.update(frames=len(spent), mean_ms=np.mean(spent or 0.0), p99_ms=np.percentile(spent or 0.0, 99))
    stats.update(skipped_boxes=tracker.skipped)
    for name, count in tracker.skipped.items():
        if count:
            say(
                f"mcmtt: camera {name}: skipped {count} unusable boxes (empty, off the image or above the horizon)"
            )
    stats.update(moved_cameras=_report_moved(tracker))
    yield from [] if instant else tracker.finish()


def _report_moved(tracker: Tracker) -> dict[str, str]:
    for name, moved in tracker.moved.items():
        say(f"mcmtt: at {moved.time:.0f} s: {moved.message}")
        if moved.corrected:
            say(
                f"mcmtt: the scene file is unchanged; for recordings made since then, camera {name} has "
                f"calibration: {json.dumps(calibration_of(moved.corrected))}"
            )
    return {name: moved.message for name, moved in tracker.moved.items()}


def _offline(
    scene: Scene,
    parameters: Parameters,
    frames: Iterable[RecordedFrame],
    method: str,
    stats: dict[str, object],
) -> Iterator[Frame]:
    from mcmtt_ros.batch import track_recording

    notes: list[str] = []
    spent, start = [0.0], perf_counter()

    def feed() -> Iterator[tuple[float, dict[str, Floats], dict[str, Image]]]:
        # The clock runs only while the method has the turn, not while files are read.
        nonlocal start
        spent[-1] += 1000 * (perf_counter() - start)
        for frame in frames:
            start = perf_counter()
            yield frame.time, frame.boxes, frame.images
            spent.append(1000 * (perf_counter() - start))
        start = perf_counter()

    for result in track_recording(method, scene.cameras, scene.area, feed(), parameters, note=notes.append):
        paused = perf_counter()
        yield result
        start += perf_counter() - paused
    count, total = len(spent) - 1, sum(spent) + 1000 * (perf_counter() - start)
    stats.update(frames=count, mean_ms=total / max(count, 1), p99_ms=np.percentile(spent, 99), notes=notes)
    for note in notes:
        say(f"mcmtt: {note}")
