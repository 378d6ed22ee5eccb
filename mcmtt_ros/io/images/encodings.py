"""The pixels of sensor_msgs images. Messages are duck-typed, so that nodes and the bag reader share this."""

from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.images.pixels import MOST_PIXELS, BitDepth, declared_size, decompress
from mcmtt_ros.numerics.arrays import Image

# Encoding: channels, bytes in each, and OpenCV's conversion to BGR. OpenCV names a Bayer pattern by its
# second row, ROS by its first.
_LAYOUTS: dict[str, tuple[int, int, str | None]] = {
    "yuv422": (2, 1, "YUV2BGR_UYVY"),
    "uyvy": (2, 1, "YUV2BGR_UYVY"),
    "yuv422_yuy2": (2, 1, "YUV2BGR_YUY2"),
    "yuyv": (2, 1, "YUV2BGR_YUY2"),
    "nv12": (1, 1, "YUV2BGR_NV12"),
    "nv21": (1, 1, "YUV2BGR_NV21"),
    "nv24": (1, 1, None),
    "8uc1": (1, 1, None),
    "8uc3": (3, 1, None),
    "8uc4": (4, 1, "BGRA2BGR"),
    "16uc1": (1, 2, None),
    "16uc3": (3, 2, None),
} | {
    f"{name}{8 * size}": (channels, size, conversion)
    for name, channels, conversion in (
        ("mono", 1, None),
        ("bgr", 3, None),
        ("rgb", 3, "RGB2BGR"),
        ("bgra", 4, "BGRA2BGR"),
        ("rgba", 4, "RGBA2BGR"),
        ("bayer_rggb", 1, "BayerBG2BGR"),
        ("bayer_bggr", 1, "BayerRG2BGR"),
        ("bayer_gbrg", 1, "BayerGR2BGR"),
        ("bayer_grbg", 1, "BayerGB2BGR"),
    )
    for size in (1, 2)
}
# These have a plane of luma and then one of chroma: the bytes of both, for each byte of the first.
PLANAR = {"nv12": 1.5, "nv21": 1.5, "nv24": 3}
# Y, U, V and 1 to B, G, R, as OpenCV converts the other YUV encodings (ITU-R BT.601, limited range).
_YUV_TO_BGR = np.array(
    [[1.164, 2.018, 0, -276.93], [1.164, -0.391, -0.813, 135.49], [1.164, 0, 1.596, -222.91]]
)


def decode_image(message: Any, depth: BitDepth | None = None) -> Image:
    """An Image or CompressedImage as 8-bit BGR (height, width, 3) or grey (height, width).

    Pass the same `depth` with all images of a camera, so that those of 16 bits are scaled alike.
    """
    return to_bgr(*stored_pixels(message), depth)


def stored_pixels(message: Any) -> tuple[np.ndarray, str]:
    """The unconverted pixels of an Image or CompressedImage, and their encoding."""
    if not hasattr(message, "format"):
        return raw_pixels(message), message.encoding
    if declared_size(data := bytes(message.data)) is None:
        raise InputError(f"a compressed image ({message.format[:40]!r}) is not JPEG, PNG or TIFF")
    pixels = decompress(data)
    # image_transport writes "ENCODING; CODEC compressed", and then another encoding if it converted to that.
    original, _, codec = message.format.lower().partition(";")
    encoding = codec.partition("compressed")[2].strip() or original.strip()
    if pixels.ndim == 3:
        return pixels, "rgb8" if codec and encoding.startswith("rgb") else "bgr8"
    return pixels, encoding if encoding.startswith("bayer") and encoding in _LAYOUTS else "mono8"


def check_layout(message: Any) -> tuple[int, int, int, int]:
    """The rows of an Image, their length in bytes, the channels and the bytes in each, if its fields agree."""
    if (layout := _LAYOUTS.get(message.encoding.lower())) is None:
        raise InputError(f"image encoding {message.encoding[:40]!r} is not supported; publish bgr8 or mono8")
    width, height, step, length = message.width, message.height, message.step, len(message.data)
    if not 0 < width * height <= MOST_PIXELS:
        raise InputError(f"an image of {width}x{height} is empty or has more than {MOST_PIXELS} pixels")
    planes = PLANAR.get(message.encoding.lower(), 1)
    rows = int(height * planes)
    if length == height * step:  # some publishers count both planes in the step
        step = int(step / planes)
    if step < width * layout[0] * layout[1] or length < rows * step:
        raise InputError(
            f"a {width}x{height} {message.encoding} image cannot have rows of {message.step} bytes and "
            f"{length} bytes in all; check the publisher's encoding and step"
        )
    return rows, step, *layout[:2]


def raw_pixels(message: Any) -> np.ndarray:
    """The unconverted pixels of an Image, without the padding of its rows."""
    count, step, channels, size = check_layout(message)
    width, height = message.width, message.height
    rows = np.frombuffer(message.data, np.uint8, count * step).reshape(count, step)
    if message.encoding.lower() == "nv24":
        chroma = rows[height:].reshape(height, step, 2)
        return np.dstack([rows[:height, :width], chroma[:, :width]])
    pixels = np.ascontiguousarray(rows[:, : width * channels * size])
    if size == 2:
        pixels = pixels.view(">u2" if message.is_bigendian else "<u2").astype(np.uint16)
    return pixels.reshape(height, width, channels) if channels > 1 else pixels


def to_bgr(pixels: np.ndarray, encoding: str, depth: BitDepth | None = None) -> Image:
    """Pixels of a ROS encoding as 8-bit BGR, or grey if they have no colour."""
    import cv2  # slow to import, and a camera without images never needs it

    pixels = (depth or BitDepth()).to_8_bits(pixels)
    if encoding.lower() == "nv24":
        return np.asarray(cv2.transform(pixels, _YUV_TO_BGR))
    if (conversion := _LAYOUTS[encoding.lower()][2]) is None:
        return pixels
    try:
        return np.asarray(cv2.cvtColor(pixels, getattr(cv2, f"COLOR_{conversion}")))
    except cv2.error:
        raise InputError(f"the width or the height of a {encoding} image is odd, or too small") from None
