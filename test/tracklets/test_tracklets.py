import math

import cv2
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from stage import CAMERAS, boxes_of

from mcmtt_ros.errors import InputError
from mcmtt_ros.parameters import resolve
from mcmtt_ros.tracklets import matching
from mcmtt_ros.tracklets.appearance import body_descriptors, rgb_histograms
from mcmtt_ros.tracklets.flow import BoxFlow, major_disparities, spread_features
from mcmtt_ros.tracklets.images import reduced
from mcmtt_ros.tracklets.pipeline import CameraPipeline

CAMERA = CAMERAS["south"]


def pipeline(preset="default", first_id=0, **parameters):
    return CameraPipeline("south", CAMERA, resolve(preset, parameters), first_id)


def ids_along(one, places, rate=7.0):
    return [one.update(step / rate, boxes_of(CAMERA, at)).ids.tolist() for step, at in enumerate(places)]


def texture(seed, height, width):
    coarse = np.random.default_rng(seed).integers(0, 256, (height // 8 + 1, width // 8 + 1, 3), np.uint8)
    return cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC)


def picture(boxes):
    """Each row always wears the same texture."""
    image = texture(99, 540, 960) // 4
    for row, (left, top, width, height) in enumerate(np.array(boxes, int)):
        image[top : top + height, left : left + width] = texture(row, height, width)
    return image


@pytest.mark.parametrize("rate", [2, 7, 30])
def test_people_who_pass_each_other_keep_their_tracklets(rate):
    xs = np.arange(-2.9, 3, 1.2 / rate)
    assert ids_along(pipeline(first_id=40), [[(x, 0), (-x, 0.3)] for x in xs], rate) == [[40, 41]] * len(xs)


def test_a_tracklet_ends_at_a_miss_and_its_id_never_returns():
    assert ids_along(pipeline(), [[(0, 0)], [], [(0, 0)]]) == [[0], [], [1]]


@pytest.mark.parametrize(("step", "linked"), [(0.55, True), (0.65, False)])
def test_the_distance_validation_is_the_papers_at_7_hz(step, linked):
    first, second = ids_along(pipeline(track_model="paper"), [(0, 0), (0, step)])
    assert (first == second) == linked


@pytest.mark.parametrize(("height", "linked"), [(1.4, True), (1.3, False)])
def test_the_height_validation_is_the_papers_at_7_hz(height, linked):
    one = pipeline(track_model="paper")
    one.update(0, boxes_of(CAMERA, (0, 0), 1.75))
    assert (one.update(1 / 7, boxes_of(CAMERA, (0, 0), height)).ids[0] == 0) == linked


@pytest.mark.parametrize("rate", [1, 7, 30])
def test_a_tracklet_survives_legs_that_come_and_go_but_not_a_leap(rate):
    whole, leap = boxes_of(CAMERA, (0, 0)), boxes_of(CAMERA, (1, -1))
    cut, one = whole * [1, 1, 1, 0.55, 1], pipeline()
    ids = [one.update(step / rate, box).ids[0] for step, box in enumerate([whole, cut, whole, cut, leap])]
    assert ids == [0, 0, 0, 0, 1]


def test_only_the_paper_cuts_tracklets_after_15_frames():
    assert ids_along(pipeline("paper"), [(0, 0)] * 31) == [[0]] * 15 + [[1]] * 15 + [[2]]
    assert ids_along(pipeline(), [(0, 0)] * 31) == [[0]] * 31


def test_a_silence_or_a_step_back_in_time_starts_new_tracklets():
    one, box = pipeline(), boxes_of(CAMERA, (0, 0))
    assert [one.update(time, box).ids[0] for time in (0, 0.1, 10, 10.1, 3, 3)] == [0, 0, 1, 1, 2, 3]


@pytest.mark.parametrize("seed", range(10))
def test_the_matching_maximises_eq_9(seed):
    random = np.random.default_rng(seed)
    trails = np.dstack([random.uniform(0, 60, (6, 3, 2)), random.uniform(20, 40, (6, 3))])
    tracklets = np.zeros((6, matching.TRACKLET_WIDTH))
    tracklets[:, matching.TRAIL :] = trails.reshape(6, -1)
    boxes = np.c_[random.uniform(0, 40, (5, 2)), random.uniform(20, 40, (5, 2))]
    forward, backward = random.normal(0, 5, (6, 2)), random.normal(0, 5, (5, 3, 2))

    def score(box, old):
        centre, width = boxes[box, :2] + boxes[box, 2:] / 2, boxes[box, 2]
        pairs = [(trails[old, 0, :2] + forward[old], centre, trails[old, 0, 2])]
        pairs += [(trails[old, n, :2], centre + backward[box, n], trails[old, n, 2]) for n in range(3)]
        return np.mean([-math.log(math.dist(p, q) / ((width + other) / 2)) for p, q, other in pairs])

    _, wanted = linear_sum_assignment([[-score(box, old) for old in range(6)] for box in range(5)])
    _, ids, _ = matching.link(
        (tracklets, np.arange(6), 6), boxes, np.zeros((5, 3)), (forward, backward), 0.1, (4.2, 2.8, 0.4, 0.0)
    )
    assert ids.tolist() == wanted.tolist()


def test_each_grid_cell_gives_its_strongest_feature():
    points = np.array([[1, 1], [2, 2], [7, 1], [2, 18], [30, 30]], np.float32)
    boxes = np.array([[0.0, 0, 10, 20], [100, 0, 10, 20], [25, 25, 10, 20]])
    chosen, owners = spread_features(points, np.array([1.0, 5, 2, 1, 1]), boxes, 2, 2)
    assert chosen.tolist() == [[2, 2], [7, 1], [2, 18], [30, 30]]
    assert owners.tolist() == [0, 0, 0, 2]


def test_the_major_disparity_has_most_neighbours_unless_most_features_rest():
    moving = [[0, 0], [0.05, 0], [4, 0], [5, 0], [6, 0], [-9, 3]]
    resting = [[0, 0], [0, 0.05], [5, 5]]
    disparities, owners = np.array(moving + resting, np.float32), np.repeat([0, 2], [6, 3])
    np.testing.assert_array_equal(
        major_disparities(disparities, owners, np.full(3, 12.0)), [[5, 0], [np.nan, np.nan], [0, 0]]
    )


def test_flow_follows_a_box_one_frame_forward_and_three_back():
    flow = BoxFlow()
    for step in range(5):
        boxes = np.array([[100.0 + 4 * step, 100 - 2 * step, 40, 100], [500, 300, 40, 100]])
        forward, backward = flow.update(picture(boxes), boxes)
    np.testing.assert_allclose(forward, [[4, -2], [0, 0]], atol=0.3)
    np.testing.assert_allclose(backward, [[[-4, 2], [-8, 4], [-12, 6]], np.zeros((3, 2))], atol=0.5)


@pytest.mark.parametrize("size", [(960, 540), (480, 270), (1921, 1081)])
def test_images_of_any_size_correct_a_match_that_boxes_alone_get_wrong(size):
    # Two people swap places. One shows in the upper half of the boxes, and the other in the lower.
    before = np.array([[400, 200, 40, 60], [414, 204, 40, 60]])
    after = np.array([[412, 200, 40, 60], [402, 204, 40, 60]])
    parts = [np.c_[b[:, 0], b[:, 1] + [0, 30], b[:, 2], [34, 26]] for b in (before, after)]
    found = []
    for images in ([None, None], [cv2.resize(picture(visible), size) for visible in parts]):
        one = pipeline()
        one.update(0, before, images[0])
        found.append(one.update(1 / 7, after, images[1]).ids.tolist())
    assert found == [[1, 0], [0, 1]]


def test_images_may_come_go_and_change():
    box = [[400, 200, 40, 100]]
    colour = picture(box)
    frozen = colour.copy()
    frozen.flags.writeable = False
    images = [colour, None, colour[..., 0], frozen, colour[::3, ::3], np.dstack([colour, colour[..., :1]])]
    images += [np.zeros((540, 960, 1), np.uint8), np.zeros((1, 1), np.uint8), np.zeros((1, 1), np.uint8)]
    one = pipeline()
    frames = [one.update(step / 7, box, image) for step, image in enumerate(images)]
    assert [frame.ids.tolist() for frame in frames] == [[0]] * len(images)
    assert [frame.appearance.shape[1] for frame in frames[:3]] == [126, 0, 126]
    assert one.update(2, [], colour).appearance.shape == (0, 126)


@pytest.mark.parametrize(
    "image", [np.zeros((9, 9)), np.zeros((9, 9, 2), np.uint8), np.zeros((0, 9), np.uint8), "a"]
)
def test_a_wrong_image_names_the_camera(image):
    with pytest.raises(InputError, match="camera 'south': images must be uint8"):
        pipeline().update(0, [], image)


def test_large_images_are_reduced():
    assert reduced("", np.zeros((2160, 3840), np.uint8)).shape == (270, 480, 3)


def test_the_papers_histogram_is_numpys():
    image = texture(0, 60, 80)
    found = rgb_histograms(image, np.array([[-10.0, 20, 40, 30], [200, 0, 5, 5]]))
    wanted = [np.histogram(image[20:50, :30, channel], 16, (0, 256))[0] / 900 for channel in (2, 1, 0)]
    np.testing.assert_allclose(found, [np.concatenate(wanted), np.zeros(48)], atol=1e-6)


def test_the_body_descriptor_tells_clothes_apart_but_not_lighting():
    red, blue = np.array([40, 40, 160]), np.array([150, 70, 50])
    image = np.zeros((100, 120, 3), np.uint8)
    for left, upper, lower in ((0, red, blue), (40, red * 0.9, blue * 0.9), (80, blue, red)):
        image[:52, left : left + 40], image[52:, left : left + 40] = upper, lower
    first, dimmed, swapped = body_descriptors(image, np.array([[left, 0.0, 40, 100] for left in (0, 40, 80)]))
    assert first @ first == pytest.approx(1)
    assert first @ dimmed > 0.9
    assert first @ swapped < 0.1
