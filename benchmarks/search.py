"""The default search against an exact solver, on the groups of tracks that real scenes give."""

from argparse import Namespace
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import replace
from itertools import islice
from pathlib import Path
from time import thread_time
from unittest.mock import patch

import numpy as np
from scipy import optimize, sparse

from benchmarks.report import Table
from benchmarks.trials import QUICK_FRAMES
from mcmtt_ros import Tracker, load_scene
from mcmtt_ros.io.recording import Recording
from mcmtt_ros.mht.alternatives import best_alternatives, warm_start
from mcmtt_ros.mht.contested import Problem, challengers
from mcmtt_ros.mht.forest import Candidates, Forest
from mcmtt_ros.mht.groups import conflict_matrix, groups_round
from mcmtt_ros.mht.model import Scan
from mcmtt_ros.numerics.arrays import Bits, Flags, Floats, Ints
from mcmtt_ros.parameters import Parameters

SCENES = ("cmc2", "pets_s2l2_hog", "frida_4")
MOST_FRAMES = 500
TOLERANCE = 1e-4  # nats
Frames = list[tuple[Scan, Candidates]]


def run(options: Namespace) -> Iterator[Table]:
    shares, times = [], []
    for name in SCENES:
        frames = record(options.data, name, QUICK_FRAMES if options.quick else MOST_FRAMES)
        groups = [
            (number, *group) for number, (_, found) in enumerate(frames) for group in hard_groups(found)
        ]
        start = thread_time()
        optima = [
            exact_weight(rivals, frames[number][1].branches.scores[group]) for number, group, rivals in groups
        ]
        exact_time = 1000 * (thread_time() - start) / len(frames)
        warm, doubted = zip(*(_warm(found) for _, found in frames), strict=True)
        plain, plain_time = solve(frames, replace(Parameters(), bls_iterations=0))
        full, full_time = solve(frames, Parameters())
        solved = [
            [
                frames[n][1].branches.scores[group] @ chosen[n][group] > optimum - TOLERANCE
                for chosen in (warm, plain, full)
            ]
            for (n, group, _), optimum in zip(groups, optima, strict=True)
        ]
        proven = np.mean([not np.isin(group, doubted[number]).any() for number, group, _ in groups])
        sizes = [len(group) for _, group, _ in groups]
        percents = (f"{100 * share:.1f}" for share in (proven, *np.mean(solved, axis=0)))
        shares.append([name, len(groups), f"{np.median(sizes):.0f} / {max(sizes)}", *percents])
        times.append([name, plain_time, full_time, exact_time])
    columns = ["Scene", "Groups", "Tracks, median / most", "Proven without a search", "Warm start"]
    note = (
        f"From the first {MOST_FRAMES} frames. A group is a connected set of tracks with positive scores; those in "
        "which all tracks are rivals are left out as trivial. Without the breakout (`bls_iterations=0`) the search "
        "still descends from the previous hypotheses, and exchanges finish. The optimum is by HiGHS."
    )
    ways = ["Without the breakout", "With it"]
    yield Table("Percent of groups solved to the optimum", [*columns, *ways], shares, note)
    note = "The search also forms the alternatives; HiGHS finds only the best hypothesis."
    yield Table("Milliseconds a frame for that search", ["Scene", *ways, "HiGHS"], times, note)


def record(data: Path, name: str, count: int) -> Frames:
    """What the search is given in each frame."""
    scene, frames, extend = load_scene(data / "scenes" / f"{name}.yaml"), [], Forest.extend

    def recording(forest: Forest, scan: Scan) -> Candidates:
        frames.append((scan, deepcopy(found := extend(forest, scan))))
        return found

    tracker = Tracker(scene.cameras, scene.area)
    with patch.object(Forest, "extend", recording):
        for frame in islice(Recording(scene, False), count):
            tracker.update(frame.time, frame.boxes)
    return frames


def hard_groups(candidates: Candidates) -> Iterator[tuple[Ints, Flags]]:
    """Each group that leaves a choice of more than one track, and its conflicts."""
    positive = candidates.branches.scores > 0
    order, starts = groups_round(np.flatnonzero(positive), candidates.conflicts, positive, len(positive))
    for group in np.split(order, starts[1:-1]):
        rivals = unpacked(conflict_matrix(candidates.conflicts, group), len(group))
        if rivals.sum() < len(group) * (len(group) - 1):
            yield group, rivals


def solve(frames: Frames, parameters: Parameters) -> tuple[list[Flags], float]:
    """The best hypothesis of each frame, and the milliseconds for one."""
    start = thread_time()
    found = [best_alternatives(parameters, scan, candidates, 1.0) for scan, candidates in frames]
    spent = 1000 * (thread_time() - start) / len(frames)
    return [hypotheses.members % np.uint64(2) == 1 for hypotheses in found], spent


def exact_weight(rivals: Flags, weights: Floats) -> float:
    """Eq. 44 by HiGHS. Each conflict is grown into a set of mutual rivals, which tightens the relaxation."""
    uncovered, rows = rivals.copy(), [np.zeros(len(weights), bool)]
    for vertex in range(len(weights)):
        while uncovered[vertex].any():
            row, fitting = np.arange(len(weights)) == vertex, rivals[vertex].copy()
            while fitting.any():
                other = (fitting * (1 + uncovered[vertex])).argmax()
                row[other], fitting = True, fitting & rivals[other]
            uncovered[np.ix_(row, row)] = False
            rows.append(row)
    constraints = optimize.LinearConstraint(sparse.csr_matrix(np.array(rows, float)), -np.inf, 1)
    settings = {"mip_rel_gap": 0, "presolve": False}
    return -optimize.milp(
        -weights, constraints=constraints, integrality=1, bounds=(0, 1), options=settings
    ).fun


def unpacked(sets: Bits, count: int) -> Flags:
    return np.unpackbits(sets.view(np.uint8), axis=-1, bitorder="little")[..., :count].astype(bool)


def _warm(candidates: Candidates) -> tuple[Flags, Ints]:
    """The warm start, and its challengers."""
    scores = candidates.branches.scores
    problem = Problem(candidates.conflicts, scores, candidates.trees, candidates.branches.members)
    best = warm_start(problem)
    return unpacked(best, len(scores)), challengers(problem, best)
