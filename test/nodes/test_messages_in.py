"""Images and detections from foreign publishers, through both sides of each seam."""

from array import array
from importlib.util import find_spec
from types import SimpleNamespace as Fields

import cv2
import numpy as np
import pytest
from ros_processes import require_ros

require_ros()

from plain_messages import detections_message
from sensor_msgs.msg import CompressedImage, Image

from mcmtt_ros import InputError
from mcmtt_ros.io.detections.messages import BoxReader
from mcmtt_ros.io.images.encodings import raw_pixels
from mcmtt_ros.nodes.messages import bridge
from mcmtt_ros.nodes.messages.conversions import make_header, stamp_of
from mcmtt_ros.nodes.topics import pairing
from mcmtt_ros.timing.stamps import SECOND

B, G, R = 40, 120, 200
Y, U, V = 132, 81, 169  # the same colour, by BT.601


def mosaic(pattern):
    return np.tile(np.array([{"r": R, "g": G, "b": B}[c] for c in pattern], np.uint8).reshape(2, 2), (4, 4))


def filled(*values, dtype=np.uint8, width=8):
    return np.tile(np.array(values, dtype), (8, width))


ENCODINGS = {
    "bgr8": filled(B, G, R),
    "8UC3": filled(B, G, R),
    "rgb8": filled(R, G, B),
    "bgra8": filled(B, G, R, 255),
    "yuv422": filled(U, Y, V, Y, width=4),
    "yuv422_yuy2": filled(Y, U, Y, V, width=4),
    "mono8": filled(R),
    "mono16": filled(R * 256, dtype="<u2"),
    **{f"bayer_{pattern}8": mosaic(pattern) for pattern in ("rggb", "bggr", "gbrg", "grbg")},
}


@pytest.fixture(params=["own", "cv_bridge"])
def unpack(request):
    if request.param == "own":
        return raw_pixels
    if not find_spec("cv_bridge") or (np.__version__ >= "2" and not bridge.real_bridge()):
        pytest.skip("needs a working cv_bridge")
    assert bridge.real_bridge()
    return bridge.real_bridge()


@pytest.fixture(params=["own", "message_filters"])
def pairs(request):
    if request.param != "own" and pairing.best_synchroniser() is pairing.own_synchroniser:
        pytest.skip("needs message_filters")
    synchroniser = pairing.own_synchroniser if request.param == "own" else pairing.real_synchroniser
    return pairing.Pairing(10, SECOND // 5, synchroniser)


@pytest.mark.parametrize("padding", [0, 4, 6])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_encoding_gives_the_colour(unpack, encoding, padding):
    rows = np.pad(ENCODINGS[encoding].view(np.uint8), ((0, 0), (0, padding)))
    message = Image(height=8, width=8, step=rows.shape[1], encoding=encoding, data=array("B", rows.tobytes()))
    np.testing.assert_allclose(
        bridge.to_image(message, unpack)[4, 4], R if "mono" in encoding else (B, G, R), atol=3
    )


def test_big_endian_pixels(unpack):
    data = array("B", filled(R * 256, dtype=">u2").tobytes())
    message = Image(height=8, width=8, step=16, encoding="mono16", is_bigendian=1, data=data)
    assert bridge.to_image(message, unpack)[4, 4] == pytest.approx(R, abs=1)


@pytest.mark.parametrize("kind", ["jpeg", "png"])
def test_compressed_images(kind):
    data = cv2.imencode(f".{kind}", np.full((8, 8, 3), (B, G, R), np.uint8))[1].tobytes()
    np.testing.assert_allclose(
        bridge.to_image(CompressedImage(format=kind, data=data))[4, 4], (B, G, R), atol=3
    )
    with pytest.raises(InputError, match="damaged"):
        bridge.to_image(CompressedImage(format=kind, data=data[:30]))


def test_bad_images_name_the_cause(unpack):
    with pytest.raises(InputError, match="'32FC1' is not supported"):
        bridge.to_image(Image(height=1, width=1, step=4, encoding="32FC1", data=bytes(4)), unpack)
    with pytest.raises(InputError, match="encoding and step"):
        bridge.to_image(Image(height=9, width=1, step=3, encoding="bgr8", data=bytes(4)), unpack)


def test_the_class_filter_takes_people_and_boxes_without_a_class():
    message = detections_message(
        make_header(1, ""), np.array([[1.0, 2, 3, 4, score] for score in (0.9, 0.8, 0.7, -1)])
    )
    for detection, label in zip(message.detections, ["Person", "0", "dog"], strict=False):
        detection.results[0].hypothesis.class_id = label
    reader = BoxReader("person,0")
    assert reader.read(message).tolist() == [[1, 2, 3, 4, 0.9], [1, 2, 3, 4, 0.8], [1, 2, 3, 4, -1]]
    assert reader.ignored == {"dog": 1}
    assert len(BoxReader("*").read(message)) == 4


def test_yolo_messages_go_by_the_class_name():
    box = Fields(center=Fields(position=Fields(x=2.5, y=4.0)), size=Fields(x=3.0, y=4.0))
    found = [Fields(bbox=box, score=0.5, class_id=0, class_name=name) for name in ("person", "forklift", "")]
    assert BoxReader("person,0").read(Fields(detections=found)).tolist() == [[1, 2, 3, 4, 0.5]] * 2


def image_at(tenths):
    return Image(header=make_header(tenths * SECOND // 10, ""))


def run(pairs, events):
    """Events are (arrival, kind, stamp), in tenths of a second. Gives (leaving, stamp, the image's stamp)."""
    left = []
    for now, kind, tenths in sorted(events):
        add = {"image": pairs.add_image, "boxes": pairs.add_detections}[kind]
        add(image_at(tenths), round(now * SECOND / 10))
        for pair in pairs.poll(round(now * SECOND / 10)):
            left.append((now, *(m and stamp_of(m) * 10 // SECOND for m in (pair.detections, pair.image))))
    return left


@pytest.mark.parametrize("lag", [-0.5, 0.5, 16.5])
def test_detections_meet_their_image_whichever_comes_first(pairs, lag):
    events = [(t, "image", t) for t in range(100, 160)] + [(t + lag, "boxes", t) for t in range(101, 160)]
    assert run(pairs, events) == [(max(t, t + lag), t, t) for t in range(101, 160)]


def test_detections_go_on_when_images_stop(pairs):
    left = run(
        pairs, [(t, "image", t) for t in range(100, 110)] + [(t + 0.5, "boxes", t) for t in range(100, 140)]
    )
    assert [(stamp, image) for _, stamp, image in left] == [
        (t, t if t < 110 else None) for t in range(100, 140)
    ]
    assert left[-1][0] == 139.5


def test_pairing_survives_a_loop(pairs):
    events = [
        (t + lag, kind, 100 + t % 50) for t in range(100) for lag, kind in ((0, "image"), (0.5, "boxes"))
    ]
    assert [image for *_, image in run(pairs, events)] == [100 + t % 50 for t in range(100)]
