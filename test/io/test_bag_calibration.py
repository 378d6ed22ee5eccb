"""A bag that brings its own calibration, as CameraInfo and TF."""

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from scipy.spatial.transform import Rotation
from stage import AREA, CAMERAS, boxes_of

from mcmtt_ros.cli.main import main
from mcmtt_ros.io.bags.calibration import calibrated_from
from mcmtt_ros.io.bags.types import standard_types
from mcmtt_ros.io.bags.writer import _make as make
from mcmtt_ros.io.bags.writer import detections_message
from mcmtt_ros.io.scene import load_scene, write_scene
from mcmtt_ros.io.scene.live_calibration import Transforms
from mcmtt_ros.io.tracks import read_tracks

CAMERA = CAMERAS["south"]


def header(step, frame):
    return make(
        "std_msgs/msg/Header", make("builtin_interfaces/msg/Time", 100 + step // 10, step % 10 * 10**8), frame
    )


def transform(parent, child, move, turn):
    parts = make("geometry_msgs/msg/Vector3", *move), make("geometry_msgs/msg/Quaternion", *turn)
    one = make(
        "geometry_msgs/msg/TransformStamped",
        header(0, parent),
        child,
        make("geometry_msgs/msg/Transform", *parts),
    )
    return make("tf2_msgs/msg/TFMessage", [one])


def record(folder, left_out=None, more=()):
    """One person walks along y = 1 at 1 m/s. Returns the arguments that name the scene and the bag."""
    lens = "plumb_bob", np.zeros(5), CAMERA.intrinsics.ravel(), np.zeros(9), np.zeros(12)
    whole = make("sensor_msgs/msg/RegionOfInterest", 0, 0, 0, 0, False)
    messages = [
        (
            "/tf_static",
            transform("mast", "lens", (0, 0, 0), Rotation.from_matrix(CAMERA.rotation.T).as_quat()),
        ),
        ("/tf", transform("map", "mast", CAMERA.centre, (0, 0, 0, 1))),
        (
            "/yard/south/camera_info",
            make("sensor_msgs/msg/CameraInfo", header(0, "lens"), 540, 960, *lens, 0, 0, whole),
        ),
    ]
    messages += more
    for step in range(30):
        boxes = boxes_of(CAMERA, [(step / 10, 1)])
        messages.append(("/yard/south/detections", detections_message(header(step, "lens"), boxes)))
    with Writer(folder / "bag", version=8) as writer:
        kinds = {topic: one.__msgtype__ for topic, one in messages if topic != left_out}
        made = {
            topic: writer.add_connection(topic, kinds[topic], typestore=standard_types()) for topic in kinds
        }
        for number, (topic, one) in enumerate(messages):
            if topic in made:
                writer.write(
                    made[topic], 10**8 * (1000 + number), standard_types().serialize_cdr(one, kinds[topic])
                )
    cameras = {"south": {"calibration": {"camera_info": "south/camera_info"}}}
    write_scene(folder / "scene.yaml", {"frame_rate": 10, "area": AREA, "cameras": cameras})
    return [str(folder / "scene.yaml"), "--bag", str(folder / "bag"), "-o", str(folder / "out.csv")]


def assert_walks_along(path):
    rows = read_tracks(path)
    assert len(rows) == 30
    np.testing.assert_allclose(rows[:, 2:4], np.c_[np.arange(30) / 10, np.ones(30)], atol=0.25)


def test_tf_is_read_only_until_the_cameras_are_placed(tmp_path, monkeypatch):
    added, add = [], Transforms.add
    monkeypatch.setattr(Transforms, "add", lambda self, message: added.append(add(self, message)))
    record(tmp_path, more=[("/tf", transform("odom", "robot", (n, 0, 0), (0, 0, 0, 1))) for n in range(50)])
    scene = calibrated_from(tmp_path / "bag", load_scene(tmp_path / "scene.yaml"), "map")
    np.testing.assert_allclose(scene.cameras["south"].centre, CAMERA.centre, atol=1e-9)
    assert len(added) == 2


def test_offline(tmp_path):
    assert main(["track", *record(tmp_path)]) == 0
    assert_walks_along(tmp_path / "out.csv")


@pytest.mark.slow
def test_replayed(ros, tmp_path):
    process = ros.mcmtt("live", *record(tmp_path), "--rate", 0)
    assert process.wait(400) == 0, process.output
    assert_walks_along(tmp_path / "out.csv")


@pytest.mark.parametrize(
    ("left_out", "message"),
    [
        ("/tf", "no transform from 'map' to 'lens'"),
        ("/yard/south/camera_info", "no message on south/camera_info"),
    ],
)
def test_what_is_missing_is_named(tmp_path, capsys, left_out, message):
    assert main(["track", *record(tmp_path, left_out)]) == 2
    assert f"camera south has no calibration: {message}" in capsys.readouterr().err
