"""A camera whose stream sticks, against one that watches someone stand still."""

import numpy as np
import pytest

from mcmtt_ros.monitoring.frozen import FreezeWatch
from mcmtt_ros.tracklets.frame import CameraFrame


def report(camera, time, left, score):
    box, zero = np.array([[left, 100.0, 40, 100]]), np.zeros(1, np.int64)
    return CameraFrame(camera, time, zero, box, np.array([score]), zero, np.empty((1, 0), np.float32))


def walks(time):
    return 60 * time


def slows_down(time):
    return round(200 - 200 * np.exp(-2 * time))


@pytest.mark.parametrize(
    ("path", "scores_vary", "other", "is_named", "is_left_out"),
    [
        (walks, False, walks, True, True),
        (slows_down, True, walks, True, True),
        (walks, True, None, True, False),
        (slows_down, False, walks, False, False),
        (walks, False, lambda time: walks(min(time, 5)), False, False),
        (walks, False, None, False, False),
    ],
    ids=["in mid-stride", "a still room", "the only camera", "someone stands", "all see them stop", "labels"],
)
def test_a_frozen_camera_is_named_until_its_boxes_change(
    path, scores_vary, other, is_named, is_left_out, caplog
):
    watch, used, named = FreezeWatch(), [], []
    for time in np.arange(120) / 10:
        shown = 5 if 5 < time < 10 else time
        reports = [report("a", time, path(shown) + (time >= 10), 0.8 + scores_vary * np.sin(shown) / 10)]
        reports += [report("b", time, other(time), 1)] if other else []
        used.append("a" in [one.camera for one in watch.fresh(reports)])
        named.append(list(watch.frozen) == ["a"])
    assert used == [True] * 55 + [not is_left_out] * 45 + [True] * 20
    assert named == [False] * 80 + [is_named] * 20 + [False] * 20
    assert ("no longer frozen" in caplog.text) == is_named
