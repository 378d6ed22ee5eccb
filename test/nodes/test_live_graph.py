"""`mcmtt live` with all cameras in one process: their own clocks and pixels, a late calibration, a killed recorder."""

import os
import signal

import numpy as np
import pytest
import yaml
from ros_processes import require_ros

require_ros()

from geometry_msgs.msg import TransformStamped
from mcmtt_ros.msg import PostureArray
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo
from site_rig import PERIOD, Rig, ids
from stage import CAMERAS
from tf2_msgs.msg import TFMessage

from mcmtt_ros.cli.main import main
from mcmtt_ros.io.calibration import calibration_of
from mcmtt_ros.io.tracks.observed import read_observed
from mcmtt_ros.nodes.messages.conversions import make_header, stamp_of
from mcmtt_ros.nodes.topics.calibrations import LATCHED

pytestmark = pytest.mark.slow
WARN, ERROR = 1, 2
KNOWN = ["south", "east"]


class LiveRig(Rig):
    """East's clock is 7 s behind, and its detector sees 320 x 320 pixels. West is calibrated from a topic."""

    def __init__(self, ros):
        east = {"calibration": calibration_of(CAMERAS["east"]), "time_offset": 7}
        entries = {
            "east": {**east, "box_size": [320, 320], "letterbox": True},
            "west": {"calibration": {"camera_info": "west/info"}, "topics": {"detections": "yolo/people"}},
        }
        self.output, self.spoiled = ros.folder / "out.csv", False
        super().__init__(ros, entries=entries)

    def start(self, name):
        if name == "mht":
            return self.ros.mcmtt("live", self.scene, "--no-play", "--processes", 1, "-o", self.output)

    def publish(self, name, stamp, boxes):
        if name == "east":
            stamp, boxes = stamp - 70 * PERIOD, boxes / [3, 3, 3, 3, 1] + [0, 70, 0, 0, 0]
        super().publish(name, stamp, boxes * np.nan if self.spoiled and name == "south" else boxes)


@pytest.fixture(scope="module")
def running(module_ros):
    rig = LiveRig(module_ros)
    rig.play_until_all_see(KNOWN)
    return rig


def test_nodes_keep_their_names_and_a_camera_its_own_clock_and_pixels(running):
    postures = running.ros.collect(PostureArray, "mcmtt/postures")
    running.play_until(lambda: postures, "the postures")
    last = running.play(3)[-1]
    assert [sorted(track.cameras) for track in last.tracks] == [sorted(KNOWN)] * 2
    np.testing.assert_allclose(*running.found_and_true(last), atol=0.25)
    names = {f"tracklets_{name}" for name in CAMERAS}
    running.ros.wait_for(lambda: names <= set(running.ros.node.get_node_names()), "the names")
    running.ros.wait_for(lambda: stamp_of(postures[-1]) == stamp_of(last), "the last postures")
    assert list(postures[-1].ids) == [track.id for track in last.tracks]
    assert list(postures[-1].postures) == [PostureArray.STANDING] * 2


def test_a_latched_calibration_that_comes_late_renumbers_nobody(running):
    camera, node, before = CAMERAS["west"], running.ros.node, ids(running.play(3))
    pose = TransformStamped(header=make_header(1, "map"), child_frame_id="lens")
    move, turn = pose.transform.translation, pose.transform.rotation
    move.x, move.y, move.z = camera.centre
    turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(camera.rotation.T).as_quat()
    node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[pose]))
    info = CameraInfo(header=make_header(1, "lens"), width=960, height=540, k=camera.intrinsics.ravel())
    node.create_publisher(CameraInfo, "west/info", LATCHED).publish(info)
    running.play_until_all_see()
    assert ids(running.tracks[-1:]) == before


