import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stage import CAMERAS, boxes_of, camera_at

from mcmtt_ros.errors import InputError
from mcmtt_ros.parameters import resolve
from mcmtt_ros.tracklets.cleaning import MOST_BOXES, MOST_PILED, BoxCleaner

CAMERA = CAMERAS["south"]
GOOD = [400, 200, 30, 80, 0.9]


def cleaner(preset="default", camera=CAMERA, **parameters):
    return BoxCleaner("south", camera, resolve(preset, parameters))


@pytest.mark.parametrize(
    "bad",
    [
        [np.nan, 200, 30, 80, 0.9],
        [400, 200, np.inf, 80, 0.9],
        [100, 200, 30, 80, np.nan],
        [100, 200, 30, 80, 1e300],
        [100, 200, 0, 80, 0.9],
        [100, 200, 30, -80, 0.9],
        [960, 200, 30, 80, 0.9],
        [-30, 200, 30, 80, 0.9],
        [100, 540, 30, 80, 0.9],
        [-1e12, 200, 2e12, 80, 0.9],
        [100, 5, 10, 20, 0.9],  # feet above the horizon
    ],
)
def test_an_unusable_box_is_skipped_and_counted(bad):
    one = cleaner()
    assert one.clean([bad, GOOD]).sources.tolist() == [1]
    one.clean([bad])
    assert one.skipped == 2


@pytest.mark.parametrize(
    "boxes", [[1, 2, 3, 4], [[1, 2, 3]], [[1] * 6], [[1, 2, 3, 4], [1]], "box", None, [[]]]
)
def test_a_wrong_shape_names_the_camera(boxes):
    with pytest.raises(InputError, match="camera 'south': boxes must be rows of left, top"):
        cleaner().clean(boxes)


@pytest.mark.parametrize("boxes", [[], np.empty((0, 4)), np.empty((0, 5))])
def test_no_boxes(boxes):
    assert cleaner().clean(boxes).boxes.shape == (0, 4)


def test_a_box_past_the_border_is_not_clipped():
    assert cleaner().clean([[-20, 400, 60, 200]]).boxes.tolist() == [[-20, 400, 60, 200]]


def test_the_confidence_threshold_is_inclusive_and_passes_boxes_without_a_score():
    one = cleaner(min_confidence=0.9)
    boxes = [[100 * i, 200, 30, 80, score] for i, score in enumerate([0.89, 0.9, -1, np.float32(0.9)])]
    assert one.clean(boxes).sources.tolist() == [1, 2, 3]
    assert one.clean([GOOD[:4]]).confidences.tolist() == [-1]
    assert one.skipped == 0


def test_only_the_paper_filters_by_height():
    boxes = np.concatenate(
        [boxes_of(CAMERA, [x, 0], height) for x, height in ((-2, 1.3), (0, 1.8), (2, 2.6))]
    )
    assert cleaner("paper").clean(boxes).sources.tolist() == [1]
    np.testing.assert_allclose(
        cleaner().clean(boxes).people, [[-2, 0, 1.3], [0, 0, 1.8], [2, 0, 2.6]], atol=0.06
    )


def test_of_duplicates_the_stronger_stays():
    one = cleaner()
    assert one.clean([GOOD, [400.5, 200, 30, 80, 0.95], GOOD, [406, 200, 30, 80, 0.5]]).sources.tolist() == [
        1,
        3,
    ]
    assert one.skipped == 0


def test_a_pile_is_thinned_out_and_spares_the_others():
    pile = np.array(GOOD) + np.random.default_rng(0).uniform(-1, 1, (1000, 5)) * [3, 3, 3, 3, 0.05]
    sources = cleaner().clean(np.r_[pile, [[100, 200, 30, 80, 0.1]]]).sources
    assert len(sources) == MOST_PILED + 1
    assert {pile[:, 4].argmax(), 1000} <= set(sources)


def test_past_the_cap_the_weakest_are_skipped():
    boxes = np.array([[10 * (i % 90), 200 + 20 * (i // 90), 8, 16, i / 1000] for i in range(900)])
    one = cleaner()
    assert one.clean(boxes).sources.tolist() == list(range(900 - MOST_BOXES, 900))
    assert one.skipped == 900 - MOST_BOXES


def test_without_a_calibration_the_horizon_is_not_checked():
    clean = cleaner("paper", camera=None).clean([[100, 5, 10, 20], [0, 0, 0, 0]])
    assert clean.sources.tolist() == [0]
    assert np.isnan(clean.people).all()


@given(st.lists(st.lists(st.floats(-100, 1000) | st.floats(), min_size=5, max_size=5), max_size=8))
def test_what_passes_survives_float32_and_a_second_cleaning(rows):
    one = cleaner(camera=camera_at((0, -3, 6)))
    clean = one.clean([GOOD, *rows])
    passed = np.c_[clean.boxes, clean.confidences]
    assert len(passed) and np.isfinite(passed).all()
    again = one.clean(passed.astype(np.float32))
    np.testing.assert_array_equal(np.c_[again.boxes, again.confidences], passed)
