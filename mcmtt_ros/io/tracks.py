"""Track and truth files: CSV with one row for each person and frame."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mcmtt_ros.io.atomic import replacing
from mcmtt_ros.io.tables import Table, read_table
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.results import Frame

HEADER = "frame,time,id,x,y,vx,vy,height,var_x,cov_xy,var_y"


@contextmanager
def writing_tracks(path: Path) -> Iterator[Callable[[int, Frame], None]]:
    """Gives `write(number, frame)`. The file appears, whole, when the block ends without an error."""
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.write(HEADER + "\n")
        yield lambda number, frame: file.writelines(_lines(number, frame))


def read_tracks(path: Path) -> Floats:
    """Rows of frame (from 1), id, x, y."""
    table = read_table(path)
    if table.rows and not table.header:
        raise table.error(0, "no header; the first line must name the columns frame, id, x and y")
    return _checked(table, table.named(("frame", "id", "x", "y")))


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
    return _checked(table, rows)


def _checked(table: Table, rows: Floats) -> Floats:
    table.check_frames(rows[:, 0])
    for row, cells in enumerate(table.rows if table.header else ()):
        if any(cells[len(table.header) :]):
            raise table.error(
                row, "more cells than the header; if the decimals are commas, part cells by ';'"
            )
    order = np.lexsort((rows[:, 1], rows[:, 0]))
    for twin in order[1:][(np.diff(rows[order, :2], axis=0) == 0).all(axis=1)][:1]:
        raise table.error(twin, f"id {rows[twin, 1]:g} appears twice in frame {rows[twin, 0]:g}")
    rows[:, 0] += rows[:, 0].min(initial=1) == 0
    return rows[order]


def _lines(number: int, frame: Frame) -> Iterator[str]:
    for track in sorted(frame.tracks, key=lambda track: track.id):
        (x, y), (vx, vy), ((xx, xy), (_, yy)) = track.position, track.velocity, track.covariance
        yield (
            f"{number},{frame.time:.6f},{track.id},{x:.3f},{y:.3f},{vx:.3f},{vy:.3f},{track.height:.3f},"
            f"{xx:.5f},{xy:.5f},{yy:.5f}\n"
        )
