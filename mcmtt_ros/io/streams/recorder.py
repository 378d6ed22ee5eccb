"""Records a scene's streams as videos on one clock, with a scene file that names them."""

import re
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from fractions import Fraction
from pathlib import Path
from threading import Lock
from typing import Any

from mcmtt_ros.errors import InputError, without_passwords
from mcmtt_ros.io.files.atomic import write_text
from mcmtt_ros.io.files.dates import as_iso
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.io.scene.editing import edit_scene
from mcmtt_ros.io.streams import Stream, wait_for_frames
from mcmtt_ros.io.streams.address import address_of

_TICK = Fraction(1, 1000)  # seconds


class Video:
    """One camera's file. Frames keep their own times, so a stall leaves a gap and shifts nothing."""

    def __init__(self, path: Path, rate: float) -> None:
        self.path, self.frames, self.longest_gap = path, 0, 0.0
        self.error: OSError | None = None
        self._rate, self._lock = rate, Lock()
        self._newest: Any = None
        self._file: Any = None
        self._start, self._last = 0.0, 0.0

    def start(self, now: float) -> None:
        """Every video begins at the same time, with the frame that was newest then."""
        import av

        with self._lock:
            self._start, self._file, frame = now, av.open(str(self.path), "w"), self._newest
            codec = "libx264" if "libx264" in av.codecs_available else "mpeg4"
            options = {"preset": "ultrafast", "crf": "20"} if codec == "libx264" else {"b": "8M"}
            video = self._file.add_stream(codec, Fraction(self._rate).limit_denominator(1001), options)
            video.width, video.height = frame.width, frame.height
            video.pix_fmt = "yuv444p" if frame.width % 2 or frame.height % 2 else "yuv420p"
            video.time_base = video.codec_context.time_base = _TICK
            self._write(frame, 0.0)

    def take(self, frame: Any, captured: float) -> None:
        with self._lock:
            self._newest = frame
            if self._file and not self.error and captured - self._start > self._last + 2 * _TICK:
                self._write(frame, captured - self._start)

    def close(self) -> None:
        with self._lock:
            file, self._file = self._file, None
        if file:
            self.longest_gap = max(self.longest_gap, time.monotonic() - self._start - self._last)
            with file:
                file.mux(file.streams[0].encode())

    def _write(self, frame: Any, seconds: float) -> None:
        frame.pts, frame.time_base, frame.pict_type = round(seconds / _TICK), _TICK, 0
        try:
            self._file.mux(self._file.streams[0].encode(frame))
        except OSError as error:
            self.error = error
        self.longest_gap = max(self.longest_gap, seconds - self._last)
        self.frames, self._last = self.frames + 1, seconds


def record(scene: Scene, folder: Path, seconds: float, report: Callable[[float], None]) -> dict[str, Video]:
    """Starts once all cameras send. Ctrl-C ends it early and keeps what there is. `report` hears the share done."""
    addresses = {name: address_of(scene, name) for name in scene.sources}
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: is in use; name a new or empty folder")
    rates = {name: source.frame_rate or scene.frame_rate for name, source in scene.sources.items()}
    videos = {name: Video(folder / f"{name}.mp4", rate) for name, rate in rates.items()}
    with ExitStack() as open_things:
        streams = {name: Stream(addresses[name], rates[name], video.take) for name, video in videos.items()}
        for opened in (streams, videos):  # the videos are closed first, so that all end together
            for one in opened.values():
                open_things.callback(one.close)
        if silent := wait_for_frames(streams):
            troubles = "; ".join(f"camera {name}: {trouble}" for name, trouble in silent.items())
            raise InputError(f"nothing was recorded: {troubles}")
        start = time.monotonic()
        _write_scene(scene, folder / "scene.yaml", videos, time.time())
        for video in videos.values():
            video.start(start)
        with suppress(KeyboardInterrupt):
            while (done := time.monotonic() - start) < seconds:
                if error := next((video.error for video in videos.values() if video.error), None):
                    raise InputError(f"{folder}: cannot be written: {error.strerror}")
                report(done / seconds)
                time.sleep(min(0.1, seconds - done))
    return videos


def _write_scene(scene: Scene, path: Path, videos: dict[str, Video], start_time: float) -> None:
    entries = {name: {"images": video.path, "frame_rate": "video"} for name, video in videos.items()}
    edit_scene(scene.path, path, entries, start_time=as_iso(start_time))
    # A recording gets passed on, and a comment may hold an old address.
    text = re.sub(r"\w+://\S+", "(address)", path.read_text(encoding="utf-8"))
    write_text(path, re.sub(r"#.*", lambda comment: without_passwords(comment[0]), text))
