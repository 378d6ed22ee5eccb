"""Links a track that ended to one that began, when their motion or the place of a rest leaves no doubt."""

from collections.abc import Sequence

import numpy as np

from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.identities.person import Person, Point
from mcmtt_ros.numerics.arrays import Floats

Course = tuple[float, float, float, float, float]  # time, x, y, vx, vy

BASELINE, _BEST_BASELINE = 0.9, 2.0  # seconds over which a velocity is measured: at least, and if possible
_POSITION_ERROR, _SPEED_ERROR = 0.3, 0.15  # m and m/s; standard deviations at the edge of a camera's view
_PROCESS_NOISE = 0.01  # m^2/s^3; the process noise of someone who walks straight on
_LEAST_SPEED = 0.5  # m/s; slower people count as at rest
_NEWCOMER_COST = 1.5  # the cost of taking an entry for a new person; a link must cost less
STAYS = 3  # someone at rest may be unseen for this many times as long as a walker
_SAME_PLACE = 1.2  # metres; someone at rest must reappear within this distance
_STAY_ERROR = 0.4  # metres; the standard deviation of where they reappear
_MARGIN = 6.0  # every other link must cost this much more; a likelihood ratio of 20 to 1


def course(at: Point, other: Point) -> Course:
    """The point `at`, with the velocity between it and `other`, which is NaN if they are too close in time."""
    seconds = at[0] - other[0] if abs(at[0] - other[0]) >= BASELINE else np.nan
    return (*at, (at[1] - other[1]) / seconds, (at[2] - other[2]) / seconds)


def exit_course(person: Person) -> Course:
    last = person.last_seen
    earlier = (one for one in person.trail if last[0] - one[0] >= BASELINE)
    return course(last, min(earlier, key=lambda one: abs(last[0] - one[0] - _BEST_BASELINE), default=last))


def sure_links(
    exits: Sequence[Course], entries: Sequence[Course], longest: float, area: Floats
) -> list[tuple[int, int]]:
    """The pairs (exit, entry) that fit each other, and far better than either of them fits anything else."""
    before, after = np.array(exits), np.array(entries)
    gaps = after[:, 0] - before[:, None, 0]
    costs = np.minimum(
        np.where(gaps <= longest, _walking_costs(before, after, gaps), np.inf),
        np.where((gaps > 0) & (gaps <= STAYS * longest), _staying_costs(before, after, area), np.inf),
    )
    return [
        (row, column)
        for row, column in np.argwhere(costs < _NEWCOMER_COST).tolist()
        if (costs[row] < costs[row, column] + _MARGIN).sum() == 1
        and (costs[:, column] < costs[row, column] + _MARGIN).sum() == 1
    ]


def _staying_costs(exits: Floats, entries: Floats, area: Floats) -> Floats:
    """For each pair, minus twice the log likelihood that someone at rest stayed where they were."""
    squares = ((entries[:, 1:3] - exits[:, None, 1:3]) ** 2).sum(axis=2)
    stays = (_speeds(exits) < _LEAST_SPEED) & (depths_inside(area, exits[:, 1:3].copy()) > 0)
    return np.where(stays[:, None], _NEWCOMER_COST + (squares - _SAME_PLACE**2) / _STAY_ERROR**2, np.inf)


def _speeds(courses: Floats) -> Floats:
    """NaN for a track that is too short to have a velocity."""
    return np.asarray(np.hypot(courses[:, 3], courses[:, 4]))


def _walking_costs(exits: Floats, entries: Floats, gaps: Floats) -> Floats:
    """For each pair, minus twice the log likelihood, up to a constant, that someone walked on through the gap.

    Under a constant-velocity model, two residuals are independent: the change of velocity, and the `detour` of
    the position from what the mean of both velocities predicts.
    """
    costs = np.full((len(exits), len(entries)), np.inf)
    both_walk = np.minimum(_speeds(exits)[:, None], _speeds(entries)) >= _LEAST_SPEED
    rows, columns = np.nonzero((gaps > 0) & both_walk)
    before, after, gap = exits[rows], entries[columns], gaps[rows, columns]
    change = after[:, 3:] - before[:, 3:]
    detour = after[:, 1:3] - before[:, 1:3] - (after[:, 3:] + before[:, 3:]) / 2 * gap[:, None]
    change_variance = _PROCESS_NOISE * gap + 2 * _SPEED_ERROR**2
    detour_variance = _PROCESS_NOISE * gap**3 / 12 + (_SPEED_ERROR * gap) ** 2 / 2 + 2 * _POSITION_ERROR**2
    misfit = (change**2).sum(axis=1) / change_variance + (detour**2).sum(axis=1) / detour_variance
    costs[rows, columns] = misfit + 2 * np.log(change_variance * detour_variance)
    return costs
