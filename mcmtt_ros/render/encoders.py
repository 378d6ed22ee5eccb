"""Turns pictures into a video file: H.264, which browsers play, where an encoder is at hand."""

import logging
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

import cv2

from mcmtt_ros.errors import InputError
from mcmtt_ros.numerics.arrays import Image

# What OpenCV is asked for without ffmpeg, best first. Its wheels lack H.264; most distributions' builds have it.
CODECS = {".mp4": ("avc1", "mp4v"), ".mkv": ("avc1", "mp4v"), ".avi": ("MJPG",)}
_H264 = {"libx264": "-preset veryfast -crf 22", "libopenh264": "-b:v 4M"}
_log = logging.getLogger(__name__)

Write = Callable[[Image], None]


def encoding(path: Path, name: Path, rate: float, size: tuple[int, int]) -> AbstractContextManager[Write]:
    """Gives `write(picture)`. Messages call the file `name`."""
    codecs = CODECS[name.suffix.lower()]
    if "avc1" in codecs and (found := find_ffmpeg()):
        program, encoder = found
        given = f"-loglevel error -y -f rawvideo -pix_fmt bgr24 -s {size[0]}x{size[1]} -r {rate!r} -i -"
        wanted = f"-c:v {encoder} {_H264[encoder]} -pix_fmt yuv420p -movflags +faststart"
        return _piping([program, *given.split(), *wanted.split(), f"file:{path}"], name)
    return _opencv(path, name, codecs, rate, size)


def find_ffmpeg() -> tuple[str, str] | None:
    """A program, and its encoder for H.264."""
    for program in _programs():
        with suppress(OSError, subprocess.TimeoutExpired):
            listed = subprocess.run(
                [program, "-encoders"], stdin=subprocess.DEVNULL, capture_output=True, timeout=30
            ).stdout.split()
            for encoder in _H264:
                if encoder.encode() in listed:
                    return program, encoder
    return None


def _programs() -> Iterator[str]:
    if program := shutil.which("ffmpeg"):
        yield program
    with suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        yield imageio_ffmpeg.get_ffmpeg_exe()


@contextmanager
def _piping(command: list[str], name: Path) -> Iterator[Write]:
    with tempfile.TemporaryFile() as log:
        # In a session of its own, so that Ctrl-C reaches us alone and the video is finished.
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log, start_new_session=True)

        def failure() -> InputError:
            code = process.wait()
            log.seek(0)
            reason = log.readline().decode(errors="replace").strip() or f"it ended with code {code}"
            return InputError(f"{name}: ffmpeg could not write it: {reason}")

        def write(picture: Image) -> None:
            assert process.stdin
            try:
                process.stdin.write(picture.tobytes())
            except BrokenPipeError:
                raise failure() from None

        try:
            yield write
        finally:
            process.communicate()
        if process.returncode:
            raise failure()


@contextmanager
def _opencv(
    path: Path, name: Path, codecs: tuple[str, ...], rate: float, size: tuple[int, int]
) -> Iterator[Write]:
    for codec in codecs:
        writer = cv2.VideoWriter(str(path), int.from_bytes(codec.encode(), "little"), rate, size)
        if writer.isOpened():
            break
    else:
        raise InputError(
            f"{name}: this OpenCV cannot write {codec} at {rate:g} Hz; install ffmpeg, or try .avi"
        )
    if codec == "mp4v":
        _log.warning(f"{name}: browsers will not play it; for H.264, install ffmpeg or imageio-ffmpeg")

    def write(picture: Image) -> None:
        writer.write(picture)

    try:
        yield write
    finally:
        writer.release()
