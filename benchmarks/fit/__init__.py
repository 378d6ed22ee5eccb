"""Estimates constants of the default model from labels alone. No tracker runs, and nothing is random.

A constant is the median over the sites of each site's median over its scenes, so that no site counts twice.
"""

import re
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.fit.detector import estimate_detector
from benchmarks.fit.motion import estimate_motion
from benchmarks.report import Table
from benchmarks.suite import groups, label_folder
from benchmarks.trials import real

Estimates = Mapping[str, Mapping[str, float]]  # by constant and site


def run(options: Namespace) -> Iterator[Table]:
    estimates = estimate(options.data)
    rows = [
        [f"`{name}`", value, len(by_site), *(f"{end(by_site.values()):.2g}" for end in (min, max))]
        for (name, by_site), value in zip(estimates.items(), fit(estimates).values(), strict=True)
    ]
    yield Table("Fitted constants", ["Constant", "Fit", "Sites", "Lowest site", "Highest site"], rows)


def sites(data: Path) -> dict[str, list[str]]:
    """The scenes of each site. A data set is one site, but for WEPDTOF, whose scenes name theirs."""
    scenes = defaultdict(list)
    for names in groups(data).values():
        for name in names:
            scenes[re.findall(r"(?:wep_)?[a-z]+(?:\d\d)?", name)[0]].append(name)
    return scenes


def estimate(data: Path) -> Estimates:
    values: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for site, names in sites(data).items():
        for name in names:
            for constant, value in _estimate_scene(data, name).items():
                if np.isfinite(value):
                    values[constant][site].append(value)
    return {name: {site: median(some) for site, some in by_site.items()} for name, by_site in values.items()}


def fit(estimates: Estimates, left_out: str = "") -> dict[str, float]:
    """To two significant digits, as `tuning.py` has them."""
    return {
        name: float(f"{median(value for site, value in by_site.items() if site != left_out):.2g}")
        for name, by_site in estimates.items()
    }


def _estimate_scene(data: Path, name: str) -> dict[str, float]:
    case, labels = real(data, name, images=False), label_folder(data, name)
    if labels is None:
        return estimate_motion(case)
    # The boxes of FRIDA, which has several cameras, are its labels.
    return estimate_detector(case, labels) if len(case.cameras) == 1 else {}
