"""Estimates how people move, and how many there are, from true positions on the ground."""

import numpy as np
from scipy.stats import median_abs_deviation

from benchmarks.trials import Case
from mcmtt_ros.numerics.arrays import Floats

_RESTING, _WALKING = 0.15, 0.4  # m/s; between the two, the last state holds


def estimate_motion(case: Case) -> dict[str, float]:
    assert case.area is not None
    truth, step = case.truth[case.truth[:, 4] == 1], max(1, round(case.frame_rate))
    interval, (x, y) = step / case.frame_rate, case.area.T
    square_metres, people = abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2, np.unique(truth[:, 1])
    walks = [_velocities(truth[truth[:, 1] == person], step) / interval for person in people]
    velocities = np.concatenate(walks)
    changes = np.concatenate([np.diff(one, axis=0)[_speeds(one[1:]) > _WALKING] for one in walks])
    starts, rests = np.sum([_starts(_speeds(one)) for one in walks], axis=0)
    return {
        "walk_speed": np.sqrt(np.mean(velocities[_speeds(velocities) > _WALKING] ** 2)),
        # Under white acceleration q, the mean velocities of two intervals t differ with the variance 2 q t / 3.
        "agility": median_abs_deviation(changes, None, scale="normal") / np.sqrt(2 * interval / 3),
        "start_rate": starts / (rests * interval) if starts else np.nan,
        "crowd_density": len(truth) / len(case.frames) / square_metres,
    }


def _velocities(rows: Floats, step: int) -> Floats:
    """Of one person, in metres for each `step` frames."""
    moves = np.diff(rows[rows[:, 0] % step == 0], axis=0)
    return moves[moves[:, 0] == step, 2:4]


def _speeds(velocities: Floats) -> Floats:
    return np.linalg.norm(velocities, axis=1)


def _starts(speeds: Floats) -> tuple[int, int]:
    """How often someone went from resting to walking, and for how many steps they rested."""
    starts, rests, is_resting = 0, 0, False
    for speed in speeds:
        starts, rests = starts + (is_resting and speed > _WALKING), rests + is_resting
        is_resting = speed < (_WALKING if is_resting else _RESTING)
    return starts, rests
