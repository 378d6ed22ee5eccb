"""Detection files: MOTChallenge text and CVML."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.documents import is_xml, parse_xml
from mcmtt_ros.io.tables import Table, parse_table
from mcmtt_ros.io.text import read_text
from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.parameters.limits import MAX_BOXES_PER_FRAME, MAX_FRAME, MAX_TABLE_BYTES

# The place of each MOTChallenge column, and the names by which a header may move it.
_COLUMNS = {
    "frame": (0, ("frame", "frame_id", "frame_number")),
    "left": (2, ("left", "bb_left", "x")),
    "top": (3, ("top", "bb_top", "y")),
    "width": (4, ("width", "bb_width", "w")),
    "height": (5, ("height", "bb_height", "h")),
    "score": (6, ("score", "conf", "confidence")),
}
_OTHER_LAYOUTS = {"x2", "right", "xmax", "x_max", "xc", "cx", "center_x", "x_center"}


@dataclass(frozen=True)
class Detections:
    """One camera's boxes, sorted by frame."""

    frames: Ints  # from 1
    boxes: Floats  # (n, 5) left, top, width, height, score (-1 for none)
    guessed_first_frame: int | None  # how the file counts, where neither its format nor the user says

    @property
    def last_frame(self) -> int:
        return int(self.frames.max(initial=0))

    def at(self, frame: int) -> Floats:
        begin, end = np.searchsorted(self.frames, (frame, frame + 1))
        return self.boxes[begin:end]


def read_detections(path: Path, first_frame: int | None = None) -> Detections:
    """CVML counts frames from 0. A text file counts from 1, unless it has a frame 0 or `first_frame` says so."""
    text, guessed = read_text(path, MAX_TABLE_BYTES), None
    rows = _cvml_rows(path, parse_xml(path, text)) if is_xml(text) else _mot_rows(parse_table(path, text))
    lowest = rows[:, 0].min(initial=1)
    if first_frame is None and is_xml(text):
        first_frame = 0
    elif first_frame is None:
        first_frame = int(lowest)
        guessed = first_frame if len(rows) else None
    if lowest < first_frame:
        raise InputError(f"{path}: has a frame 0, though the scene says 'first_frame: 1'")
    # Sorted by all columns, so that the order of the rows never changes a result.
    rows = rows[np.lexsort((*rows[:, 4:0:-1].T, -rows[:, 5], rows[:, 0]))]
    frames = rows[:, 0].astype(np.int64) + 1 - first_frame
    numbers, counts = np.unique(frames, return_counts=True)
    if counts.max(initial=0) > MAX_BOXES_PER_FRAME:
        raise InputError(
            f"{path}: frame {numbers[counts.argmax()]} has more than the limit of {MAX_BOXES_PER_FRAME:,} boxes"
        )
    return Detections(frames, np.ascontiguousarray(rows[:, 1:]), guessed)


def mot_line(frame: int, box: Floats, track: int = -1) -> str:
    """One line of a MOTChallenge file for left, top, width, height and score."""
    return "{},{},{:.2f},{:.2f},{:.2f},{:.2f},{:.4g},-1,-1,-1\n".format(frame, track, *box)


def _mot_rows(table: Table) -> Floats:
    header = [name.strip("<>").replace(" ", "_") for name in table.header]
    if other := _OTHER_LAYOUTS.intersection(header):
        raise InputError(f"{table.path}: has a column '{min(other)}'; give boxes as left, top, width, height")
    found = {
        key: next((header.index(n) for n in names if n in header), None)
        for key, (_, names) in _COLUMNS.items()
    }
    is_named = all(index is not None for key, index in found.items() if key != "score")
    if not is_named:
        _check_widths(table)
    columns = []
    for key, (place, _) in _COLUMNS.items():
        index = found[key] if is_named else place
        if index is None:
            columns.append(np.full(len(table.rows), -1.0))
        else:
            columns.append(
                table.column(index, key, finite=key == "frame", missing=-1.0 if key == "score" else None)
            )
    table.check_frames(columns[0])
    return np.column_stack(columns)


def _check_widths(table: Table) -> None:
    widths = [len(row) - (row[-1] == "") for row in table.rows]
    for row, width in enumerate(widths):
        if width > 10 and not any("." in cell for cell in table.rows[row]):
            raise table.error(row, f"{width} whole numbers; if the decimals are commas, part cells by ';'")
        if width < min(7, widths[0]):
            raise table.error(row, f"only {width} cells; is the file cut off?")


def _cvml_rows(path: Path, root: Element) -> Floats:
    if root.tag != "dataset" and root.find(".//frame") is None:
        raise InputError(f"{path}: XML without <frame> elements; expected CVML or MOTChallenge text")
    rows = []
    for frame in root.iter("frame"):
        number = frame.get("number", "").strip()
        if not (number.isdecimal() and len(number) < 12 and int(number) < MAX_FRAME):
            raise InputError(f"{path}: frame {number[:20]!r} is not a whole number below {MAX_FRAME:,}")
        for person in frame.iter("object"):
            box = person.find("box")
            try:
                cells = [(box.attrib if box is not None else {})[key] for key in ("xc", "yc", "w", "h")]
                cells.append(person.get("confidence", "-1"))
                x, y, width, height, score = (float(cell.replace(",", ".")) for cell in cells)
            except (KeyError, ValueError):
                raise InputError(
                    f"{path}: frame {number}: a <box> needs the numbers xc, yc, w and h"
                ) from None
            rows.append((int(number), x - width / 2, y - height / 2, width, height, score))
    return np.array(rows, dtype=float).reshape(-1, 6)
