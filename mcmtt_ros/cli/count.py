"""`mcmtt count`: track files or a store in; totals, events, counts by interval and pictures out."""

import json
import math
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import tzinfo
from pathlib import Path
from typing import TextIO

from mcmtt_ros.counting import report, sheets
from mcmtt_ros.counting.chart import check_chart, write_chart
from mcmtt_ros.counting.intervals import intervals, parse_length
from mcmtt_ros.counting.recorded import Counted, count_files
from mcmtt_ros.counting.tally import places_of
from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.atomic import replacing
from mcmtt_ros.io.files.dates import EARLIEST, as_iso, parse_date, parse_zone
from mcmtt_ros.io.scene import Scene, load_scene, load_uncalibrated_scene
from mcmtt_ros.io.scene.overwriting import check_distinct, input_files
from mcmtt_ros.io.store import Store, is_store
from mcmtt_ros.io.tracks.observed import observed_file
from mcmtt_ros.progress import say
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.render.heat_map import write_heat_map


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="a scene file with 'zones' or 'lines'")
    parser.add_argument(
        "sources", type=Path, nargs="+", metavar="SOURCE", help="track files in order, or a store"
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="OUT.csv", help="write every event; with --every, the counts"
    )
    parser.add_argument("--every", metavar="LENGTH", help="count in intervals, such as 15m, 1h, 1d or 1w")
    parser.add_argument("--timezone", metavar="ZONE", help="such as Europe/Berlin; default: this host's")
    parser.add_argument("--from", dest="start", metavar="DATE", help="such as 2026-10-25 or 2026-10-25T08:00")
    parser.add_argument("--to", dest="stop", metavar="DATE", help="the first instant that is left out")
    parser.add_argument("--chart", type=Path, metavar="OUT.png", help="draw the counts of --every")
    parser.add_argument("--heat-map", type=Path, metavar="OUT.png", help="draw where people spent their time")
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")


def run(arguments: Namespace) -> None:
    scene = (load_scene if arguments.heat_map else load_uncalibrated_scene)(arguments.scene)
    zone = parse_zone(arguments.timezone) if arguments.timezone else None
    start = _instant("--from", arguments.start, zone) or -math.inf
    stop = _instant("--to", arguments.stop, zone) or math.inf
    if start >= stop:
        raise InputError("--to is not after --from; for one whole day, give the next day as --to")
    _check(scene, arguments)
    with closing(_open(scene, arguments)) as store:
        if arguments.every or arguments.start or arguments.stop:
            start = max(start, EARLIEST)
            _check_dates(store, arguments.sources[0], zone, start, stop)
        if arguments.every:
            _report_intervals(store, scene, arguments, zone, start, stop)
            return
        if arguments.output:
            with _writing(arguments.output) as file:
                sheets.write_events(file, store.events(start, stop), zone, bool(store.extent(EARLIEST)))
        summary = report.summary(store, places_of(scene), start, stop)
        if text := json.dumps(summary) if arguments.json else as_tables(summary):
            print(text)


def _instant(flag: str, text: str | None, zone: tzinfo | None) -> float | None:
    date = parse_date(flag, text) if text else None
    return date.replace(tzinfo=date.tzinfo or zone).timestamp() if date else None


def _check(scene: Scene, arguments: Namespace) -> None:
    """Before the counting, which may take long."""
    if not places_of(scene) and (arguments.output or arguments.every or not arguments.heat_map):
        raise InputError(
            f"{scene.path}: has no 'zones' or 'lines' to count at; add some, as in lines: {{door: [[5, 0], [5, 2]]}}"
        )
    if arguments.every:
        parse_length(arguments.every)
    if arguments.chart and not arguments.every:
        raise InputError("--chart draws the counts of intervals; add --every 1h")
    if arguments.chart:
        check_chart(arguments.chart)
    if arguments.heat_map and (arguments.start or arguments.stop):
        raise InputError("--heat-map shows whole track files; leave out --from and --to")
    inputs = [*input_files(scene), *arguments.sources]
    check_distinct((arguments.output, arguments.heat_map, arguments.chart), inputs)
    if len({path.resolve() for path in arguments.sources}) < len(arguments.sources):
        raise InputError("a file is named twice, and would be counted twice")


