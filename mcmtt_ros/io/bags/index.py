"""A first pass through a bag: when each message was stamped and recorded, without deserialising it."""

import struct
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.bags.storage import Bag
from mcmtt_ros.io.bags.topics import Deserialiser
from mcmtt_ros.io.images.encodings import stored_pixels
from mcmtt_ros.io.images.pixels import BitDepth
from mcmtt_ros.numerics.arrays import Flags
from mcmtt_ros.parameters.limits import MAX_FRAME
from mcmtt_ros.timing.cadence import detected_frames
from mcmtt_ros.timing.schedule import Nanoseconds


class TopicIndex(NamedTuple):
    stamps: Nanoseconds
    received: Nanoseconds
    skipped: Flags  # empty messages of a detector that looks only at every nth frame
    depth: BitDepth  # of 16-bit images, taken from all, since a recording may start in the dark


def make_index(
    bag: Bag, detections: Collection[str], images: Collection[str], decoded: Collection[str]
) -> dict[str, TopicIndex]:
    """For those of the topics that have messages. `decoded` are the image topics that will be looked at."""
    rows, depths = defaultdict(list), defaultdict[str, BitDepth](BitDepth)
    deep = {topic: Deserialiser(bag, topic) for topic in decoded}  # until an image of 8 bits shows otherwise
    for topic, received, data in bag.records({*detections, *images}):
        stamp, count = _start(data)
        rows[topic].append((stamp, min(received, 2**62), count))
        if len(rows[topic]) > MAX_FRAME:
            raise InputError(f"{bag.path}: {topic} has more than the limit of {MAX_FRAME:,} messages")
        if topic in deep:
            with suppress(InputError):  # it is reported when its frame is read
                pixels = stored_pixels(deep[topic](data))[0]
                if pixels.dtype == np.uint8:
                    del deep[topic]
                else:
                    depths[topic].observe(pixels)
    index = {}
    for topic, table in rows.items():
        stamps, times, counts = np.array(table, np.int64).T
        with_boxes = np.flatnonzero(counts if topic in detections else []) + 1
        looked = detected_frames(with_boxes, len(counts))
        index[topic] = TopicIndex(stamps, times, ~looked, depths[topic])
    return index


def _start(data: bytes) -> tuple[int, int]:
    """The stamp of a message that starts with a header, and the length of the sequence that follows that."""
    if len(data) < 16:
        return 0, 0
    order = "<" if data[1] else ">"
    seconds, nanoseconds, name_length = struct.unpack_from(f"{order}iII", data, 4)
    at = 16 + name_length + -name_length % 4
    count = struct.unpack_from(f"{order}I", data, at)[0] if at + 4 <= len(data) else 0
    return seconds * 10**9 + nanoseconds, count
