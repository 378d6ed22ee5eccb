"""The bytes that the nodes write and read themselves, against rclpy's."""

import numpy as np
import pytest
from ros_processes import require_ros

require_ros()

from mcmtt_ros.msg import PostureArray, TrackArray
from plain_messages import detections_message
from rclpy.serialization import deserialize_message, serialize_message
from vision_msgs.msg import Detection2DArray, Detection3DArray, ObjectHypothesisWithPose

from mcmtt_ros import InputError, Track
from mcmtt_ros.nodes.messages import serialised
from mcmtt_ros.nodes.messages.bridge import to_image
from mcmtt_ros.nodes.messages.conversions import image_message, make_header, stamp_of
from mcmtt_ros.results import POSTURES

STAMP = 1_700_000_000_123_456_789
# Names of every length, since each shifts the alignment of what follows.
NAMES = ["é" + "x" * length for length in range(8)]


def crowd(count, shift=0.0):
    return [
        Track(
            10**number + number,
            np.array([number + shift, 2.0]),
            np.array([0.5, -1.0]),
            np.array([[1.0, 2], [3, 4]]),
            1.8,
            {name: (1.0, 2.5, 3.0, 4.0 + number) for name in NAMES[number // 2 : number]},
            POSTURES[number % 4],
        )
        for number in range(count)
    ]


def plain(track):
    return track.id, *track.position, *track.velocity, *track.covariance.ravel(), track.height, track.boxes


@pytest.mark.parametrize("frame_id", NAMES)
def test_tracks(frame_id):
    tracks = crowd(9)
    message = deserialize_message(serialised.write_tracks(STAMP, frame_id, tracks), TrackArray)
    assert (stamp_of(message), message.header.frame_id) == (STAMP, frame_id)
    for one, track in zip(message.tracks, tracks, strict=True):
        numbers = (
            one.position.x,
            one.position.y,
            one.velocity.x,
            one.velocity.y,
            *one.covariance,
            one.height,
        )
        boxes = dict(zip(one.cameras, map(tuple, np.reshape(one.boxes, (-1, 4)).tolist()), strict=True))
        assert ((one.id, *numbers, boxes), one.position.z, one.velocity.z) == (plain(track), 0, 0)
    stamp, read = serialised.read_tracks(serialize_message(message))
    assert (stamp, list(map(plain, read))) == (STAMP, list(map(plain, tracks)))


@pytest.mark.parametrize("frame_id", NAMES)
def test_detections_3d(frame_id):
    message = deserialize_message(serialised.write_detections_3d(STAMP, frame_id, crowd(9)), Detection3DArray)
    assert [one.id for one in message.detections] == [str(track.id) for track in crowd(9)]
    box, (result,) = message.detections[8].bbox, message.detections[8].results
    centre = box.center.position
    assert (centre.x, centre.y, centre.z, box.center.orientation.w, box.size.z) == (8, 2, 0.9, 1, 1.8)
    assert (result.hypothesis.class_id, result.hypothesis.score, result.pose.pose) == (
        "person",
        1,
        box.center,
    )
    assert (result.pose.covariance[[0, 1, 6, 7]].tolist(), result.pose.covariance.sum()) == ([1, 2, 3, 4], 10)


@pytest.mark.parametrize("frame_id", NAMES)
def test_detections(frame_id):
    rows = np.array([[1.0, 2, 3 + i, 4, -1 if i % 3 == 1 else 0.25] for i in range(8)])
    message = detections_message(make_header(STAMP, frame_id), rows)
    for detection, name in zip(message.detections, NAMES, strict=True):
        detection.id = name
    assert (
        deserialize_message(serialised.write_detections(STAMP, frame_id, rows, NAMES), Detection2DArray)
        == message
    )

    message.detections[0].results.append(likelier := ObjectHypothesisWithPose())
    likelier.hypothesis.class_id, likelier.hypothesis.score, rows[0, 4] = "dog", 0.5, 0.5
    read = serialised.read_detections(serialize_message(message))
    assert (read.header, read.labels[:3], read.ids) == (message.header, ["dog", "", "person"], NAMES)
    np.testing.assert_array_equal(read.rows, rows)
    with pytest.raises(InputError, match=r"vision_msgs 4\.x"):
        serialised.read_detections(serialize_message(message)[:-40])


@pytest.mark.parametrize("frame_id", NAMES[:4])
@pytest.mark.parametrize("shape", [(3, 5), (3, 5, 3)])
def test_images(frame_id, shape):
    pixels = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    message = image_message(make_header(STAMP, frame_id), pixels)
    read = serialised.read_image(serialize_message(message))
    assert read.header == message.header
    np.testing.assert_array_equal(to_image(read), pixels)


def test_the_postures_of_the_message_are_those_of_the_library():
    assert [getattr(PostureArray, name.upper()) for name in POSTURES] == [0, 1, 2, 3]
