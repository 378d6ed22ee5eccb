"""Track and truth files: CSV with one row for each person and frame."""

import fcntl
import logging
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import count, groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.dates import LATEST
from mcmtt_ros.io.files.tables import Table, read_pieces, read_table
from mcmtt_ros.io.tracks.observed import ObservedWriter, observed_file
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters.limits import MAX_FRAME
from mcmtt_ros.results import POSTURES, Frame, Track

HEADER = "frame,time,id,x,y,vx,vy,height,var_x,cov_xy,var_y,posture"
DATED_HEADER = f"{HEADER},stamp"
_SAME_SPOT = 0.5  # metres
_LARGEST = 2**53  # of the whole numbers that a float holds
_log = logging.getLogger(__name__)


class StoredFrame(NamedTuple):
    number: int
    frame: Frame
    stamp: float | None  # Unix seconds


class UnsortedError(Exception):
    """A frame's rows come after those of a later one."""


class TrackWriter:
    """Writes each frame at once to `partial`, a visible NAME.partial.csv, which `finish` renames to `path`.

    So a kill loses no row, and a run that fails spoils no earlier file. `resume` names a file to go on in. A
    file has the column `stamp` if its frames come with one, or if it `is_live`.
    """

    def __init__(
        self, path: Path, resume: Path | None = None, frame_rate: float = 1.0, *, is_live: bool = False
    ) -> None:
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a file")
        self.path, self.rows, self._size, self._is_dated = path, 0, 0, is_live
        self._is_stream = path.exists() and not path.is_file()  # a pipe or a device must not be replaced
        try:
            if resume and resume.is_file():
                self.partial = resume.resolve()
            else:
                self.partial = path if self._is_stream else _unused_name(path)
            self._file = self.partial.open("ab", buffering=0)
            if not self._is_stream:
                self._take_over(exclusively=is_live)
        except BlockingIOError:
            raise InputError(
                f"{path}: another run is writing it; stop that, or choose another name"
            ) from None
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None
        self._observed = None if self._is_stream else ObservedWriter(self.partial, frame_rate)

    def write(self, number: int, frame: Frame, stamp: float | None = None) -> None:
        """On an OSError, as from a full disk, the file holds whole frames only, and one may try again."""
        self._is_dated |= stamp is not None and not self._size
        ending = "" if not self._is_dated else "," if stamp is None else f",{stamp:.6f}"
        self._append("".join(f"{line}{ending}\n" for line in _lines(number, frame)))
        self.rows += len(frame.tracks)
        if self._observed and stamp is not None:
            self._observed.add(stamp)

    def finish(self) -> None:
        with self._file:
            self._append("")
            if self._observed:
                self._observed.save()
                self._observed.move_beside(self.path.resolve())
                self.partial.replace(self.path.resolve())

    def abandon(self) -> None:
        """Close, and keep `partial` if it has rows."""
        self._file.close()
        if self._observed and (self.rows or self.partial == self.path.resolve()):
            self._observed.save()
        elif self._observed:
            self.partial.unlink(missing_ok=True)
            observed_file(self.partial).unlink(missing_ok=True)

    def _take_over(self, exclusively: bool) -> None:
        """Count the rows that are there, and cut off a torn one."""
        if exclusively:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with self.partial.open("rb") as file:
            if (header := file.readline()).endswith(b"\n"):
                self._size, self._is_dated = len(header), header.endswith(b",stamp\n")
            while block := file.read(1 << 20):
                if whole := block.count(b"\n"):
                    self.rows += whole
                    self._size = file.tell() - len(block) + block.rindex(b"\n") + 1
        self._file.truncate(self._size)

    def _append(self, text: str) -> None:
        header = "" if self._size else f"{DATED_HEADER if self._is_dated else HEADER}\n"
        data = rest = (header + text).encode()
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(self._size)
            error.filename = os.fspath(self.partial)
            raise
        self._size += len(data)


@contextmanager
def writing_tracks(path: Path, frame_rate: float = 1.0) -> Iterator[Callable[..., None]]:
    """Gives `TrackWriter.write`. If the block fails, the rows so far stay under another name."""
    writer = TrackWriter(path, None, frame_rate)
    try:
        yield writer.write
        writer.finish()
    except BaseException:
        writer.abandon()
        if writer.rows and writer.partial != path:
            _log.warning(f"the {writer.rows:,} rows so far are in {writer.partial}")
        raise


def partial_name(path: Path, attempt: int = 1) -> Path:
    path = path.resolve()
    return path.with_name(f"{path.stem[:100]}.partial{attempt if attempt > 1 else ''}{path.suffix}")


def read_frames(path: Path, frame_rate: float) -> dict[int, Frame]:
    """By number, in order, the frames that have rows. Only frame, id, x and y are required columns."""
    return {number: frame for number, frame, _ in sorted_frames(path, frame_rate)}


def sorted_frames(path: Path, frame_rate: float) -> Iterator[StoredFrame]:
    return _joined(_rows([read_table(path)], frame_rate))


def streamed_frames(path: Path, frame_rate: float) -> Iterator[StoredFrame]:
    """Of a file of any length, in flat memory. It raises UnsortedError if the frames turn out not to be in order."""
    return _joined(_rows(read_pieces(path), frame_rate))


def read_tracks(path: Path) -> Floats:
    """Rows of frame (from 1), id, x, y."""
    table = _track_table(read_table(path))
    return _from_one(_checked(table, table.named(("frame", "id", "x", "y"))))


