"""The track files that earlier live runs left, and that the next run goes on in."""

import glob
import os
import re
from pathlib import Path
from typing import NamedTuple

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.atomic import replacing
from mcmtt_ros.io.tracks import DATED_HEADER, partial_name

DATE = "{date}"  # in the name of a file for each day
_BLOCK = 1 << 20  # bytes


class LastRow(NamedTuple):
    number: int
    time: float
    stamp: float | None


def file_to_continue(path: Path) -> Path | None:
    """`path`, or else the partial file that a crash left. One of an earlier release gets today's columns."""
    found = path if path.exists() else partial_name(path)
    if not found.is_file():
        return None
    if missing := _missing_columns(found):
        with replacing(found) as temporary, found.open("rb") as old, temporary.open("wb") as new:
            next(old)
            new.write(f"{DATED_HEADER}\n".encode())
            new.writelines(line[:-1] + b"," * missing + b"\n" for line in old if line.endswith(b"\n"))
    return found


def unfinished_files(pattern: Path) -> list[Path]:
    """The files, by their final names, that a crash left partial."""
    finals = (
        path.with_name("".join(path.name.rsplit(".partial", 1))) for path in _matches(partial_name(pattern))
    )
    return [path for path in finals if not path.exists()]


def highest_id(pattern: Path) -> int:
    """In the newest files of that name. It refuses a file that a run could not go on in."""
    highest = 0
    for path in sorted([*_matches(pattern), *_matches(partial_name(pattern))])[-2:]:
        _missing_columns(path)
        with path.open("rb") as file:
            while block := file.read(_BLOCK) + file.readline():
                ids = set(re.findall(rb"\n\d+,[^,]*,(\d+),", b"\n" + block))
                highest = max([highest, *map(int, ids)])
    return highest


def last_row(path: Path) -> LastRow | None:
    """Of a file with today's columns and whole lines."""
    with path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - _BLOCK))
        for line in reversed(file.read().splitlines()):
            if found := re.fullmatch(rb"(\d+),(\d+\.?\d*),.*,(\d+\.?\d*)?", line):
                return LastRow(int(found[1]), float(found[2]), float(found[3]) if found[3] else None)
    return None


def _matches(pattern: Path) -> list[Path]:
    names = glob.glob(glob.escape(str(pattern.resolve())).replace(DATE, "[0-9][0-9][0-9][0-9]-??-??"))
    return [Path(name) for name in names if os.path.isfile(name)]


def _missing_columns(path: Path) -> int:
    with path.open("rb") as file:
        line = file.readline(_BLOCK).decode(errors="replace").rstrip("\0")  # a power cut may leave zeros
    if DATED_HEADER.startswith(line):  # not even the header is whole
        return 0
    if not (line.startswith("frame,time,id,x,y,") and f"{DATED_HEADER},".startswith(f"{line[:-1]},")):
        raise InputError(
            f"{path}: is not a track file as mcmtt writes it, so a live run cannot go on in it; move it away "
            "or choose another name"
        )
    return DATED_HEADER.count(",") - line.count(",")
