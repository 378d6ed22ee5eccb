"""Faults of a real site, against real node processes."""

import numpy as np
import pytest
from ros_processes import require_ros

require_ros()

from geometry_msgs.msg import TransformStamped
from mcmtt_ros.msg import TrackletArray
from rcl_interfaces.srv import DescribeParameters
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image
from site_rig import BEST_EFFORT, PERIOD, Rig, ids
from stage import CAMERAS
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3DArray
from visualization_msgs.msg import Marker, MarkerArray

from mcmtt_ros.nodes.messages.conversions import image_message, make_header, stamp_of
from mcmtt_ros.nodes.topics.calibrations import LATCHED

WARN, ERROR = 1, 2


@pytest.fixture(scope="module")
def running(module_ros):
    return Rig(module_ros)


@pytest.fixture
def rig(running):
    running.play_until_all_see()
    return running


def test_every_topic_tells_of_the_people_and_markers_clear_when_all_cameras_stop(rig):
    boxes, markers = (
        rig.ros.collect(Detection3DArray, "mcmtt/detections_3d"),
        rig.ros.collect(MarkerArray, "mcmtt/markers"),
    )
    poses = rig.ros.collect(TFMessage, "/tf_static", LATCHED)
    rig.play_until(lambda: boxes and markers and poses, "every topic")
    last = rig.play(5)[-1]
    np.testing.assert_allclose(*rig.found_and_true(last), atol=0.25)
    assert {int(one.id) for one in boxes[-1].detections} == ids([last])
    keys = [(one.ns, one.id) for one in markers[-1].markers]
    assert len(keys) == len(set(keys))
    assert {ns for ns, _ in keys} >= {"people", "ids", "trails", "velocities", "cameras", "area"}
    heights = {one.child_frame_id: one.transform.translation.z for one in poses[-1].transforms}
    assert heights["mcmtt/south_optical"] == pytest.approx(5)

    rig.ros.wait_for(
        lambda: not rig.tracks[-1].tracks and all(one.ns != "people" for one in markers[-1].markers)
    )
    assert (markers[-1].markers[0].action, markers[-1].markers[0].ns) == (Marker.DELETEALL, "")
    rig.ros.wait_for(lambda: stamp_of(rig.deferred[-1]) == stamp_of(last), "the rest to settle")


def test_a_camera_stops_for_ten_seconds_and_returns(rig):
    before = rig.tracks[-1]
    without = rig.play(100, pause=0.05, cameras=["south", "east"])
    assert (len(without), ids(without)) == (100, ids([before]))

    def only_west_is_out():
        return [rig.status(f"camera {name}")[2].get("working") for name in ("south", "west")] == [1, 0]

    rig.play_until(only_west_is_out, "a warning", cameras=["south", "east"])
    assert rig.status("camera west")[0] >= WARN and "silent" in rig.status("camera west")[1]
    assert {"rate (Hz)", "age (s)", "dropped", "offset x (m)"} <= rig.status("camera south")[2].keys()
    rig.play_until(lambda: rig.status("solver")[2]["mean (ms)"] > 0, "times", cameras=["south", "east"])
    why = "tracklets west: nothing comes on /yolo/people"
    rig.play_until(lambda: why in rig.processes["west"].output, "the cause", cameras=["south", "east"])
    rig.play_until_all_see()
    assert ids(rig.tracks[-1:]) == ids([before])
    rig.play_until(lambda: "camera west: is back to normal" in rig.processes["mht"].output, "its return")


@pytest.mark.parametrize(
    ("clock", "text"), [(lambda s: s + 36000 * PERIOD, "ahead"), (lambda s: 0, "messages 0")]
)
def test_a_wrong_clock_is_named_and_harms_nobody_else(rig, clock, text):
    before = rig.tracks[-1]

    def is_named():
        level, message, _ = rig.status("camera west")
        return level == ERROR and text in message

    rig.play_until(is_named, "the cause", clocks={"west": clock})
    during = rig.play(20, clocks={"west": clock})
    assert (len(during), ids(during)) == (20, ids([before]))
    # `play` sends nothing while it waits for the last frame, which may rightly be reported as a silence.
    rig.play_until(is_named, "the cause, still", clocks={"west": clock})
    assert any("camera west" in line and text in line for line in rig.processes["mht"].output.splitlines())


