import struct
from fractions import Fraction
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from mcmtt_ros import InputError
from mcmtt_ros.io.images import open_images
from mcmtt_ros.io.images.encodings import decode_image
from mcmtt_ros.io.images.pixels import BitDepth

COLOURS = np.array([[[200, 60, 30], [20, 180, 90]], [[40, 50, 220], [128, 128, 128]]], np.uint8)
PICTURE = COLOURS.repeat(16, axis=0).repeat(24, axis=1)  # BGR, 48 wide and 32 high


def raw(encoding, data, step, size=(48, 32)):
    return SimpleNamespace(
        encoding=encoding, data=data, step=step, width=size[0], height=size[1], is_bigendian=0
    )


def compressed(format, pixels, suffix):
    return SimpleNamespace(format=format, data=cv2.imencode(suffix, pixels)[1].tobytes())


def assert_is_the_picture(image):
    assert image.shape == PICTURE.shape
    np.testing.assert_allclose(image[8::16, 12::24].astype(int), COLOURS, atol=3)


@pytest.mark.parametrize("encoding", ["nv12", "nv21", "nv24"])
@pytest.mark.parametrize(("padding", "step_of_both_planes"), [(0, False), (16, False), (0, True)])
def test_planar_yuv(encoding, padding, step_of_both_planes):
    planes = cv2.cvtColor(PICTURE, cv2.COLOR_BGR2YUV_I420)
    u, v = planes[32:].reshape(2, 16, 24)
    chroma = np.dstack([v, u] if encoding == "nv21" else [u, v])
    if encoding == "nv24":
        chroma = chroma.repeat(2, axis=0).repeat(2, axis=1)
    rows = planes[:32], chroma.reshape(len(chroma), -1)
    data = b"".join(np.pad(plane, ((0, 0), (0, padding * plane.shape[1] // 48))).tobytes() for plane in rows)
    step = len(data) // 32 if step_of_both_planes else 48 + padding
    assert_is_the_picture(decode_image(raw(encoding, data, step)))
    with pytest.raises(InputError, match="check the publisher's encoding and step"):
        decode_image(raw(encoding, data[: 48 * 32], 48))


def mosaic_rggb():
    channel = np.tile([[2, 1], [1, 0]], (16, 24))
    return np.take_along_axis(PICTURE, channel[..., None], axis=2)[..., 0]


@pytest.mark.parametrize(
    ("format", "pixels", "suffix"),
    [
        ("jpeg", PICTURE, ".jpg"),
        ("rgb8; jpeg compressed bgr8", PICTURE, ".jpg"),
        ("bgr8; jpeg compressed rgb8", PICTURE[..., ::-1], ".jpg"),
        ("rgb16; png compressed rgb16", PICTURE[..., ::-1].astype(np.uint16) * 257, ".png"),
        ("bgr8; tiff compressed ", PICTURE, ".tiff"),
        ("rgb8; tiff compressed ", PICTURE[..., ::-1], ".tiff"),
        ("bayer_rggb8; png compressed ", mosaic_rggb(), ".png"),
        ("bayer_rggb16; tiff compressed ", mosaic_rggb().astype(np.uint16) * 16, ".tiff"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_compressed_images_as_image_transport_writes_them(format, pixels, suffix):
    assert_is_the_picture(decode_image(compressed(format, pixels, suffix)))


def test_a_mosaic_that_the_publisher_made_grey_stays_grey():
    assert decode_image(compressed("bayer_rggb8; jpeg compressed mono8", PICTURE[..., 0], ".jpg")).ndim == 2


def test_unusable_compressed_images_are_named():
    huge = (
        b"II*\0"
        + struct.pack("<IH", 8, 2)
        + b"".join(struct.pack("<HHII", n, 4, 1, 30000) for n in (256, 257))
    )
    for message, cause in (
        (SimpleNamespace(format="tiff", data=huge), "30000x30000 has more than"),
        (SimpleNamespace(format="tiff", data=huge[:12]), "damaged or cut off"),
        (SimpleNamespace(format="h264", data=b"\0\0\0\1"), "not JPEG, PNG or TIFF"),
        (compressed("32FC1; tiff compressed ", np.ones((4, 4), np.float32), ".tiff"), "float32"),
    ):
        with pytest.raises(InputError, match=cause):
            decode_image(message)


def room(peak, rows=1):
    """Grey at 800, with a light."""
    pixels = np.full((32, 48), 800, np.uint16)
    pixels[:rows, :8] = peak
    return pixels


def test_16_bits_are_scaled_alike_until_a_frame_would_be_washed_out(caplog):
    depth, frames = BitDepth(), [room(4000), room(900), room(60000), room(60000, rows=20), room(900)]
    greys = [decode_image(raw("mono16", frame.tobytes(), 96), depth)[-1, -1] for frame in frames]
    assert greys == [50, 50, 50, 3, 3]
    assert "use 16 bits, not 12" in caplog.text


def test_a_folder_of_16_bits_may_start_in_the_dark(tmp_path):
    for number, frame in enumerate([room(900), room(4000, rows=20), room(900)]):
        cv2.imwrite(str(tmp_path / f"{number}.png"), frame)
    images = open_images(tmp_path)
    assert [images.read(number)[-1, -1].tolist() for number in (1, 2, 3)] == [[50] * 3] * 3


def test_exif_turns_a_file_and_a_message_alike(tmp_path):
    jpeg = cv2.imencode(".jpg", np.rot90(PICTURE))[1].tobytes()
    exif = b"Exif\0\0II*\0" + struct.pack("<IHHHIII", 8, 1, 0x0112, 3, 1, 6, 0)
    data = jpeg[:2] + b"\xff\xe1" + struct.pack(">H", len(exif) + 2) + exif + jpeg[2:]
    (tmp_path / "1.jpg").write_bytes(data)
    assert_is_the_picture(open_images(tmp_path).read(1))
    assert_is_the_picture(decode_image(SimpleNamespace(format="jpeg", data=data)))


@pytest.mark.parametrize("suffix", [".mp4", ".mkv"])
def test_a_video_of_varying_rate_gives_its_own_times(tmp_path, suffix):
    av = pytest.importorskip("av")
    milliseconds = [0, 40, 80, 200, 240, 700, 740, 780, 900, 940]
    with av.open(str(tmp_path / f"v{suffix}"), "w") as file:
        stream = file.add_stream("mpeg4", 25, {"bf": "2"}, width=48, height=32)
        stream.codec_context.time_base = Fraction(1, 1000)
        for number, stamp in enumerate(milliseconds):
            frame = av.VideoFrame.from_ndarray(np.full((32, 48, 3), 20 * number, np.uint8), "bgr24")
            frame.pts, frame.time_base = stamp, Fraction(1, 1000)
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    video = open_images(tmp_path / f"v{suffix}")
    np.testing.assert_allclose(video.times() * 1000, milliseconds, atol=0.5)
    assert len(video) == 10
    assert video.read(10).mean() == pytest.approx(180, abs=5)
