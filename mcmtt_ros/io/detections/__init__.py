"""Detection files: tables such as MOTChallenge's, CVML, COCO results and YOLO label folders."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.box_convention import as_xywh
from mcmtt_ros.io.detections.coco import coco_rows, is_json
from mcmtt_ros.io.detections.columns import table_rows
from mcmtt_ros.io.detections.cvml import cvml_rows
from mcmtt_ros.io.detections.ids import IdCheck, as_box_id
from mcmtt_ros.io.detections.rows import WORDS_FOR_PEOPLE, Rows
from mcmtt_ros.io.detections.yolo import yolo_rows
from mcmtt_ros.io.files.documents import is_xml, parse_xml
from mcmtt_ros.io.files.tables import parse_table
from mcmtt_ros.io.files.text import read_text
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints
from mcmtt_ros.numerics.collector import collector_paused
from mcmtt_ros.parameters import Parameters
from mcmtt_ros.parameters.limits import MAX_BOXES_PER_FRAME, MAX_TABLE_BYTES
from mcmtt_ros.results import BoxId

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Detections:
    """One camera's boxes, sorted by frame."""

    frames: Ints  # from 1
    boxes: Floats  # (n, 5) left, top, width, height, score (-1 for none)
    guessed_first_frame: int | None  # how the file counts, where neither its format nor the user says
    ids: Sequence[BoxId | None] = ()  # from the user's own tracker; empty if the file has none

    @property
    def last_frame(self) -> int:
        return int(self.frames.max(initial=0))

    def rows(self, frame: int) -> slice:
        return slice(*np.searchsorted(self.frames, (frame, frame + 1)))

    def at(self, frame: int) -> Floats:
        return self.boxes[self.rows(frame)]


def read_detections(
    path: Path,
    first_frame: int | None = None,
    *,
    box_format: str | None = None,
    classes: str = Parameters.classes,
    images: Mapping[str, int] | None = None,
) -> Detections:
    """The people in a file or a label folder. `images` gives the frame of each image by its file's stem.

    CVML counts frames from 0. Others count from 1, unless they have a frame 0 or `first_frame` says so.
    """
    rows, guessed = _read_rows(path, images or {}), None
    lowest = int(rows.frames.min(initial=1))
    if rows.first_frame == 1 or first_frame is None:
        first_frame = lowest if rows.first_frame is None else rows.first_frame
        guessed = lowest if rows.first_frame is None and len(rows.frames) else None
    if lowest < first_frame:
        raise InputError(f"{path}: has a frame 0, though the scene says 'first_frame: 1'")
    boxes = as_xywh(rows.boxes, rows.box_format if rows.names_format else box_format or rows.box_format)
    # Sorted by all columns, so that the order of the rows never changes a result.
    order = np.lexsort((*boxes[:, 3::-1].T, -boxes[:, 4], rows.frames))
    order = order[_are_people(path, rows, classes)[order]]
    found = Detections(rows.frames[order].astype(np.int64) + 1 - first_frame, boxes[order], guessed)
    numbers, counts = np.unique(found.frames, return_counts=True)
    if counts.max(initial=0) > MAX_BOXES_PER_FRAME:
        raise InputError(
            f"{path}: frame {numbers[counts.argmax()]} has more than the limit of {MAX_BOXES_PER_FRAME:,} boxes"
        )
    meaning = {text: as_box_id(text) for text in set(rows.ids)}
    ids = [meaning[rows.ids[row]] for row in order.tolist()] if set(meaning.values()) - {None} else []
    return replace(found, ids=ids) if ids and _are_tracked(found, ids) else found


def mot_line(frame: int, box: Floats, track: int = -1) -> str:
    """One line of a MOTChallenge file for left, top, width, height and score."""
    return "{},{},{:.2f},{:.2f},{:.2f},{:.2f},{:.4g},-1,-1,-1\n".format(frame, track, *box)


@collector_paused()
def _read_rows(path: Path, images: Mapping[str, int]) -> Rows:
    if path.is_dir():
        return yolo_rows(path, images)
    text = read_text(path, MAX_TABLE_BYTES)
    if is_xml(text) and not text.lstrip().lower().startswith(("<frame>,", "<frame> ,")):
        return cvml_rows(path, parse_xml(path, text))
    return coco_rows(path, text, images) if is_json(text) else table_rows(parse_table(path, text), images)


def _are_people(path: Path, rows: Rows, classes: str) -> Flags:
    present, wanted = set(rows.classes) - {"", "-1"}, {name.strip().lower() for name in classes.split(",")}
    if not present or "*" in wanted:
        return np.ones(len(rows.frames), np.bool_)
    if classes == Parameters.classes:
        wanted |= WORDS_FOR_PEOPLE
        # YOLO counts its classes from 0, COCO and MOTChallenge from 1; people come first in all.
        if "0" not in present and not path.is_dir():
            wanted.add("1")
    if not present & wanted:
        names = ", ".join(sorted(present)[:8])[:200]
        _log.warning(f"{path}: no box is of a wanted class; if people are among {names}, set 'classes'")
    wanted |= {"", "-1"}
    return np.array([name in wanted for name in rows.classes])


def _are_tracked(found: Detections, ids: Sequence[BoxId | None]) -> bool:
    check = IdCheck()
    for frame in np.unique(found.frames):
        rows = found.rows(frame)
        check.add(ids[rows], found.boxes[rows])
        if check.is_settled:
            break
    return check.holds