def test_unusable_boxes_are_named(running):
    running.spoiled = True
    running.play_until(lambda: "empty" in running.status("tracklets south")[1], "a warning")
    running.spoiled = False
    assert running.status("tracklets south")[0] == WARN
    assert "tracklets south: most" in running.processes["mht"].output


def test_a_detector_on_every_third_frame_gives_settled_tracks_for_every_frame(running):
    for _ in range(18):
        running.step += 2
        last = running.play(1, pause=0.06)[-1]
    running.reset()
    running.ros.wait_for(lambda: stamp_of(running.deferred[-1]) == stamp_of(last), "the rest to settle")
    assert np.diff([stamp_of(one) for one in running.deferred[-10:]]).tolist() == [PERIOD] * 9
    assert len(ids(running.deferred[-10:])) == 2


def test_a_killed_recorder_stops_nothing_and_goes_on_in_its_file(running):
    live, partial = running.processes["mht"], running.output.with_name("out.partial.csv")
    running.play_until(lambda: partial.exists() and partial.read_text().count("\n") > 20, "some rows")
    assert len(live.children()) == 3
    (recorder,) = live.children("recorder_node")
    before, rows = ids(running.play(5)), partial.read_text()
    os.kill(recorder, signal.SIGKILL)
    running.play_until(lambda: running.status("recorder")[0] == ERROR, "the error")
    size = partial.stat().st_size
    running.play_until(lambda: partial.stat().st_size > size, "new rows")
    last = running.play(5)
    assert ids(last) == before
    assert live.interrupt() == 1
    assert running.output.read_text().startswith(rows)
    # The file begins whenever the recorder first heard the tracker, and its numbers follow the stamps since.
    table = np.genfromtxt(running.output, delimiter=",", names=True)
    assert table["stamp"][-1] == pytest.approx(stamp_of(last[-1]) / 1e9, abs=1e-3)
    assert np.ptp(table["frame"] - 10 * table["stamp"]) < 0.01


def test_a_lossless_replay_of_cameras_with_their_own_ways_equals_track(ros, tmp_path):
    assert main(["simulate", "-o", str(tmp_path), "--frames", "40", "--people", "4", "--no-images"]) == 0
    scene, offline, live = (tmp_path / name for name in ("scene.yaml", "offline.csv", "live.csv"))
    document = yaml.safe_load(scene.read_text()) | {"start_time": "2026-10-25T01:30:00Z"}
    one, two, three = document["cameras"].values()
    one.update(time_offset=0.23)
    two.update(frame_rate=9.9, box_size=[n // 2 for n in two["calibration"]["size"]])
    rows = np.loadtxt(tmp_path / two["detections"], delimiter=",")
    rows[:, 2:6] /= 2
    np.savetxt(tmp_path / two["detections"], rows, "%g", ",")
    rows = np.loadtxt(tmp_path / three["detections"], delimiter=",")
    np.savetxt(tmp_path / three["detections"], rows[rows[:, 0] % 3 == 1], "%g", ",")
    scene.write_text(yaml.safe_dump(document, sort_keys=False))
    assert main(["track", str(scene), "-o", str(offline)]) == 0
    # A flag overrules even a node's own section that follows one for all nodes.
    sections = {"/**": {"max_backlog": 9.0}, "recorder": {"output": str(tmp_path / "filed.csv")}}
    params = tmp_path / "params.yaml"
    params.write_text(yaml.safe_dump({name: {"ros__parameters": one} for name, one in sections.items()}))
    process = ros.mcmtt("live", scene, "--rate", 0, "--processes", 1, "-o", live, "--params-file", params)
    assert process.wait(400) == 0, process.output
    assert "filed.csv gives way" in process.output and not (tmp_path / "filed.csv").exists()
    assert live.read_text() == offline.read_text()
    assert offline.read_text().count("\n") > 100
    assert offline.read_text().endswith(",1792891804.100000\n")  # the late camera's last frame
    assert read_observed(live) == read_observed(offline) == [(1792891800, 1792891804.2)]
