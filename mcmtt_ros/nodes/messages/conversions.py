"""Between the core's objects and messages."""

from array import array
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from sensor_msgs.msg import Image as ImageMessage
from std_msgs.msg import Header

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.scene.sources import Source
from mcmtt_ros.msg import TrackletArray
from mcmtt_ros.numerics.arrays import Image
from mcmtt_ros.timing.stamps import SECOND
from mcmtt_ros.tracklets.cleaning import MOST_BOXES
from mcmtt_ros.tracklets.frame import CameraFrame

BODY_WIDTH = 0.5  # metres


def stamp_of(message: Any) -> int:
    return int(message.header.stamp.sec * SECOND + message.header.stamp.nanosec)


def scene_stamp(message: Any, source: Source) -> int:
    """The stamp of a camera's message with its `time_offset` added. 0 stays: it means none."""
    stamp = stamp_of(message)
    return stamp and max(1, stamp + round(source.time_offset * SECOND))


def make_header(stamp: int, frame_id: str) -> Header:
    return Header(stamp=Time(sec=stamp // SECOND, nanosec=stamp % SECOND), frame_id=frame_id)


def tracklets_message(header: Header, frame: CameraFrame, sequence: int) -> TrackletArray:
    # An array.array is taken as it is; anything else is checked element by element.
    return TrackletArray(
        header=header,
        camera=frame.camera,
        sequence=sequence,
        ids=array("q", frame.ids.astype(np.int64).tobytes()),
        boxes=array("f", frame.boxes.astype(np.float32).tobytes()),
        confidences=array("f", frame.confidences.astype(np.float32).tobytes()),
        sources=array("I", frame.sources.astype(np.uint32).tobytes()),
        appearance=array("f", frame.appearance.astype(np.float32).tobytes()),
    )


def camera_frame(name: str, message: TrackletArray) -> CameraFrame:
    """Its time is left for the caller to set. The kernels trust their input, so it is checked here."""
    count = len(message.ids)
    boxes, scores = np.array(message.boxes, float), np.array(message.confidences, float)
    appearance = np.array(message.appearance, np.float32)
    if count > MOST_BOXES or (len(boxes), len(scores), len(message.sources)) != (4 * count, count, count):
        raise InputError(f"the tracklets' arrays differ in length, or hold more than {MOST_BOXES} boxes")
    boxes = boxes.reshape(count, 4)
    is_finite = (np.abs(boxes) < 1e6).all() and np.isfinite(scores).all() and np.isfinite(appearance).all()
    if not is_finite or (boxes[:, 2:] <= 0).any() or len(appearance) % max(count, 1):
        raise InputError("the tracklets hold empty boxes, numbers that are not finite, or uneven descriptors")
    ids, sources = np.array(message.ids, np.int64), np.array(message.sources, np.int64)
    if len(set(message.sources)) < count:  # another program's tracklets may leave them all 0
        sources = np.arange(count)
    return CameraFrame(
        name,
        0.0,
        ids,
        boxes,
        scores,
        sources,
        appearance.reshape(count, -1) if count else np.empty((0, 0), np.float32),
    )


def image_message(header: Header, pixels: Image) -> ImageMessage:
    message = ImageMessage(header=header, height=pixels.shape[0], width=pixels.shape[1], step=pixels[0].size)
    message.encoding, message.data = "bgr8" if pixels.ndim == 3 else "mono8", array("B", pixels.tobytes())
    return message
