"""The area, zones and lines in a camera's pixels."""

from dataclasses import replace

import numpy as np
import pytest
from walks import FISHEYE, SOUTH

from mcmtt_ros import InputError, load_scene
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.scene import load_partial_scene, load_uncalibrated_scene, write_scene

SQUARE = np.array([[-2.0, -2], [2, -2], [2, 2], [-2, 2]])


def in_pixels(camera, places):
    return {"camera": "door", "pixels": camera.project(np.c_[places, np.zeros(len(places))]).tolist()}


def written(folder, calibration, **keys):
    cameras = {"door": {"calibration": calibration}, "hall": {"calibration": {"camera_info": "/info"}}}
    write_scene(folder / "scene.yaml", {"frame_rate": 5, "cameras": cameras, **keys})
    return folder / "scene.yaml"


@pytest.mark.parametrize("load", [load_scene, load_uncalibrated_scene])
@pytest.mark.parametrize("camera", [SOUTH, FISHEYE])
def test_shapes_in_pixels_follow_a_new_frame_and_those_in_metres_do_not(tmp_path, camera, load):
    shapes = {
        "area": in_pixels(camera, SQUARE),
        "zones": {"drawn": in_pixels(camera, SQUARE / 2), "typed": SQUARE.tolist()},
        "lines": {"door": in_pixels(camera, SQUARE[:2])},
    }
    shifted = replace(camera, translation=camera.translation - camera.rotation[:, 0] * 3)
    scene = load(written(tmp_path, calibration_of(shifted), **shapes))
    np.testing.assert_allclose(scene.area - (3, 0), SQUARE, atol=1e-3)
    np.testing.assert_allclose(scene.zones["drawn"] - (3, 0), SQUARE / 2, atol=1e-3)
    np.testing.assert_allclose(scene.lines["door"] - (3, 0), SQUARE[:2], atol=1e-3)
    np.testing.assert_array_equal(scene.zones["typed"], SQUARE)


def test_they_wait_for_a_camera_that_has_no_pose(tmp_path):
    drawn = in_pixels(SOUTH, SQUARE)
    path = written(tmp_path, {"size": [960, 540]}, area=drawn, zones={"a": drawn, "b": SQUARE.tolist()})
    scene = load_partial_scene(path)
    assert (scene.area, list(scene.zones)) == (None, ["b"])
    for load in (load_scene, load_uncalibrated_scene):
        with pytest.raises(InputError, match="camera door"):
            load(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pixels": [[400, 300], [480, 2]]}, r"the pixel \[480, 2\] is above the horizon of camera door"),
        ({"pixels": [[400, 300], [1500, 900]]}, r"the pixel \[1500, 900\] is outside the 960 x 540"),
        ({"pixels": [[0.2, 0.9], [0.7, 0.9]]}, "give the calibration's pixels, not shares"),
        ({"pixels": [[400, 300]]}, "needs exactly two points"),
        ({"pixels": None}, "expected"),
        ({"camera": "dor"}, "unknown camera 'dor'; did you mean 'door'"),
        ({"camera": None}, "camera: expected text"),
        ({"camera": "hall"}, "camera hall is calibrated from a topic"),
        ({"pixel": []}, "unknown key 'pixel'"),
    ],
)
def test_a_bad_shape_is_refused_by_name(tmp_path, change, message):
    path = written(tmp_path, calibration_of(SOUTH), lines={"gate": in_pixels(SOUTH, SQUARE[:2]) | change})
    with pytest.raises(InputError, match=f"line 'gate': {message}"):
        load_scene(path)
