"""`mcmtt count`: a track file in; events, totals and a heat map out."""

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mcmtt_ros.counting.recorded import Summary, count_frames, write_events
from mcmtt_ros.errors import InputError
from mcmtt_ros.io.overwriting import check_distinct, input_files
from mcmtt_ros.io.progress import say
from mcmtt_ros.io.scene import Scene, load_scene
from mcmtt_ros.io.tracks import read_frames
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.render.heat_map import write_heat_map
from mcmtt_ros.render.site import Site


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="a scene file with 'zones' or 'lines'")
    parser.add_argument("tracks", type=Path, help="a track file")
    parser.add_argument("-o", "--output", type=Path, metavar="EVENTS.csv", help="write every event")
    parser.add_argument("--heat-map", type=Path, metavar="OUT.png", help="draw where people spent their time")
    parser.add_argument("--json", action="store_true", help="print JSON instead of tables")


def run(arguments: Namespace) -> None:
    scene = load_scene(arguments.scene)
    if not (scene.zones or scene.lines) and (arguments.output or not arguments.heat_map):
        raise InputError(
            f"{scene.path}: has no 'zones' or 'lines' to count at; add some, as in lines: {{door: [[5, 0], [5, 2]]}}"
        )
    check_distinct((arguments.output, arguments.heat_map), [*input_files(scene), arguments.tracks])
    frames = read_frames(arguments.tracks, scene.frame_rate)
    places = np.reshape([track.position for frame in frames.values() for track in frame.tracks], (-1, 2))
    if arguments.heat_map:
        write_heat_map(arguments.heat_map, Site.of(scene, places), places, 1 / scene.frame_rate)
    counted = count_frames(scene, frames)
    if arguments.output:
        write_events(arguments.output, counted.events)
    _explain_zeros(scene, places, {event.name for event in counted.events}, arguments.tracks)
    if text := json.dumps(counted.summary()) if arguments.json else as_tables(counted.summary()):
        print(text)


def as_tables(summary: Summary) -> str:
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


def _explain_zeros(scene: Scene, places: Floats, counted: set[str], tracks: Path) -> None:
    if not len(places):
        say(f"mcmtt: {tracks} holds nobody, so all counts are 0")
        return
    low, high = places.min(axis=0), places.max(axis=0)
    for name, points in (*scene.zones.items(), *scene.lines.items()):
        if name not in counted and ((points > high).all(axis=0) | (points < low).all(axis=0)).any():
            say(
                f"mcmtt: {name!r} lies where nobody went; the tracks span x {low[0]:.1f} to {high[0]:.1f} "
                f"and y {low[1]:.1f} to {high[1]:.1f}, in metres on the ground"
            )
