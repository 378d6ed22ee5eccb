"""How many cameras see each part of the area."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.monitoring.finding import Finding, weak, wrong
from mcmtt_ros.numerics.arrays import Floats, Ints


class Coverage(NamedTuple):
    xs: Floats
    ys: Floats
    cameras: Ints  # (ys, xs) how many see a person there; -1 outside the area


def coverage(cameras: Mapping[str, Camera], area: Floats) -> Coverage:
    low, high = area.min(axis=0), area.max(axis=0)
    step = (high - low).max() / 200
    xs, ys = (np.arange(a + step / 2, max(b, a + step), step) for a, b in zip(low, high, strict=True))
    points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    counts = np.sum([camera.covers(points) for camera in cameras.values()], axis=0)
    return Coverage(xs, ys, np.where(depths_inside(area, points) >= 0, counts, -1).reshape(len(ys), len(xs)))


def check_coverage(covered: Coverage, camera_count: int) -> Iterator[Finding]:
    inside = covered.cameras[covered.cameras >= 0]
    if (unseen := np.mean(inside == 0)) > 0.02:
        rows, columns = np.nonzero(covered.cameras == 0)
        x, y = covered.xs[columns[len(rows) // 2]], covered.ys[rows[len(rows) // 2]]
        text = f"no camera sees {unseen:.0%} of the area, for example at ({x:.1f}, {y:.1f})"
        yield wrong(text) if unseen > 0.5 else weak(text)
    if camera_count > 1 and (single := np.mean(inside == 1)) > 0.5:
        text = f"only one camera sees {single:.0%} of the area; people who hide each other get lost there"
        yield weak(text)
