import numpy as np
import pytest
from stage import AREA, CAMERAS, boxes_of, seen

from mcmtt_ros import InputError, Tracker
from mcmtt_ros.parameters import resolve
from mcmtt_ros.tracklets.pipeline import CameraPipeline

CAMERA = CAMERAS["south"]
PAIR = boxes_of(CAMERA, [(0, 0), (0.5, 0)])


def links(first, second, boxes=PAIR, method="klt"):
    """For each box of the second frame, the row of the first that it continues."""
    pipeline = CameraPipeline("south", CAMERA, resolve("default", {"tracklet_method": method}))
    before = pipeline.update(0, PAIR, ids=first).ids.tolist()
    after = pipeline.update(0.1, boxes, ids=second).ids.tolist()
    return [before.index(one) if one in before else None for one in after]


@pytest.mark.parametrize("method", ["klt", "existence"])
def test_given_ids_overrule_the_nearest_box(method):
    assert links([7, "a"], ["a", 7.0], method=method) == [1, 0]
    assert links([7, 8], [7, 9], method=method) == [0, None]


@pytest.mark.parametrize("none", [None, -1, "", "-1", np.nan, 5])
def test_boxes_without_an_id_of_their_own_are_linked_as_usual(none):
    assert links([none, none], [none, none], PAIR[::-1]) == [1, 0]


def test_an_id_that_leaps_across_the_image_starts_a_new_tracklet():
    assert links([1, 2], [1, 2], boxes_of(CAMERA, [(0, 0), (5, 0)])) == [0, None]


def test_ids_return_with_the_boxes_and_mean_nothing_across_cameras():
    tracker, frames = Tracker(CAMERAS, AREA), []
    for step in range(25):
        boxes = seen([(-2 + step / 10, 0), (2, 3 - step / 10)])
        boxes["east"] = np.vstack([np.full(5, np.nan), boxes["east"]])
        result = tracker.update(step / 10, boxes, ids={"south": np.array([1, 2]), "east": ["x", 2, 1]})
        frames += result.settled
    frames += tracker.finish()
    for frame in [*frames, result]:
        found = [track.box_ids for track in sorted(frame.tracks, key=lambda track: track.position[0])]
        assert found == [{"south": 1, "east": 2}, {"south": 2, "east": 1}]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"ids": {"south": [1]}}, "one entry for each row"),
        ({"ids": {"south": "ab"}}, "one entry for each row"),
        ({"ids": {"south": [1, 0.9]}}, "0.9 is neither"),
        ({"ids": {"sout": [1, 2]}}, "unknown camera"),
        ({"times": {"south": 1.7e9}}, "not within 10 s"),
        ({"times": {"south": np.nan}}, "not within 10 s"),
    ],
)
def test_wrong_ids_and_times_name_the_cause(more, message):
    with pytest.raises(InputError, match=message):
        Tracker(CAMERAS, AREA).update(0, {"south": PAIR}, **more)