def _open(scene: Scene, arguments: Namespace) -> Store:
    for path in filter(is_store, arguments.sources):
        if len(arguments.sources) > 1 or arguments.heat_map:
            raise InputError(
                f"{path}: is a store, which is counted alone and holds no positions for a heat map"
            )
        store = Store(path)
        _check_places(store, scene)
        return store
    counted = count_files(scene, arguments.sources)
    footfall = counted.footfall
    if arguments.heat_map:
        site = Backdrop.of(scene, footfall.sample())
        write_heat_map(arguments.heat_map, site, footfall.places, footfall.frames / scene.frame_rate)
    for doubt in (*counted.doubts, *_zeros(scene, counted)):
        say(f"mcmtt: {doubt}")
    for path in counted.unobserved if arguments.every and counted.store.extent(EARLIEST) else ():
        say(
            f"mcmtt: {observed_file(path)} is missing, so an outage of under an hour looks like an empty room"
        )
    return counted.store


def _check_places(store: Store, scene: Scene) -> None:
    """A store holds no tracks, so it cannot count at a place that was added later."""
    state = store.note("counter")
    for kind, names in (("zones", scene.zones), ("lines", scene.lines)) if state else ():
        for name in (name for name in names if name not in state[kind]):
            say(f"mcmtt: the store's last run did not count at {name!r}; is it the right scene?")


def _check_dates(store: Store, source: Path, zone: tzinfo | None, start: float, stop: float) -> None:
    if not (extent := store.extent(EARLIEST)):
        raise InputError(
            f"{source}: holds nothing with a time of day; for a recording, give the scene a 'start_time'"
        )
    if undated := sum(store.totals(stop=EARLIEST).values()):
        say(f"mcmtt: {undated} events have no time of day, and are left out")
    if start > extent[1] or stop <= extent[0]:
        first, last = (as_iso(time, zone, "seconds") for time in extent)
        cause = f"nothing is known of that time, but only from {first} to {last}"
        if start == EARLIEST or stop == math.inf:
            raise InputError(cause)
        say(f"mcmtt: {cause}")  # a nightly report still gets its rows


def _report_intervals(
    store: Store, scene: Scene, arguments: Namespace, zone: tzinfo | None, start: float, stop: float
) -> None:
    def rows() -> Iterator[report.Row]:
        first, last = store.extent(EARLIEST) or (start, stop)
        whole = intervals(length, zone, start if arguments.start else first, stop if arguments.stop else last)
        cut = ((max(one, start), min(other, stop)) for one, other in whole if one < stop)
        return report.rows(store, places_of(scene), cut)

    length = parse_length(arguments.every)
    if arguments.output:
        with _writing(arguments.output) as file:
            sheets.write_counts(file, rows(), zone)
    if arguments.chart:
        write_chart(arguments.chart, rows(), zone)
    if arguments.json:
        print(json.dumps([sheets.as_record(row, zone) for row in rows()]))
    elif not (arguments.output or arguments.chart):
        sheets.write_counts(sys.stdout, rows(), zone)


@contextmanager
def _writing(path: Path) -> Iterator[TextIO]:
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        yield file


def as_tables(summary: report.Summary) -> str:
    return "\n\n".join(_table(kind, rows) for kind, rows in summary.items() if rows)


def _table(kind: str, rows: Mapping[str, Mapping[str, float | None]]) -> str:
    titles = [key.replace("median_dwell", "median_dwell (s)") for key in next(iter(rows.values()))]
    cells = {
        name: ["-" if value is None else str(round(value, 1)) for value in row.values()]
        for name, row in rows.items()
    }
    width = max(map(len, [kind, *rows]))
    return "\n".join(
        name.ljust(width)
        + "".join(cell.rjust(len(title) + 2) for cell, title in zip(row, titles, strict=True))
        for name, row in [(kind, titles), *cells.items()]
    )


def _zeros(scene: Scene, counted: Counted) -> Iterator[str]:
    """Why counts are 0, where that is plain."""
    if not len(places := counted.footfall.places):
        yield "the tracks hold nobody, so all counts are 0"
        return
    low, high, names = places.min(axis=0), places.max(axis=0), {name for name, _ in counted.store.totals()}
    for name, points in (*scene.zones.items(), *scene.lines.items()):
        if name not in names and ((points > high).all(axis=0) | (points < low).all(axis=0)).any():
            yield (
                f"{name!r} lies where nobody went; the tracks span x {low[0]:.1f} to {high[0]:.1f} "
                f"and y {low[1]:.1f} to {high[1]:.1f}, in metres on the ground"
            )
