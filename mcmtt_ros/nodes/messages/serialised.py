"""Tracks, detections and images to and from the bytes of their messages."""

import struct
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from std_msgs.msg import Header

from mcmtt_ros.errors import InputError
from mcmtt_ros.nodes.messages import cdr
from mcmtt_ros.nodes.messages.conversions import BODY_WIDTH, make_header
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.results import NO_SCORE, Track

_TRACK = struct.Struct("<Q2d8x2d8x5dI")  # up to the number of cameras
_POSE = "3d24xd"  # x, y, z, and no rotation
_RESULT = struct.Struct(f"<d{_POSE}2d32x2d224x")  # the score, the pose, and x and y of its covariance
_BOX_2D, _BOX_3D = struct.Struct("<2d8x2d"), struct.Struct(f"<{_POSE}3d")
_ONE_PERSON = cdr.COUNT.pack(1) + cdr.string("person")


class RawDetections(NamedTuple):
    """A Detection2DArray, with the likeliest class of each box."""

    header: Header
    labels: list[str]  # empty where there is no class
    rows: Floats  # left, top, width, height, score
    ids: list[str]


class RawImage(NamedTuple):
    """An Image whose pixels stay where they arrived."""

    header: Header
    height: int
    width: int
    encoding: str
    is_bigendian: int
    step: int
    data: memoryview


def read_image(message: bytes) -> RawImage:
    reader = cdr.Reader(message)
    header, (height, width) = make_header(*reader.header()), reader.numbers("2I", 4)
    encoding, (is_bigendian,), step = reader.string(), reader.numbers("B", 1), reader.count()
    return RawImage(header, height, width, encoding, is_bigendian, step, reader.octets())


def write_tracks(stamp: int, frame_id: str, tracks: Sequence[Track]) -> bytes:
    """A TrackArray."""
    message = bytearray(cdr.START + cdr.header(stamp, frame_id) + cdr.COUNT.pack(len(tracks)))
    for track in tracks:
        state = track.position.tolist() + track.velocity.tolist() + track.covariance.ravel().tolist()
        count = len(track.boxes)
        cdr.align(message)
        message += _TRACK.pack(track.id, *state, track.height, count)
        message += b"".join(map(cdr.string, track.boxes))
        message += struct.pack(f"<I{4 * count}f", 4 * count, *chain(*track.boxes.values()))
    return bytes(message)


def read_tracks(message: bytes) -> tuple[int, list[Track]]:
    """The stamp and the tracks of a TrackArray."""
    reader, tracks = cdr.Reader(message), []
    stamp, _ = reader.header()
    for _ in range(reader.count()):
        person, *state, height, count = reader.numbers(_TRACK.format[1:], 8)
        cameras, numbers = [reader.string() for _ in range(count)], np.array(state)
        corners = reader.numbers(f"{reader.count()}f", 4)
        boxes = {name: corners[4 * i : 4 * i + 4] for i, name in enumerate(cameras)}
        tracks.append(Track(person, numbers[:2], numbers[2:4], numbers[4:].reshape(2, 2), height, boxes))
    return stamp, tracks


def write_detections_3d(stamp: int, frame_id: str, tracks: Sequence[Track]) -> bytes:
    """A Detection3DArray."""
    header = cdr.header(stamp, frame_id)
    message = bytearray(cdr.START + header + cdr.COUNT.pack(len(tracks)))
    for track in tracks:
        pose = (*track.position.tolist(), track.height / 2, 1.0)
        message += header + _ONE_PERSON
        cdr.align(message)
        message += _RESULT.pack(1.0, *pose, *track.covariance.ravel().tolist())
        message += _BOX_3D.pack(*pose, BODY_WIDTH, BODY_WIDTH, track.height) + cdr.string(str(track.id))
    return bytes(message)


def write_detections(stamp: int, frame_id: str, rows: Floats, ids: Sequence[str] = ()) -> bytes:
    """A Detection2DArray of people."""
    header = cdr.header(stamp, frame_id)
    message = bytearray(cdr.START + header + cdr.COUNT.pack(len(rows)))
    for i, (left, top, width, height, score) in enumerate(rows.tolist()):
        message += header + (cdr.COUNT.pack(0) if score == NO_SCORE else _ONE_PERSON)
        cdr.align(message)
        if score != NO_SCORE:
            message += _RESULT.pack(score, 0, 0, 0, 1, 0, 0, 0, 0)
        message += _BOX_2D.pack(left + width / 2, top + height / 2, width, height)
        message += cdr.string(ids[i] if ids else "")
    return bytes(message)


def read_detections(message: bytes) -> RawDetections:
    """Of a Detection2DArray."""
    reader, labels, rows, ids = cdr.Reader(message), [], [], []
    try:
        header = make_header(*reader.header())
        for _ in range(reader.count()):
            reader.header()
            results = [(reader.string(), *reader.numbers("d344x", 8)) for _ in range(reader.count())]
            label, score = max(results, key=lambda result: result[1], default=("", NO_SCORE))
            x, y, width, height = reader.numbers(_BOX_2D.format[1:], 8)
            rows.append((x - width / 2, y - height / 2, width, height, score))
            labels.append(label)
            ids.append(reader.string())
    except struct.error:
        raise InputError("the detections are not a Detection2DArray of vision_msgs 4.x") from None
    return RawDetections(header, labels, np.array(rows, float).reshape(-1, 5), ids)
