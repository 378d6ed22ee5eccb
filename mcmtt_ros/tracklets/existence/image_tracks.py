"""One camera's whole tracks in the image."""

from collections.abc import Iterable

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.tracklets.cleaning import BoxCleaner
from mcmtt_ros.tracklets.existence.tracker import ExistenceTracker
from mcmtt_ros.tracklets.images import reduced, scale_to


def image_tracks(
    name: str, frames: Iterable[tuple[float, Floats, Image | None]], parameters: Parameters
) -> Floats:
    """Rows of frame, id, left, top, width, height and existence probability, by frame. Frames and ids count from 1.

    Frames are a time, boxes in the image's pixels, and the image. Gaps in a track are interpolated.
    """
    cleaner, tracker = BoxCleaner(name, None, parameters), ExistenceTracker(parameters)
    histories: dict[int, list[list[float]]] = {}
    confirmed: set[int] = set()
    for number, (time, boxes, image) in enumerate(frames, 1):
        small, scale = None, np.ones(4)
        if image is not None:
            small = reduced(name, image)
            scale = scale_to(small, image.shape[1::-1])
        tracks = tracker.update(time, cleaner.clean(boxes), small, scale)
        for younger, older in tracker.links.items():
            histories[older] += histories.pop(younger)
        confirmed.update(track.label for track in tracks if track.confirmed)
        for track in tracks:
            size = track.state[2:]
            row = [number, *(track.motion.position - size / 2), *size, track.existence]
            histories.setdefault(track.label, []).append(row)
    kept = [np.array(rows) for label, rows in histories.items() if label in confirmed]
    table = np.vstack([np.empty((0, 7)), *(_filled(label, rows) for label, rows in enumerate(kept, 1))])
    return table[np.argsort(table[:, 0], kind="stable")]


def _filled(label: int, history: Floats) -> Floats:
    numbers = np.arange(history[0, 0], history[-1, 0] + 1)
    columns = [np.interp(numbers, history[:, 0], column) for column in history.T[1:]]
    return np.column_stack([numbers, np.full(len(numbers), label), *columns])
