"""A camera's recorded images: a folder or a video."""

import logging
import math
import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.images.pixels import BitDepth, decompress
from mcmtt_ros.numerics.arrays import Floats, Image

SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".pgm", ".ppm", ".tif", ".tiff", ".webp")
_DEPTH_SAMPLES = 32
_log = logging.getLogger(__name__)


class Images(Protocol):
    rate: float | None  # Hz, if a video states it

    def __len__(self) -> int: ...

    def read(self, frame: int) -> Image | None:
        """The BGR image of a frame, counted from 1. None, with a warning, if it is lost."""

    def file(self, frame: int) -> Path | None:
        """The file that holds just this frame, if there is one."""

    def times(self) -> Floats | None:
        """Seconds from a video's first frame to each, by its own timestamps. None if there are none."""


def open_images(path: Path) -> Images:
    if not path.exists():
        raise InputError(f"{path}: no such folder or video")
    return _Folder(path) if path.is_dir() else _Video(path)


class _Folder:
    rate: float | None = None

    def __init__(self, path: Path) -> None:
        files = [file for file in path.iterdir() if file.suffix.lower() in SUFFIXES and file.name[0] != "."]
        if not files:
            raise InputError(f"{path}: holds no images ({', '.join(SUFFIXES)})")
        files.sort(
            key=lambda file: [int(part) if i % 2 else part.lower() for i, part in enumerate(_parts(file))]
        )
        self._files = dict(zip(_frame_numbers(files), files, strict=True))
        self._count = max(self._files)
        if missing := [frame for frame in range(1, self._count) if frame not in self._files]:
            _log.warning(
                f"{path}: the numbering skips {len(missing)} images, first that of frame {missing[0]}"
            )

    def __len__(self) -> int:
        return self._count

    def file(self, frame: int) -> Path | None:
        return self._files.get(frame)

    def times(self) -> Floats | None:
        return None

    def read(self, frame: int) -> Image | None:
        import cv2

        if (file := self.file(frame)) is None:
            return None
        try:
            pixels = decompress(file.read_bytes())
        except (OSError, InputError) as error:
            _log.warning(f"{file}: not a readable image; frame {frame} goes on without it ({error})")
            return None
        image = pixels if pixels.dtype == np.uint8 else self._depth.to_8_bits(pixels)
        return image if image.ndim == 3 else np.asarray(cv2.cvtColor(image, cv2.COLOR_GRAY2BGR))

    @cached_property
    def _depth(self) -> BitDepth:
        """From images of the whole recording, since it may start in the dark."""
        depth, files = BitDepth(), list(self._files.values())
        for file in (*files[:: math.ceil(len(files) / _DEPTH_SAMPLES)], files[-1]):
            with suppress(OSError, InputError):
                depth.observe(decompress(file.read_bytes()))
        return depth


def _parts(file: Path) -> list[str]:
    return re.split(r"([0-9]+)", file.stem)


def _frame_numbers(files: list[Path]) -> list[int]:
    """By the numbers in the names where they count frames, so that a missing file shifts no later one."""
    in_order, parts = list(range(1, len(files) + 1)), [_parts(file) for file in files]
    if len(parts[0]) < 3 or len({(*name[:-2], name[-1]) for name in parts}) > 1:
        return in_order
    numbers = [int(name[-2]) for name in parts]
    step = math.gcd(*(number - numbers[0] for number in numbers)) or 1
    frames = [(number - numbers[0]) // step + 1 for number in numbers]
    if len(set(frames)) < len(frames):
        twin = next(
            file for file, one, other in zip(files[1:], frames, frames[1:], strict=False) if one == other
        )
        raise InputError(f"{twin}: another image in the folder has the same number; keep one of each")
    return frames if frames[-1] <= 2 * len(files) else in_order


class _Video:
    def __init__(self, path: Path) -> None:
        import cv2

        self._path, self._next, self._ended = path, 1, False
        self._capture: Any = cv2.VideoCapture()
        self._rewind()
        if not self._capture.isOpened():
            raise InputError(
                f"{path}: not a video that OpenCV can read; convert it, or give a folder of images"
            )
        stated = self._capture.get(cv2.CAP_PROP_FPS)
        self.rate = stated if 0 < stated < 1000 else None  # without a rate, FFmpeg gives the time base
        self._count = int(self._capture.get(cv2.CAP_PROP_FRAME_COUNT))
        if self._count <= 0:
            self._count = len(self._stamps)

    def __len__(self) -> int:
        return self._count

    def file(self, frame: int) -> Path | None:
        return None

    def times(self) -> Floats | None:
        # Where the rate varies, the stated number of frames may be just the duration times a nominal rate.
        self._count = len(self._stamps)
        steps = np.diff(self._stamps)
        if not self._count or (len(steps) and not (steps > 0).any()):
            return None
        if not (steps > 0).all():  # OpenCV 4.5 stamps the last frames 0, and joined videos start again
            steps[~(steps > 0)] = np.median(steps[steps > 0])
        return np.r_[0, np.cumsum(steps)].round(9)

    def read(self, frame: int) -> Image | None:
        if frame < self._next:
            self._rewind()
        while self._next <= frame <= self._count and not self._ended:
            self._ended = not self._capture.grab()
            if self._ended:
                _log.warning(f"{self._path}: cannot be read from frame {self._next} of {self._count} on")
            self._next += 1
        found, image = (False, None) if self._ended or frame > self._count else self._capture.retrieve()
        return np.asarray(image, np.uint8) if found else None

    @cached_property
    def _stamps(self) -> Floats:
        """In seconds. It takes a pass through the whole video."""
        import cv2

        self._rewind()
        stamps = [self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000 for _ in iter(self._capture.grab, False)]
        self._rewind()
        return np.array(stamps)

    def _rewind(self) -> None:
        self._capture.open(str(self._path.absolute()))
        self._next, self._ended = 1, False