def read_truth(path: Path) -> Floats:
    """Rows of frame (from 1), id, x, y, scored. Without that column, everybody is scored."""
    table = read_table(path)
    if table.header:
        has_scored = "scored" in table.header
    elif not (has_scored := any(len(row) > 4 for row in table.rows)) and not table.rows:
        return np.empty((0, 5))
    rows = table.named(("frame", "id", "x", "y", "scored")[: 4 + has_scored])
    rows = rows if has_scored else np.column_stack([rows, np.ones(len(rows))])
    for row in np.flatnonzero(~np.isin(rows[:, 4], (0, 1)))[:1]:
        raise table.error(
            row, f"scored is {rows[row, 4]:g}, not 0 or 1; the columns are frame, id, x, y, scored"
        )
    return _from_one(_checked(table, rows, allows_twins=True))


def _joined(rows: Iterable[StoredFrame]) -> Iterator[StoredFrame]:
    last = 0
    for number, group in groupby(rows, key=lambda row: row.number):
        first, *others = group
        first.frame.tracks += [row.frame.tracks[0] for row in others]
        if number < last or len({track.id for track in first.frame.tracks}) <= len(others):
            raise UnsortedError
        last = number
        yield first


def _rows(tables: Iterable[Table], frame_rate: float) -> Iterator[StoredFrame]:
    """Each as a frame of one person."""
    shift = None
    for table in map(_track_table, tables):
        rows = table.named(("frame", "id", "x", "y"))
        rows = _checked(table, np.column_stack([rows, np.arange(len(rows))]), last=_LARGEST)
        shift = rows[:, 0].min(initial=1) == 0 if shift is None else shift
        rows[:, 0] += shift
        yield from _people(table, rows, frame_rate)


def _people(table: Table, rows: Floats, frame_rate: float) -> Iterator[StoredFrame]:
    """`rows` hold frame, id, x, y and the row's place in the table."""
    order, header = rows[:, 4].astype(int), table.header
    for row in order[(rows[:, 1] % 1 != 0) | (np.abs(rows[:, 1]) > _LARGEST)][:1]:
        raise table.error(row, "the id is not a whole number")

    def optional(*names: str) -> Floats:
        return table.named(names)[order] if set(names) <= set(header) else np.zeros((len(rows), len(names)))

    times = optional("time")[:, 0] if "time" in header else (rows[:, 0] - 1) / frame_rate
    stamps = table.column(header.index("stamp"), "stamp", missing=0) if "stamp" in header else 0 * times
    for row in np.flatnonzero(stamps >= LATEST)[:1]:
        raise table.error(row, f"stamp {stamps[row]:g} is not in Unix seconds")
    velocities, heights = optional("vx", "vy"), optional("height")[:, 0]
    covariances = optional("var_x", "cov_xy", "var_y")[:, [0, 1, 1, 2]].reshape(-1, 2, 2)
    postures = table.texts(header.index("posture")) if "posture" in header else [""] * len(rows)
    for i, (number, person) in enumerate(rows[:, :2].astype(int).tolist()):
        posture = postures[order[i]] if postures[order[i]] in POSTURES else "unknown"
        track = Track(person, rows[i, 2:4], velocities[i], covariances[i], float(heights[i]), {}, posture)
        yield StoredFrame(number, Frame(float(times[i]), [track]), float(stamps[order[i]]) or None)


def _track_table(table: Table) -> Table:
    if table.rows and not table.header:
        raise table.error(0, "no header; the first line must name the columns frame, id, x and y")
    if table.rows and ",".join(table.header) == DATED_HEADER and len(table.rows[-1]) < HEADER.count(",") + 1:
        _log.warning(table.error(-1, "is cut short, as by a crash, and is left out"))
        return replace(table, rows=table.rows[:-1])
    return table


def _from_one(rows: Floats) -> Floats:
    rows[:, 0] += rows[:, 0].min(initial=1) == 0
    return rows


def _unused_name(path: Path) -> Path:
    """A new, empty file beside `path`. What an earlier run left is never overwritten."""
    path.resolve().parent.mkdir(parents=True, exist_ok=True)
    for attempt in count(1):
        partial = partial_name(path, attempt)
        with suppress(FileExistsError):
            partial.touch(exist_ok=False)
            break
    return partial


def _checked(table: Table, rows: Floats, allows_twins: bool = False, last: int = MAX_FRAME) -> Floats:
    table.check_frames(rows[:, 0], last)
    for row, cells in enumerate(table.rows if table.header else ()):
        if any(cells[len(table.header) :]):
            raise table.error(
                row, "more cells than the header; if the decimals are commas, part cells by ';'"
            )
    is_unscored = rows[:, 4] == 0 if allows_twins else np.zeros(len(rows), bool)
    order = np.lexsort((is_unscored, rows[:, 1], rows[:, 0]))
    steps = np.diff(rows[order, :4], axis=0)
    twins = np.flatnonzero((steps[:, :2] == 0).all(axis=1))
    for twin in twins:
        # Published labels now and then hold one person twice: on the same spot, or once without a score.
        is_same_spot = allows_twins and np.hypot(*steps[twin, 2:]) < _SAME_SPOT
        if not (is_same_spot or is_unscored[order[twin + 1]]):
            frame, person = rows[order[twin + 1], :2]
            raise table.error(order[twin + 1], f"id {person:g} appears twice in frame {frame:g}")
    if len(twins):
        _log.warning(f"{table.path}: {len(twins)} rows repeat a person in a frame, and are left out")
    return rows[np.delete(order, twins + 1)]


def _lines(number: int, frame: Frame) -> Iterator[str]:
    for track in sorted(frame.tracks, key=lambda track: track.id):
        (x, y), (vx, vy), ((xx, xy), (_, yy)) = track.position, track.velocity, track.covariance
        yield (
            f"{number},{frame.time:.6f},{track.id},{x:.3f},{y:.3f},{vx:.3f},{vy:.3f},{track.height:.3f},"
            f"{xx:.5f},{xy:.5f},{yy:.5f},{track.posture}"
        )
