"""How much the default model depends on its constants: with a site left out of the fit, and with each moved by 10%."""

from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.linalg import hadamard

from benchmarks import fit, suite
from benchmarks.report import Table
from benchmarks.trials import real
from mcmtt_ros.mht.body.tuning import Constants
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters import resolve

Trial = tuple[str, int, dict[str, float]]  # a scene, the seed that shakes its boxes, and constants
SHORT_SCENES = (
    *("pets_s2l1_v5678", "pets_s2l3_hog", "cmc2", "tud_campus_frcnn", "mot20_01_yolox"),
    *("cepdof_lunch1", "wep_kindergarten", "wep_large_office_2", "wep_warehouse"),
)
SEEDS, RUNS, STEP = 3, 64, 1.1
_load = cache(real)


def run(options: Namespace) -> Iterator[Table]:
    with ProcessPoolExecutor(2) as pool:
        yield _left_out(pool, options)
        yield _moved(pool, options)


def _left_out(pool: Executor, options: Namespace) -> Table:
    estimates, rows, everything = fit.estimate(options.data), [], []
    for site, scenes in fit.sites(options.data).items():
        fits = fit.fit(estimates), fit.fit(estimates, left_out=site)
        trials = [(scene, seed, values) for scene in scenes for values in fits for seed in range(SEEDS)]
        medians = np.median(_scores(pool, options, trials).reshape(len(scenes), 2, SEEDS, 2), axis=2)
        rows.append([site, len(scenes), *map(suite.pair_of, medians.mean(axis=0))])
        everything += list(medians)
    rows.append(["all", len(everything), *map(suite.pair_of, np.mean(everything, axis=0))])
    note = f"The mean over a site's scenes of the median of {SEEDS} runs."
    return Table("A site left out of the fit, MOTA / IDF1", ["Site", "Scenes", "In", "Left out"], rows, note)


def _moved(pool: Executor, options: Namespace) -> Table:
    """One run cannot tell a small effect from chance. So every run moves all constants, up or down by a
    row of a Hadamard matrix, and each constant's effect is a mean over all runs."""
    usual = {name: getattr(Constants, name) for name in Constants.dtype.names or ()}
    usual["agility"], signs = resolve().agility, hadamard(RUNS)[:, 1:]

    def means(settings: list[dict[str, float]]) -> Floats:
        trials = [(scene, seed, values) for seed, values in enumerate(settings) for scene in SHORT_SCENES]
        return _scores(pool, options, trials).reshape(len(settings), -1, 2).mean(axis=1)

    factors = STEP ** signs[:, : len(usual)]
    moved = means([dict(zip(usual, row * list(usual.values()), strict=True)) for row in factors])
    effects = signs.T @ moved / RUNS
    chance = np.sqrt(np.mean(effects[len(usual) :] ** 2, axis=0))  # the columns that move nothing
    ranked = sorted(zip(usual, effects, strict=False), key=lambda named: -np.abs(named[1]).sum())
    note = (
        f"The change of the mean over {len(SHORT_SCENES)} scenes; 10% less has the opposite effect. Chance alone "
        f"gives about {chance[0]:.2f} / {chance[1]:.2f}. Unmoved, the mean is "
        f"{suite.pair_of(means([usual] * suite.RUNS).mean(axis=0))}. With all {len(usual)} moved at once it is "
        f"{suite.pair_of(moved.mean(axis=0))}, and {suite.pair_of(moved.min(axis=0))} at worst."
    )
    rows = [[f"`{name}`", f"{mota:+.2f}", f"{idf1:+.2f}"] for name, (mota, idf1) in ranked]
    return Table("A constant 10% higher", ["Constant", "MOTA", "IDF1"], rows, note)


def _scores(pool: Executor, options: Namespace, trials: list[Trial]) -> Floats:
    return np.array(list(pool.map(_score, [(options.data, options.quick, trial) for trial in trials])))


def _score(job: tuple[Path, bool, Trial]) -> tuple[float, float]:
    data, quick, (scene, seed, values) = job
    constants = {name: value for name, value in values.items() if name != "agility"}
    with patch.multiple(Constants, **constants):
        case = suite.shaken(_load(data, scene, False, quick), seed)
        return suite.scores(case, suite.label_folder(data, scene), agility=values["agility"])