@pytest.mark.parametrize("cause", ["loop", "service"])
def test_a_restart_reuses_no_id(rig, cause):
    before = ids(rig.tracks)
    if cause == "loop":
        rig.origin -= 1000 * PERIOD
    else:
        assert rig.reset().success
    after = ids(rig.play(15))
    assert (len(after), after & before) == (2, set())


def test_large_best_effort_images_arrive_and_tracking_outlasts_them(rig):
    images = rig.ros.node.create_publisher(Image, "east/image_raw", BEST_EFFORT)
    tracklets, before = rig.ros.collect(TrackletArray, "east/tracklets"), rig.tracks[-1]
    rig.play_until(lambda: tracklets and images.get_subscription_count(), "the subscription")
    rig.play(
        10,
        pause=0.1,
        before=lambda header: images.publish(image_message(header, np.zeros((1080, 1920, 3), np.uint8))),
    )
    assert sum(len(one.appearance) > 0 for one in tracklets) >= 5
    after = rig.play(30)
    assert (len(after), ids(after)) == (30, ids([before]))


def test_junk_is_counted_and_a_pile_of_boxes_stalls_nothing(rig):
    junk = [[np.nan, 1, 9, 9, 1], [5, 5, 0, 0, 1], [5000, 5, 20, 50, 1]]
    pile = np.random.default_rng(0).normal((400, 200, 30, 80, 0.3), (2, 2, 1, 1, 0.01), (1000, 5))
    assert len(rig.play(3, extra=np.vstack([junk, pile]))) == 3
    rig.play_until(lambda: rig.status("tracklets south")[2].get("skipped boxes", 0) >= 9, "the count")


@pytest.mark.parametrize("name", ["south", "mht"])
def test_a_killed_node_rejoins(rig, name):
    last, all_ids = ids(rig.tracks[-1:]), ids(rig.tracks)
    rig.processes[name].kill()
    rig.play_until(lambda: rig.step % 10 == 0, "a moment")
    rig.processes[name] = rig.start(name)
    rig.play_until(lambda: "ready" in rig.processes[name].output, "the restart")
    rig.play_until_all_see()
    now = ids(rig.tracks[-1:])
    assert now == last if name == "south" else not now & all_ids


def test_parameters_have_descriptors(rig):
    client = rig.ros.node.create_client(DescribeParameters, "/mht/describe_parameters")
    rig.ros.wait_for(client.service_is_ready)
    done = client.call_async(DescribeParameters.Request(names=["hypotheses"]))
    rig.ros.wait_for(done.done)
    (descriptor,) = done.result().descriptors
    assert ("K_H" in descriptor.description, descriptor.integer_range[0].to_value) == (True, 64)


def test_a_calibration_from_topics_and_two_trackers_that_do_not_mix(rig):
    entry = {"south": {"calibration": {"camera_info": "south/camera_info"}}}
    other, camera = Rig(rig.ros, "/yard", ("south",), entry), CAMERAS["south"]
    infos = rig.ros.node.create_publisher(CameraInfo, "/yard/south/camera_info", BEST_EFFORT)
    info = CameraInfo(header=make_header(1, "lens"), width=960, height=540, distortion_model="plumb_bob")
    pose = TransformStamped(header=make_header(1, "map"), child_frame_id="lens")
    move, turn = pose.transform.translation, pose.transform.rotation
    move.x, move.y, move.z = camera.centre
    turn.x, turn.y, turn.z, turn.w = Rotation.from_matrix(camera.rotation.T).as_quat()
    rig.ros.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[pose]))
    rig.ros.node.create_timer(0.1, lambda: infos.publish(info))
    rig.ros.wait_for(lambda: "k[0] is 0" in other.status("camera south")[1], "the complaint")

    info.k, heard = camera.intrinsics.ravel(), len(rig.tracks)
    other.play_until_all_see()
    np.testing.assert_allclose(*other.found_and_true(other.tracks[-1]), atol=0.4)
    assert not ids(rig.tracks[heard:])
    assert [process.interrupt() for process in other.processes.values()] == [0, 0]


def test_a_bad_parameter_is_one_line_even_without_a_home(ros):
    del ros.environment["ROS_LOG_DIR"]
    ros.environment["HOME"] = "/proc/none"
    node = ros.start("mcmtt_ros.nodes.mht_node", "--ros-args", "-p", "hypothesis:=3")
    assert node.wait() == 2
    assert node.output.splitlines() == ["error: unknown parameter 'hypothesis'; did you mean 'hypotheses'?"]
