import cv2
import numpy as np
import pytest
from stage import INTRINSICS, boxes_of, camera_at

from mcmtt_ros import Camera, InputError
from mcmtt_ros.geometry.area import as_polygon, covered_area, depths_inside

LENSES = {
    "none": (),
    "tsai": (0.16,),
    "plumb_bob": (-0.25, 0.08, 0.001, -0.002, 0.0),
    "rational_polynomial": (0.3, -0.05, 0.001, 0.002, 0.01, 0.5, 0.02, 0.005),
    "equidistant": (-0.03, 0.01, -0.002, 0.0005),
}
PRISM_AND_TILT = (*LENSES["rational_polynomial"], 0.01, -0.002, -0.008, 0.003, 0.04, -0.06)


@pytest.mark.parametrize(
    ("lens", "distortion"), [*LENSES.items(), ("tsai", (-0.1,)), ("rational_polynomial", PRISM_AND_TILT)]
)
def test_projection_round_trips(lens, distortion):
    rng = np.random.default_rng(1)
    for _ in range(20):
        position = (*rng.uniform(-15, 15, 2), rng.uniform(2.5, 12))
        camera = camera_at(position, lens=lens, distortion=distortion)
        pixels, z = rng.uniform(0, camera.size, (50, 2)), rng.uniform(0, 2)
        ground = camera.back_project(pixels, z)
        below_horizon = np.isfinite(ground[:, 0])
        assert below_horizon.sum() > 10
        again = camera.project(np.c_[ground, np.full(50, z)])
        np.testing.assert_allclose(again[below_horizon], pixels[below_horizon], atol=1e-6)


@pytest.mark.parametrize(
    ("lens", "distortion"),
    [*list(LENSES.items())[2:], *(("rational_polynomial", PRISM_AND_TILT[:count]) for count in (12, 14))],
)
def test_lenses_agree_with_opencv(lens, distortion):
    camera = camera_at((1, -12, 5), lens=lens, distortion=distortion)
    points = np.random.default_rng(2).uniform((-4, -4, 0), (4, 4, 2), (30, 3))
    project = cv2.fisheye.projectPoints if lens == "equidistant" else cv2.projectPoints
    pose = cv2.Rodrigues(camera.rotation)[0], camera.translation
    expected = project(points[None], *pose, INTRINSICS, np.array(distortion))[0]
    np.testing.assert_allclose(camera.project(points), expected.reshape(-1, 2), atol=1e-6)


def test_tsai_scales_the_distorted_radius_to_the_ideal_one():
    camera = Camera((960, 540), INTRINSICS, np.eye(3), np.zeros(3), "tsai", (0.2,))
    np.testing.assert_allclose(camera.project([0.5 * (1 + 0.2 * 0.5**2), 0, 1]), [[480 + 350, 270]])


def test_a_folding_lens_does_not_bring_far_points_back_into_the_image():
    camera = Camera((960, 540), INTRINSICS, np.eye(3), np.zeros(3), "plumb_bob", (-0.25,))
    assert np.isnan(camera.project([2, 0, 1])).all()


@pytest.mark.parametrize("scale", [1, -0.003])
def test_a_projection_matrix_of_any_scale_gives_the_same_camera(scale):
    camera = camera_at((3, -9, 4))
    matrix = scale * INTRINSICS @ np.c_[camera.rotation, camera.translation]
    rebuilt = Camera.from_projection(camera.size, matrix)
    np.testing.assert_allclose(rebuilt.centre, (3, -9, 4), atol=1e-9)
    np.testing.assert_allclose(rebuilt.intrinsics, INTRINSICS, atol=1e-9)


def test_a_box_gives_place_height_and_sensitivity():
    camera = camera_at((0, -10, 5), target=(0, 0, 0))
    ground, height, sensitivity = camera.locate(boxes_of(camera, (0, 0), height=1.8)[:, :4])
    np.testing.assert_allclose(ground, [[0, 0]], atol=1e-9)
    np.testing.assert_allclose(height, 1.8)
    # On the optical axis a pixel spans distance / focal length, stretched by 1 / sin(elevation).
    np.testing.assert_allclose(sensitivity, 125 / (700 * 5), rtol=0.01)


def test_coverage_and_the_default_area():
    camera = camera_at((0, -10, 5))
    points = np.array([[0.0, 0], [0, -20], [30, 0]])
    assert camera.covers(points).tolist() == [True, False, False]
    assert (depths_inside(covered_area([camera]), points) > 0).tolist() == [True, False, False]


def test_depth_in_a_concave_area():
    polygon = as_polygon([[0, 0], [4, 0], [4, 2], [2, 2], [2, 4], [0, 4]])
    depths = depths_inside(polygon, np.array([[1.0, 0.5], [3, 3], [7, -4], [1.5, 2]]))
    np.testing.assert_allclose(depths, [0.5, -1, -5, 0.5])


@pytest.mark.parametrize("corners", [[[0, 0], [1, 1]], [[0, 0], [1, 1], [2, 2]], [[0, 0], [1], [2, 0]], "a"])
def test_an_area_must_enclose_ground(corners):
    with pytest.raises(InputError, match="three or more"):
        as_polygon(corners)


def test_bad_cameras_name_the_cause():
    with pytest.raises(InputError, match="mirrors"):
        Camera((9, 9), INTRINSICS, np.diag([1.0, 1, -1]), np.zeros(3))
    with pytest.raises(InputError, match="uncalibrated"):
        Camera((9, 9), np.zeros((3, 3)), np.eye(3), np.zeros(3))
    with pytest.raises(InputError, match="did you mean 'plumb_bob'"):
        Camera((9, 9), INTRINSICS, np.eye(3), np.zeros(3), "plumbbob")
