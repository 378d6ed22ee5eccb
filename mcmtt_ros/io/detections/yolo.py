"""A folder of YOLO label files: one for each frame, and in it a line for each box."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.detections.rows import Rows, frames_by_name
from mcmtt_ros.io.files.text import read_text
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters.limits import MAX_LABEL_FILES, MAX_TABLE_BYTES
from mcmtt_ros.results import NO_SCORE

_LISTS = ("classes.txt", "labels.txt", "train.txt", "val.txt", "readme.txt")
_BOX, _POSE = 5, 5 + 17 * 3  # numbers before the optional score and id


def yolo_rows(folder: Path, images: Mapping[str, int]) -> Rows:
    files = _label_files(folder / "labels" if (folder / "labels").is_dir() else folder)
    try:
        numbers, first_frame = frames_by_name([file.name for file in files], images)
    except ValueError as error:
        raise InputError(f"{folder}: {error}") from None
    if first_frame is None and 0 in numbers:
        first_frame = 0  # also if that file is empty
    lines = [_lines(file) for file in files]
    widths = {len(line) for one in lines for line in one}
    width = max(widths, default=_BOX)
    values = np.array([line + [np.nan] * (width - len(line)) for one in lines for line in one]).reshape(
        -1, width
    )
    scores, ids = _scores_and_ids(values[:, _POSE if width >= _POSE else _BOX :])
    if min(widths, default=width) < width - 1 and width >= _POSE:
        raise InputError(f"{folder}: its lines differ in length, as outlines do; save boxes instead")
    return Rows(
        np.repeat(np.array(numbers, float), [len(one) for one in lines]),
        np.column_stack([values[:, 1:5], scores]),
        box_format="cxcywh",
        first_frame=first_frame,
        classes=[f"{number:g}" for number in values[:, 0].tolist()],
        ids=ids,
    )


def _label_files(folder: Path) -> list[Path]:
    names, size, others = [], 0, 0
    with os.scandir(folder) as entries:
        for entry in (entry for entry in entries if not entry.name.startswith(".")):
            if entry.name.lower().endswith(".txt") and entry.name.lower() not in _LISTS:
                names.append(entry.name)
                size += entry.stat().st_size
            else:
                others += 1
            if len(names) > MAX_LABEL_FILES or size > MAX_TABLE_BYTES:
                raise InputError(
                    f"{folder}: more than the limit of {MAX_LABEL_FILES:,} files or {MAX_TABLE_BYTES >> 20} MiB"
                )
    if others and not names:
        raise InputError(f"{folder}: holds no YOLO label files (NAME_FRAME.txt)")
    return [folder / name for name in sorted(names)]


def _lines(file: Path) -> list[list[float]]:
    lines = []
    for number, line in enumerate(read_text(file, MAX_TABLE_BYTES).split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        cells = line.replace(",", ".").split() if len(line.split()) >= _BOX else line.split(",")
        try:
            lines.append([float(cell) for cell in cells])
            is_box = len(cells) - _BOX in (0, 1, 2) or len(cells) - _POSE in (0, 1, 2)
        except ValueError:
            is_box = False
        if not is_box:
            raise InputError(
                f"{file}, line {number}: expected class, centre x, centre y, width, height, and optionally "
                "score and id; outlines and turned boxes are not read"
            )
    return lines


def _scores_and_ids(extra: Floats) -> tuple[Floats, list[str]]:
    """A tracker's id comes last, with or without a score before it."""
    known = extra[np.isfinite(extra)]
    has_ids = extra.shape[1] == 2 or (known.max(initial=0) > 1 and not (known % 1).any())
    has_scores = extra.shape[1] > has_ids
    scores = np.nan_to_num(extra[:, 0], nan=NO_SCORE) if has_scores else np.full(len(extra), NO_SCORE)
    return scores, [f"{number:.0f}" for number in extra[:, -1].tolist()] if has_ids else []
