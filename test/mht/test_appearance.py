"""Colours and embeddings decide what motion cannot, once the site has shown that they tell people apart."""

import numpy as np
import pytest
from stage import AREA, CAMERAS, boxes_of

from mcmtt_ros.mht.engine import Engine
from mcmtt_ros.parameters import resolve
from mcmtt_ros.tracklets.frame import CameraFrame, Embeddings

RATE, MEETING = 5, 30.0


def places(time, side):
    """Two circle round each other, close by. After a gap, the first comes back on the given side."""
    if time < MEETING:
        angle = np.pi * min(time, MEETING - 4) / 6.5
        return 0.35 * np.array([[np.cos(angle), np.sin(angle)], [-np.cos(angle), -np.sin(angle)]])
    return side * np.array([[-0.1, 0], [0.1, 0]]) * min(3.5, 1 + 2 * (time - MEETING - 2))


def ids_of_the_first(cue, looks, side, **parameters):
    """The ids that hold the first person's boxes before and after the gap."""
    camera, rng = CAMERAS["south"], np.random.default_rng(0)
    engine, frames, firsts = Engine({"south": camera}, AREA, resolve("default", parameters)), [], []
    for step in range(38 * RATE):
        time, ids = step / RATE, np.arange(2) + 2 * step  # no tracklet gives the answer away
        boxes = boxes_of(camera, places(time, side))[:, :4]
        vectors = np.float32(looks + rng.normal(0, 0.05, looks.shape))
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        colours = vectors if cue == "colours" else vectors[:, :0]
        report = CameraFrame("south", time, ids, boxes, np.full(2, 0.9), np.arange(2), colours)
        report.embeddings = Embeddings(ids[::-1], vectors[::-1]) if cue == "embeddings" else None
        frames += engine.update(time, [] if MEETING <= time < MEETING + 2 else [report]).settled
        firsts.append(tuple(boxes[0]))
    frames += engine.finish()
    steps = (28 * RATE, 37 * RATE)
    return [next(one.id for one in frames[i].tracks if one.boxes.get("south") == firsts[i]) for i in steps]


@pytest.mark.parametrize("cue", ["colours", "embeddings"])
def test_two_who_may_change_sides_unseen_keep_their_ids_by_their_looks(cue):
    unlike = np.eye(2, 8)
    assert [len(set(ids_of_the_first(cue, unlike, side))) for side in (-1, 1)] == [1, 1]
    assert 2 in [len(set(ids_of_the_first(cue, unlike, side, ablate="appearance"))) for side in (-1, 1)]


@pytest.mark.parametrize("cue", ["colours", "embeddings"])
def test_uniforms_say_nothing(cue):
    alike = np.ones((2, 8))
    assert ids_of_the_first(cue, alike, 1) == ids_of_the_first(cue, alike, 1, ablate="appearance")
