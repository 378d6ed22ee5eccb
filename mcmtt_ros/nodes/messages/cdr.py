"""The pieces of CDR, the form in which ROS 2 sends messages.

rclpy makes a Python object of every nested field, which for a crowd takes longer than tracking it. So arrays of
nested messages are published and taken as bytes.
"""

from functools import lru_cache
from struct import Struct, pack

from mcmtt_ros.timing.stamps import SECOND

START = b"\0\1\0\0"  # little-endian; alignment counts from the end of this
COUNT = Struct("<I")


@lru_cache(maxsize=4096)
def string(text: str) -> bytes:
    """Padded for a number or string to follow."""
    data = text.encode() + b"\0"
    return COUNT.pack(len(data)) + data + bytes(-len(data) % 4)


def header(stamp: int, frame_id: str) -> bytes:
    return pack("<iI", *divmod(stamp, SECOND)) + string(frame_id)


def align(message: bytearray) -> None:
    """For a number of eight bytes."""
    if not len(message) % 8:
        message += bytes(4)


class Reader:
    """Raises struct.error where the message ends too early."""

    def __init__(self, message: bytes) -> None:
        self._message, self._at = message, len(START)
        self._order = "<" if message[1:2] == b"\1" else ">"
        self._count = _layout(self._order, "I").unpack_from

    def numbers(self, layout: str, alignment: int) -> tuple:
        fields = _layout(self._order, layout)
        start = self._at + (len(START) - self._at) % alignment
        self._at = start + fields.size
        return fields.unpack_from(self._message, start)

    def count(self) -> int:
        self._at += -self._at % 4 + 4
        return int(self._count(self._message, self._at - 4)[0])

    def string(self) -> str:
        length = self.count()
        self._at += length
        return self._message[self._at - length : self._at - 1].decode(errors="replace")

    def octets(self) -> memoryview:
        length = self.count()
        self._at += length
        return memoryview(self._message)[self._at - length : self._at]

    def header(self) -> tuple[int, str]:
        seconds, nanoseconds = self.numbers("iI", 4)
        return seconds * SECOND + nanoseconds, self.string()


@lru_cache(maxsize=1024)
def _layout(order: str, layout: str) -> Struct:
    return Struct(order + layout)
