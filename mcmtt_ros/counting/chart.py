"""Draws the counts of each interval: a panel for each zone and line, with outages shaded."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timezone, tzinfo
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from mcmtt_ros.counting.report import LINE_FIGURES, Row
from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.atomic import replacing
from mcmtt_ros.io.store import Place

SUFFIXES = (".png", ".svg", ".pdf")
_WIDTH, _PANEL_HEIGHT = 11.0, 2.2  # inches


def check_chart(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a chart's name must end in {', '.join(SUFFIXES)}")
    if find_spec("matplotlib") is None:
        raise InputError('a chart needs Matplotlib: pip install "mcmtt-ros[chart]"')


def write_chart(path: Path, rows: Iterable[Row], zone: tzinfo | None) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.figure import Figure

    by_place: dict[Place, list[Row]] = defaultdict(list)
    for row in rows:
        by_place[row.place].append(row)
    figure = Figure((_WIDTH, _PANEL_HEIGHT * len(by_place) + 0.6), constrained_layout=True)
    panels = figure.subplots(len(by_place), sharex=True, squeeze=False)[:, 0]
    for panel, (place, own) in zip(panels, by_place.items(), strict=True):
        _draw(panel, place, own)
    shown: Any = zone or _host_zone()
    locator = AutoDateLocator(shown)
    panels[-1].xaxis.set_major_locator(locator)
    panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator, shown))
    panels[-1].set_xlabel(str(zone or "local time"))
    with replacing(path) as temporary:
        figure.savefig(temporary)


def _host_zone() -> tzinfo:
    from dateutil.tz import tzlocal  # Matplotlib brings it

    zone: tzinfo = tzlocal()
    return zone


def _draw(panel: Any, place: Place, rows: Sequence[Row]) -> None:
    from matplotlib.dates import date2num
    from matplotlib.ticker import MaxNLocator

    times = [rows[0].start, *(row.stop for row in rows)]
    edges = date2num([datetime.fromtimestamp(time, timezone.utc) for time in times])
    missing = [1 - row.observed for row in rows]
    shade = {"color": "0.85", "transform": panel.get_xaxis_transform(), "label": "share not observed"}
    panel.fill_between(edges, [*missing, 0], step="post", linewidth=0, **shade)
    for key in ("enter", "peak_occupancy") if place.is_zone else LINE_FIGURES:
        values = np.array([row.figures.get(key) for row in rows], float)
        panel.stairs(values, edges, baseline=None, linewidth=1.5, label=key.replace("_", " "))
    panel.set_title(place.name.replace("$", r"\$"), loc="left")  # a pair of them would start a formula
    panel.set(xlim=edges[[0, -1]], ylim=(0, max(1, panel.get_ylim()[1])), ylabel="people")
    panel.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
