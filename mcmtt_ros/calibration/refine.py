"""Tracks a recording and adjusts the poses, in turn."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from mcmtt_ros.calibration.walkers import adjust, collect
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.results import Frame
from mcmtt_ros.tracker import Tracker

ROUNDS = 2  # better poses link more boxes
Boxes = tuple[float, Mapping[str, Floats]]


def refine(
    cameras: Mapping[str, Camera],
    area: Floats | None,
    frames: Sequence[Boxes],
    parameters: Parameters,
    watch: Callable[[Sequence[Boxes]], Iterable[Boxes]] = iter,
) -> dict[str, Camera]:
    """Cameras with better poses. `watch` wraps each pass over the frames, to show progress."""
    if len(cameras) < 2:
        raise InputError("refining needs two or more cameras that see the same people")
    better = dict(cameras)
    for _ in range(ROUNDS):
        sightings = collect(better, _settled(Tracker(better, area, parameters=parameters), watch(frames)))
        better = dict(zip(cameras, adjust(list(cameras.values()), sightings), strict=True))
        if all(better[name] is camera for name, camera in cameras.items()):
            break
    return better


def _settled(tracker: Tracker, frames: Iterable[Boxes]) -> Iterator[Frame]:
    for time, boxes in frames:
        yield from tracker.update(time, boxes).settled
    yield from tracker.finish()
