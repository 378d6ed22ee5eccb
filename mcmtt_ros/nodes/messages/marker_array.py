"""Writes a MarkerArray as bytes."""

import math
from collections.abc import Sequence
from struct import pack

import numpy as np
from numpy.typing import ArrayLike
from visualization_msgs.msg import Marker

from mcmtt_ros.nodes.messages import cdr
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.render.colours import TEXT

LIFETIME = 3  # seconds; markers go even if their node is killed
_NO_TEXTURE = cdr.string("") + cdr.header(0, "") + cdr.string("") + bytes(8)
_NO_MESH = 2 * cdr.string("") + bytes(8)


def rgba(colour: Sequence[int], alpha: float = 1.0) -> tuple[float, ...]:
    """Of one of the pictures' colours."""
    return colour[2] / 255, colour[1] / 255, colour[0] / 255, alpha


class MarkerWriter:
    """`letters` is the height of text in metres. Lines are as bold as suits such text."""

    def __init__(self, frame_id: str, letters: float) -> None:
        self._header, self.letters = cdr.header(0, frame_id), letters
        self._message, self._count = bytearray(cdr.START + bytes(4)), 0

    def add(
        self,
        group: str,
        number: int,
        kind: int,
        scale: Sequence[float] = (1, 1, 1),
        *,
        action: int = Marker.ADD,
        at: Sequence[float] = (0, 0, 0),
        heading: float = 0.0,
        colour: Sequence[float] = rgba(TEXT),
        points: ArrayLike = (),
        colours: ArrayLike = (),
        text: str = "",
    ) -> None:
        message, turn = self._message, (math.sin(heading / 2), math.cos(heading / 2))
        message += self._header + cdr.string(group) + pack("<3i", number, kind, action)
        cdr.align(message)
        message += pack("<3d16x5d4fi8x", *at, *turn, *scale, *colour, LIFETIME)
        if text:
            message += bytes(8)
        else:
            points, colours = np.asarray(points, "<f8"), np.asarray(colours, "<f4")
            message += cdr.COUNT.pack(points.size // 3)
            if points.size:
                cdr.align(message)
            message += points.tobytes() + cdr.COUNT.pack(len(colours)) + colours.tobytes()
        message += _NO_TEXTURE + cdr.string(text) + _NO_MESH
        self._count += 1

    def clear(self) -> None:
        """What follows replaces all earlier markers, so a lost message leaves nothing behind."""
        self.add("", 0, Marker.CUBE, action=Marker.DELETEALL)  # a namespace would limit it

    def label(
        self,
        group: str,
        number: int,
        text: str,
        at: Sequence[float],
        colour: Sequence[float],
        size: float = 1,
    ) -> None:
        height = size * self.letters
        scale = 0.4 * height, 0, height  # x is the width of a space
        self.add(group, number, Marker.TEXT_VIEW_FACING, scale, at=at, colour=colour, text=text)

    def lines(self, group: str, number: int, ends: Floats, colour: ArrayLike, boldness: float = 1) -> None:
        """`ends` is (n, 2, 3), or (n, 2, 2) on the ground. `colour` is one for all lines, or one for each."""
        width, colours = boldness * self.letters / 12, np.asarray(colour)
        if ends.shape[2] == 2:  # bolder lines lie higher, so that two on one spot do not flicker
            ends = np.concatenate([ends, np.full((len(ends), 2, 1), width)], axis=2)
        style: dict = {"colour": colour} if colours.ndim == 1 else {"colours": colours.repeat(2, axis=0)}
        self.add(group, number, Marker.LINE_LIST, (width, 0, 0), points=ends, **style)

    def finish(self) -> bytes:
        cdr.COUNT.pack_into(self._message, len(cdr.START), self._count)
        return bytes(self._message)
