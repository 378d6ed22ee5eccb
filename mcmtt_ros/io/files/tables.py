"""Reads a table of numbers as people and spreadsheets save it."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.text import read_lines, read_text
from mcmtt_ros.numerics.arrays import Floats, Ints
from mcmtt_ros.numerics.collector import collector_paused
from mcmtt_ros.parameters.limits import MAX_FRAME, MAX_TABLE_BYTES

_NUMBER = re.compile(r"[-+]?((\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
_COLUMN_NAME = re.compile(r"(frame\S*|x|x_?min|x1)$", re.IGNORECASE)
_MAX_TITLE_LINES = 20
_MAX_LINE = 100_000
_PIECE = 5000  # rows


@dataclass(frozen=True)
class Table:
    path: Path
    header: list[str]  # in lower case; empty if the file has none
    rows: list[list[str]]
    lines: Ints  # of each row, from 1

    def column(self, index: int, name: str, finite: bool = True, missing: float | None = None) -> Floats:
        """One column as numbers. `missing` stands in for an empty cell, which is otherwise an error."""
        values = np.empty(len(self.rows))
        for i, row in enumerate(self.rows):
            cell = row[index] if index < len(row) else ""
            try:
                values[i] = missing if not cell and missing is not None else float(cell.replace(",", "."))
            except ValueError:
                raise self.error(
                    i, f"{name} {cell[:40]!r} is not a number" if cell else f"no {name}"
                ) from None
            if finite and not math.isfinite(values[i]):
                raise self.error(i, f"{name} {cell!r} is not a finite number")
        return values

    def texts(self, index: int, lower: bool = True) -> list[str]:
        cells = [row[index] if index < len(row) else "" for row in self.rows]
        return [cell.lower() for cell in cells] if lower else cells

    def named(self, names: Sequence[str]) -> Floats:
        """The columns with these names, (rows, names). Without a header they are the first columns."""
        for name in names if self.header else ():
            if self.header.count(name) != 1:
                raise InputError(f"{self.path}: the header needs one column each of {', '.join(names)}")
        indices = [self.header.index(name) for name in names] if self.header else range(len(names))
        return np.column_stack([self.column(index, name) for index, name in zip(indices, names, strict=True)])

    def check_frames(self, frames: Floats, last: int = MAX_FRAME) -> None:
        for row in np.flatnonzero((frames < 0) | (frames > last) | (frames % 1 != 0))[:1]:
            raise self.error(row, f"frame {frames[row]:g} is not a whole number from 0 to {last:,}")

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")


@collector_paused()
def read_table(path: Path) -> Table:
    return parse_table(path, read_text(path, MAX_TABLE_BYTES))


def parse_table(path: Path, text: str) -> Table:
    """Cells may be parted by commas, semicolons, tabs or spaces. Titles, comments and empty rows are passed over."""
    return next(_pieces(path, text.split("\n"), None))


def read_pieces(path: Path) -> Iterator[Table]:
    """A table of any length, some rows at a time. There is at least one piece."""
    return _pieces(path, read_lines(path), _PIECE)


def _pieces(path: Path, text: Iterable[str], size: int | None) -> Iterator[Table]:
    content = _content(path, text)
    lines = list(islice(content, _MAX_TITLE_LINES))
    first = next((i for i, (_, line) in enumerate(lines) if _is_data(line)), None)
    if first is None:
        header = _cells(lines[-1][1], _separator(lines[-1][1])) if lines else []
        if lines and (len(lines) >= _MAX_TITLE_LINES or not any(map(_COLUMN_NAME.match, header))):
            raise InputError(
                f"{path}, line {lines[0][0]}: expected rows of numbers, not {lines[0][1][:40]!r}"
            )
        yield Table(path, [cell.lower() for cell in header], [], np.empty(0, np.int64))
        return
    separator = _separator(lines[first][1])
    titles = [_cells(line, separator) for _, line in lines[:first]]
    rows = (
        (n, _cells(line, separator)) for n, line in chain(lines[first:], content) if not _is_comment(line)
    )
    header = max(reversed(titles), key=lambda cells: sum(map(bool, cells)), default=[])
    rows = ((number, cells) for number, cells in rows if cells != header)  # joined files repeat it
    is_header = sum(map(bool, header)) >= 3 and not any(_NUMBER.fullmatch(cell) for cell in header[:3])
    is_header &= sum(map(bool, header)) <= len(_cells(lines[first][1], separator)) or bool(separator)
    names = [cell.lower().lstrip("# ") for cell in header] if is_header else []
    while body := list(islice(rows, size)):
        yield Table(path, names, [cells for _, cells in body], np.array([number for number, _ in body]))


def _content(path: Path, text: Iterable[str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text, 1):
        if len(line) > _MAX_LINE:
            raise InputError(f"{path}, line {number}: longer than {_MAX_LINE:,} characters; is it a table?")
        if line.strip(' \t,;|"'):
            yield number, line.strip(" ").replace("\u2212", "-")


def _is_data(line: str) -> bool:
    return not _is_comment(line) and _is_mostly_numbers(line)


def _is_comment(line: str) -> bool:
    """A row that starts with a spreadsheet's error, such as #DIV/0! or #N/A, is damaged and no comment."""
    return line[0] == "#" and not (_SPREADSHEET_ERROR.match(line) and _is_mostly_numbers(line))


def _is_mostly_numbers(line: str) -> bool:
    separator = _separator(line)
    cells = [cell for cell in _cells(line, separator) if cell]
    numbers = sum(bool(_NUMBER.fullmatch(cell) or _SPREADSHEET_ERROR.fullmatch(cell)) for cell in cells)
    return numbers >= 3 and (2 * numbers > len(cells) or (numbers >= 5 and bool(separator)))


def _separator(line: str) -> str:
    """The one that gives the most numbers; an empty one stands for spaces. Commas may be decimal ones."""
    words = line.split()
    is_spaced = len(words) >= 3 and not any(
        word[0] == "," or word[-1] == "," or word.count(",") > 1 for word in words
    )
    candidates = [one for one in ";\t|" if one in line.strip()]
    candidates.append("," if "," in line and not is_spaced else "")

    def merit(separator: str) -> tuple[bool, int]:
        cells = _cells(line, separator) or [""]
        return cells[0].count(",") < 2, sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)

    return max(candidates, key=merit)


def _cells(line: str, separator: str) -> list[str]:
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    else:
        cells = line.split(separator or None)
    return [cell.strip() for cell in cells]
