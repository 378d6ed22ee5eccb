"""Both presets, settled and instant, beside the norfair baseline."""

from argparse import Namespace
from collections.abc import Iterator

from benchmarks.baseline import run_norfair
from benchmarks.report import Table
from benchmarks.trials import SCENES, coverage, pair, real, track


def paper_parameters(scene: str) -> dict[str, object]:
    """The paper's methods take a box as certain, so the R-CNN boxes need a threshold."""
    return {"min_confidence": 0.9} if scene.startswith("pets") and "hog" not in scene else {}


def run(options: Namespace) -> Iterator[Table]:
    rows, details = [], []
    for name in SCENES:
        case = real(options.data, name, quick=options.quick)
        default, paper = track(case), track(case, "paper", paper_parameters(name))
        results = (default.settled, default.instant, paper.settled, paper.instant, run_norfair(case)[0])
        scores = [case.score(result) for result in results]
        rows.append([name, *map(pair, scores)])
        shares = [f"{coverage(case, result):.0f}" for result in results[:2]]
        details.append(
            [name, *(scores[0][key] for key in ("HOTA", "MOTP", "IDS", "FP", "FN")), " / ".join(shares)]
        )
    yield Table(
        "MOTA / IDF1", ["Scene", "default", "default, instant", "paper", "paper, instant", "norfair"], rows
    )
    yield Table(
        "The default preset in detail",
        ["Scene", "HOTA", "MOTP", "Switches", "False", "Missed", "% in the 95% ellipse, settled / instant"],
        details,
    )
