"""Events and counts as CSV, safe to open in a spreadsheet."""

import csv
import re
from collections.abc import Iterable
from datetime import tzinfo
from typing import Any, TextIO

from mcmtt_ros.counting.report import Row
from mcmtt_ros.io.files.dates import as_iso, is_date
from mcmtt_ros.io.store import StoredEvent

EVENT_COLUMNS = ("frame", "time", "id", "name", "event", "dwell")
COUNT_FIGURES = ("enter", "leave", "to_left", "to_right", "peak_occupancy", "median_dwell")
# Some locales' spreadsheets start a cell at a semicolon too.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])")


def write_events(file: TextIO, events: Iterable[StoredEvent], zone: tzinfo | None, is_dated: bool) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow((*EVENT_COLUMNS, "datetime") if is_dated else EVENT_COLUMNS)
    for event in events:
        time = "" if event.time is None else f"{event.time:.6f}"
        dwell = f"{event.dwell:.3f}" if event.kind == "leave" else ""
        cells = [event.frame, time, event.id, _as_text(event.name), event.kind, dwell]
        if is_dated:
            cells.append(as_iso(event.stamp, zone) if is_date(event.stamp) else "")
        writer.writerow(cells)


def write_counts(file: TextIO, rows: Iterable[Row], zone: tzinfo | None) -> None:
    writer = csv.DictWriter(file, ("start", "name", *COUNT_FIGURES, "observed"), lineterminator="\n")
    writer.writeheader()
    writer.writerows(as_record(row, zone) | {"name": _as_text(row.place.name)} for row in rows)


def as_record(row: Row, zone: tzinfo | None) -> dict[str, Any]:
    figures = {key: row.figures.get(key) for key in COUNT_FIGURES}
    return {
        "start": as_iso(row.start, zone, "seconds"),
        "name": row.place.name,
        **figures,
        "observed": row.observed,
    }


def _as_text(name: str) -> str:
    return _FORMULA.sub(r"\1'", name)  # an apostrophe tells a spreadsheet that text follows
