"""Other packages' messages and a bag's clock, against real node processes."""

import cv2
import numpy as np
import pytest
from ros_processes import require_ros

require_ros()

from mcmtt_ros.msg import TrackletArray
from plain_messages import detections_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CompressedImage
from site_rig import BEST_EFFORT, PERIOD, Rig, ids, places
from stage import CAMERAS, boxes_of

from mcmtt_ros.nodes.messages.conversions import camera_frame, make_header
from mcmtt_ros.standalone.environment import activate, node_environment
from mcmtt_ros.standalone.messages import build_package
from mcmtt_ros.tracklets.appearance import body_descriptors

# The fields of yolo_msgs that carry a box.
YOLO_MESSAGES = {
    "DetectionArray": "std_msgs/Header header\nDetection[] detections",
    "Detection": "int32 class_id\nstring class_name\nfloat64 score\nBoundingBox2D bbox",
    "BoundingBox2D": "Pose2D center\nVector2 size",
    "Pose2D": "Vector2 position",
    "Vector2": "float64 x\nfloat64 y",
}


def follow(rig, send):
    """Sends frames until both people are tracked, and holds that they are where they walk."""

    def step():
        rig.step += 1
        send(make_header(rig.origin + rig.step * PERIOD, ""), boxes_of(CAMERAS["south"], places(rig.step)))
        rig.ros.spin(0.08)
        return sum(len(one.tracks) == 2 for one in rig.tracks) >= 10

    rig.ros.wait_for(step, "two tracks")
    np.testing.assert_allclose(*rig.found_and_true(rig.tracks[-1]), atol=0.4)


def test_yolo_messages_need_no_setting(ros, tmp_path):
    (tmp_path / "msg").mkdir()
    for name, fields in YOLO_MESSAGES.items():
        (tmp_path / "msg" / f"{name}.msg").write_text(fields)
    built = [build_package("yolo_msgs", tmp_path)]
    ros.environment["PYTHONPATH"], ros.environment["LD_LIBRARY_PATH"] = map(
        node_environment(built).get, ("PYTHONPATH", "LD_LIBRARY_PATH")
    )
    activate(built)
    from yolo_msgs.msg import Detection, DetectionArray

    rig = Rig(ros, names=("south",))
    ros.node.destroy_publisher(rig.boxes["south"])
    publisher = ros.node.create_publisher(DetectionArray, "south/detections", 10)

    def send(header, boxes):
        message, dog = DetectionArray(header=header), boxes_of(CAMERAS["south"], [(0, rig.step % 40 / 10)])
        for name, box in zip(("person", "person", "dog"), [*boxes.tolist(), *dog.tolist()], strict=True):
            found = Detection(class_name=name, score=box[4])
            found.bbox.center.position.x, found.bbox.center.position.y = (
                box[0] + box[2] / 2,
                box[1] + box[3] / 2,
            )
            found.bbox.size.x, found.bbox.size.y = box[2:4]
            message.detections.append(found)
        publisher.publish(message)

    follow(rig, send)


@pytest.mark.parametrize(("box_pixels", "box_scale"), [("calibration", 1), ("image", 0.5)])
def test_compressed_images_at_half_the_size_of_the_calibration(ros, box_pixels, box_scale):
    rig = Rig(ros, names=("south",), parameters={"box_pixels": box_pixels})
    images = ros.node.create_publisher(CompressedImage, "south/image_raw/compressed", 10)
    tracklets = ros.collect(TrackletArray, "south/tracklets")

    def send(header, boxes):
        image = np.zeros((270, 480, 3), np.uint8)
        for left, top, width, height in (boxes[:, :4] / 2).round().astype(int):
            image[top : top + height, left : left + width] = (30, 30, 220)
        data = cv2.imencode(".png", image)[1].tobytes()
        images.publish(CompressedImage(header=header, format="bgr8; png compressed bgr8", data=data))
        boxes[:, :4] *= box_scale
        rig.boxes["south"].publish(detections_message(header, boxes))

    follow(rig, send)
    red = body_descriptors(np.full((9, 9, 3), (30, 30, 220), np.uint8), np.array([[0.0, 0, 9, 9]]))[0]
    looks = camera_frame("south", tracklets[-1]).appearance
    assert len(looks) == 2
    assert min(looks @ red) > 0.95


def test_a_bag_with_a_clock_loops_and_seeks(ros):
    rig = Rig(ros, flags=["-p", "use_sim_time:=true"])
    rig.origin, clock = 1000 * PERIOD, ros.node.create_publisher(Clock, "/clock", BEST_EFFORT)

    def tick(header):
        clock.publish(Clock(clock=header.stamp))

    rig.play_until_all_see()  # a paused player sends no clock
    assert ids(rig.play(15, before=tick)) == ids(rig.tracks[-1:])
    for jump in (-900, 5000):
        before, rig.origin = ids(rig.tracks), rig.origin + jump * PERIOD
        after = rig.play(15, before=tick)
        assert (len(ids(after)), ids(after) & before) == (2, set())
        np.testing.assert_allclose(*rig.found_and_true(after[-1]), atol=0.25)
    ros.wait_for(lambda: not rig.tracks[-1].tracks, "the tracks to end while the clock stands still")
