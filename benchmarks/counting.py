"""Counts and dwell from the tracks, against those from the truth."""

from argparse import Namespace
from collections.abc import Iterator, Mapping
from itertools import pairwise, product

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.report import Table
from benchmarks.trials import real, track
from mcmtt_ros import Frame, Track
from mcmtt_ros.counting.borders import Event
from mcmtt_ros.counting.counter import Counter
from mcmtt_ros.evaluation import by_frame
from mcmtt_ros.numerics.arrays import Floats

SCENES = (
    *("pets_s2l1_v157", "pets_s2l1_v1", "pets_s2l1_hog", "pets_s2l2_hog", "cmc1", "cmc2", "wildtrack_labels"),
    *("cepdof_lunch1", "cepdof_edge_cases"),
)
PETS_LINE = {"x = -4": np.array([[-4.0, -15], [-4, 2]])}
SAME_TIME = 1.5  # seconds


def run(options: Namespace) -> Iterator[Table]:
    at_lines, in_zones = [], []
    for name in SCENES:
        case = real(options.data, name, images=False, quick=options.quick)
        both = case.truth, track(case).settled
        zones, lines = grid(case.truth[case.truth[:, 4] == 1, 2:4])
        if name == "pets_s2l1_v157":
            at_lines.append([f"{name}, x = -4", *compare_crossings(both, PETS_LINE, case.frame_rate)])
        at_lines.append([name, *compare_crossings(both, lines, case.frame_rate)])
        in_zones.append([name, *compare_visits(both, zones, case.frame_rate)])
    yield Table(
        "Crossings of lines",
        ["Scene", "True, left / right", "Counted", "% of the true found", "% of the counted true"],
        at_lines,
        "Four lines cut the rectangle that holds the middle 90% of the true x and y into 3 x 3 zones. The same counter "
        "runs on the truth and on the settled tracks, made without images. A crossing is found if one of the same "
        f"line and direction is counted within {SAME_TIME} s.",
    )
    yield Table(
        "Visits to zones, true / counted",
        [
            "Scene",
            "Visits",
            "Median dwell (s)",
            "Total dwell (s)",
            "Peak occupancy",
            "Mean error of occupancy",
        ],
        in_zones,
        "All nine zones together; the peak is that of the fullest. The error is in people, for one zone and frame.",
    )


def grid(places: Floats) -> tuple[dict[str, Floats], dict[str, Floats]]:
    xs, ys = np.linspace(*np.percentile(places, (5, 95), axis=0), 4).T
    cells = product(pairwise(xs), pairwise(ys))
    zones = [np.array([[a, c], [b, c], [b, d], [a, d]]) for (a, b), (c, d) in cells]
    lines = [np.array([[x, ys[0]], [x, ys[-1]]]) for x in xs[1:3]]
    lines += [np.array([[xs[0], y], [xs[-1], y]]) for y in ys[1:3]]
    return {str(i): one for i, one in enumerate(zones)}, {str(i): one for i, one in enumerate(lines)}


def count(rows: Floats, counter: Counter, rate: float, frames: int) -> tuple[list[Event], Floats]:
    """The events of rows (frame, id, x, y), and the occupancy (frames, zones)."""
    events, occupancy = [], []
    for number, people in enumerate(by_frame(rows, np.arange(1, frames + 1)), 1):
        tracks = [Track(int(row[1]), row[2:4], np.zeros(2), np.eye(2), 0.0, {}) for row in people]
        events += counter.update(number, Frame(number / rate, tracks))
        occupancy.append([now for now, _ in counter.counts.zones.values()])
    return events + counter.finish(), np.array(occupancy)


def compare_crossings(both: tuple[Floats, Floats], lines: Mapping[str, Floats], rate: float) -> list[object]:
    true, counted = (
        count(rows, Counter({}, lines, rate), rate, int(both[0][:, 0].max()))[0] for rows in both
    )
    same = np.reshape(
        [
            (a.name, a.kind) == (b.name, b.kind) and abs(a.time - b.time) <= SAME_TIME
            for a in true
            for b in counted
        ],
        (len(true), len(counted)),
    )
    found = same[linear_sum_assignment(same, maximize=True)].sum()
    totals = [
        " / ".join(str(sum(one.kind == kind for one in events)) for kind in ("to_left", "to_right"))
        for events in (true, counted)
    ]
    return [*totals, *(f"{100 * found / len(events):.0f}" if events else "-" for events in (true, counted))]


def compare_visits(both: tuple[Floats, Floats], zones: Mapping[str, Floats], rate: float) -> list[object]:
    results = [count(rows, Counter(zones, {}, rate), rate, int(both[0][:, 0].max())) for rows in both]
    figures = []
    for events, occupancy in results:
        dwells = [event.dwell for event in events if event.kind == "leave"]
        figures.append((len(dwells), f"{np.median(dwells or 0):.1f}", round(sum(dwells)), occupancy.max()))
    pairs = [f"{true} / {counted}" for true, counted in zip(*figures, strict=True)]
    return [*pairs, f"{np.abs(results[0][1] - results[1][1]).mean():.2f}"]
