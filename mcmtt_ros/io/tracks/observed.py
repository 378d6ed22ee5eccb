"""When frames came. A track file has no row for an empty frame, so an outage would look like an empty room."""

import math
import time
from contextlib import suppress
from pathlib import Path

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.atomic import write_text
from mcmtt_ros.io.files.dates import is_date
from mcmtt_ros.io.files.text import read_text
from mcmtt_ros.parameters.limits import MAX_TABLE_BYTES

_SAVING_PERIOD = 10.0  # seconds


def longest_gap(frame_rate: float) -> float:
    """The seconds from one frame to the next that are not yet an interruption."""
    return max(2.0, 3.5 / frame_rate)


def observed_file(tracks: Path) -> Path:
    return tracks.with_name(f"{tracks.name}.observed")


def read_observed(tracks: Path) -> list[tuple[float, float]]:
    """The start and end of each unbroken run of frames, in Unix seconds. Empty if that was not noted."""
    path, spans = observed_file(tracks), []
    lines = read_text(path, MAX_TABLE_BYTES).split("\n") if path.exists() else []
    for number, line in enumerate(lines, 1):
        if line.strip() in ("", "start,end"):
            continue
        try:
            start, end = map(float, line.split(","))
        except ValueError:
            start = end = math.nan
        if not (is_date(start) and is_date(end) and start <= end):
            raise InputError(f"{path}, line {number}: expected start,end in Unix seconds; mend or remove it")
        spans.append((start, end))
    return spans


class ObservedWriter:
    """Keeps the file beside `tracks` that `read_observed` reads. One whose `tracks` are gone is replaced."""

    def __init__(self, tracks: Path, frame_rate: float) -> None:
        self._path = observed_file(tracks)
        if not tracks.stat().st_size:
            self._path.unlink(missing_ok=True)
        self._spans = read_observed(tracks)
        self._period, self._gap = 1 / frame_rate, longest_gap(frame_rate)
        self._last, self._saved = -math.inf, -math.inf

    def add(self, stamp: float) -> None:
        if not is_date(stamp):
            return
        start = self._spans.pop()[0] if 0 <= stamp - self._last <= self._gap else stamp
        self._spans.append((start, stamp + self._period))
        self._last = stamp
        if time.monotonic() > self._saved + _SAVING_PERIOD:
            self.save()

    def save(self) -> None:
        """On a full disk the file stays as it was, so the time since then counts as an outage."""
        self._saved = time.monotonic()
        if self._spans:
            with suppress(InputError, OSError):
                write_text(self._path, "start,end\n" + "".join(f"{a:.3f},{b:.3f}\n" for a, b in self._spans))

    def move_beside(self, tracks: Path) -> None:
        if self._path.exists():
            self._path.replace(observed_file(tracks))
        else:
            observed_file(tracks).unlink(missing_ok=True)  # that of the file that was replaced
