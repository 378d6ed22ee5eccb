"""Lays the paths that one camera sees on those of the cameras placed so far, in space and in time.

Pairs of walkers vote for a lag, a turn and a shift (a Hough transform). The peaks are refined as in ICP, with a
stretch for the error of the focal length, and judged by how much better than chance they pair people.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcmtt_ros.calibration.crowd import GATE, STEP, Crowd, Shown, crowd_of, evenly
from mcmtt_ros.calibration.views import View, moved
from mcmtt_ros.numerics.arrays import Floats, Ints

MAX_WALKERS, PEAKS, PEAKS_IN_STEP = 800, 16, 5
SLACK = 0.25  # metres between two views of one person, once they are overlaid
LEAST_EVIDENCE, LEAST_LEAD = 15.0, 4.0
IN_STEP_BONUS = 8.0  # most recordings start together, and a chance fit rarely does
_SHARPNESS = (0.08, 0.25, 0.5)  # metres
# Shares of people whom both cameras see. Chance fits leave most unpaired, so the low ones have a price.
_RECALLS, _PRICES = np.array([0.4, 0.7, 0.9]), np.array([3.0, 0.6, 0.0])
_TURNS, _CELLS, _LAG_STEP = 24, 40, 2  # bins of the vote; its shifts wrap round
_STRETCH, _SCALE = 0.15, 0.1  # standard deviations
_OTHER_LAGS = (-97, -71, -47, -29, 31, 53, 73, 101)  # instants, at which people meet only by chance

Pair = tuple[int, int]  # a path of the camera, and a row of the site's crowd


class Overlay(NamedTuple):
    matrix: Floats  # (2, 3) from the camera's own ground to the site's
    offset: float  # seconds

    def applied(self, crowd: Crowd) -> Crowd:
        linear, lag = self.matrix[:, :2], round(self.offset / STEP)
        velocities = crowd.velocities @ linear.T
        places = crowd.places @ linear.T + self.matrix[:, 2] + velocities * (lag * STEP - self.offset)
        return Crowd(crowd.instant + lag, places, linear @ crowd.covariances @ linear.T, velocities)


class Match(NamedTuple):
    view: View
    overlay: Overlay
    evidence: float  # the log likelihood ratio against chance, if each second of walking is independent
    rival: float = 0.0  # that of the best overlay that is really another

    @property
    def is_sure(self) -> bool:
        return self.evidence >= LEAST_EVIDENCE and self.rival < min(
            0.75 * self.evidence, self.evidence - LEAST_LEAD
        )


def match(guesses: Sequence[View], site: Crowd, reach: float) -> Match:
    """The best overlay of any of these guesses at one camera, with a time offset of up to `reach` seconds."""
    tried = [candidate for view in guesses for candidate in _candidates(view, site, reach)]
    if not tried:
        return Match(guesses[0], Overlay(np.eye(2, 3), 0.0), 0.0)
    best, pairs = max(tried, key=lambda candidate: candidate[0].evidence)
    rivals = [one.evidence for one, others in tried if _differ(best.overlay, one.overlay, pairs, others)]
    return best._replace(rival=max(rivals, default=0.0))


def _candidates(view: View, site: Crowd, reach: float) -> Iterator[tuple[Match, set[Pair]]]:
    seen, own = crowd_of(view)
    chosen = evenly(np.maximum(own.pace, 0.1), MAX_WALKERS)
    some, paths, known = own.take(chosen), seen.path[chosen], list[Floats]()
    for overlay in (_refined(start, some, site) for start in _peaks(own, site, reach)):
        values = np.append(*overlay)
        if abs(overlay.offset) > reach + 1 or any(np.allclose(values, old, atol=0.05) for old in known):
            continue
        known.append(values)
        laid = overlay.applied(own)
        evidence = evidence_of(site, laid) + in_step_bonus(overlay.offset)
        rows, costs = site.nearest(laid.take(chosen), SLACK)
        yield (
            Match(view, overlay, evidence),
            set(zip(paths[costs < GATE], rows[costs < GATE], strict=True)),
        )


def evidence_of(one: Crowd, other: Crowd) -> float:
    """That two crowds in one frame are the same people."""
    return float((_evidence(one, other) + _evidence(other, one)).max() / 2)


def in_step_bonus(offset: float) -> float:
    return float(IN_STEP_BONUS * np.exp(-((offset / 0.2) ** 2)))


def placed(found: Match, site: Crowd) -> tuple[View, Shown]:
    """The view moved into the site as well as a turn and a shift can, and whom its boxes show there."""
    view, (matrix, offset) = found.view, found.overlay
    view = replace(view, offset=view.offset + offset)
    seen, own = crowd_of(view)
    person = site.partners(Overlay(matrix, 0.0).applied(own), SLACK)
    rows, heading = person >= 0, _heading(matrix)
    shift = (site.places[person[rows]] - own.places[rows] @ _rotation(heading).T).mean(axis=0)
    return moved(view, heading, shift), Shown(seen.take(rows), person[rows])


def _peaks(own: Crowd, site: Crowd, reach: float) -> Iterator[Overlay]:
    own, site = own.take(evenly(own.pace * (own.pace > 0.3), 2 * MAX_WALKERS)), site.take(site.pace > 0.3)
    if not (len(own.instant) and len(site.instant)):
        return
    middle = np.median(own.places, axis=0)
    cell = _cell(own)
    ours, our_pace, theirs, their_pace = (
        rows @ (1, 1j) for rows in (own.places - middle, own.velocities, site.places, site.velocities)
    )
    turns = np.exp(2j * np.pi * np.arange(_TURNS) / _TURNS)

    def ballots(lag: int) -> tuple[Ints, Floats]:
        """Each pair that walks about as fast votes for three turns, and the shift that goes with each."""
        i, j = site.present(own.instant + lag)
        ratio = their_pace[j] / our_pace[i]
        alike = np.abs(np.log(np.abs(ratio))) < 0.5
        turn = (np.round(np.angle(ratio[alike]) / (2 * np.pi) * _TURNS).astype(int) + np.c_[-1:2]) % _TURNS
        shift = theirs[j[alike]] - turns[turn] * ours[i[alike]]
        x, y = (np.floor(part / cell).astype(int) % _CELLS for part in (shift.real, shift.imag))
        return np.array([turn, x, y]).reshape(3, -1), shift.ravel()

    most = _LAG_STEP * round(reach / STEP / _LAG_STEP)
    lags = range(-most, most + 1, _LAG_STEP)
    shape = (_TURNS, _CELLS, _CELLS)
    votes = np.array(
        [np.bincount(np.ravel_multi_index(ballots(lag)[0], shape), minlength=np.prod(shape)) for lag in lags],
        np.float32,
    ).reshape(-1, *shape)
    for axis in (2, 3):
        votes += np.roll(votes, -1, axis)
    usual = votes.mean(axis=0)  # where people walk at all times
    excess = ((votes - usual) / np.sqrt(usual + 0.1 * usual.max() + 1)).reshape(len(lags), _TURNS, -1)
    heights, cells = excess.max(axis=2), excess.argmax(axis=2)
    for count in range(PEAKS):
        # Most recordings start together, so the first peaks are sought at no lag.
        row, turn = np.unravel_index(
            (heights - 1e9 * (count < PEAKS_IN_STEP) * np.not_equal(lags, 0)[:, None]).argmax(), heights.shape
        )
        heights[max(row - 1, 0) : row + 2, np.arange(turn - 1, turn + 2) % _TURNS] = -np.inf
        bins, shifts = ballots(lags[row])
        corner = np.array(np.unravel_index(cells[row, turn], shape[1:]))[:, None]
        if len(shifts := shifts[(bins[0] == turn) & ((bins[1:] - corner) % _CELLS < 2).all(axis=0)]):
            linear = _rotation(float(np.angle(turns[turn])))
            shift = np.median([shifts.real, shifts.imag], axis=1) - linear @ middle
            yield Overlay(np.c_[linear, shift], lags[row] * STEP)


def _cell(crowd: Crowd) -> float:
    """Metres by which a turn and a shift alone may miss, which grows with the ground in view."""
    radius = np.median(np.linalg.norm(crowd.places - np.median(crowd.places, axis=0), axis=1))
    return float(np.clip(radius / 4, 0.4, 2.0))


def _refined(overlay: Overlay, own: Crowd, site: Crowd) -> Overlay:
    design = np.zeros((len(own.instant), 2, 7))
    design[:, 0, :3] = design[:, 1, 3:6] = np.c_[own.places, np.ones(len(design))]
    for slack in (*np.geomspace(min(_cell(own), 1.0), SLACK, 7), *[SLACK] * 3):
        laid = overlay.applied(own)
        rows, costs = site.nearest(laid, slack)
        near = costs < GATE
        rows, laid, slopes = rows[near], laid.take(near), design[near]
        slopes[..., 6] = -(laid.velocities + site.velocities[rows]) / 2
        weights = np.linalg.inv(laid.covariances + site.covariances[rows] + slack**2 * np.eye(2))
        weighted = (weights @ slopes * (STEP / (1 + costs[near] / 2) ** 2)[:, None, None]).reshape(-1, 7)
        cos, sin = _rotation(_heading(overlay.matrix))[:, 0]
        # How far the matrix is from a rotation: two stretches and the scale.
        priors = np.array([[1, 0, 0, 0, -1, 0, 0], [0, 1, 0, 1, 0, 0, 0], [cos, -sin, 0, sin, cos, 0, 0]]) / 2
        spreads = np.array([[_STRETCH], [_STRETCH], [_SCALE]])
        values = np.append(overlay.matrix, overlay.offset)
        excess, priors = (priors @ values - (0, 0, 1)) / spreads[:, 0], priors / spreads
        values += np.linalg.solve(
            weighted.T @ slopes.reshape(-1, 7) + priors.T @ priors + np.diag([0.1, 0.1, 0.01] * 2 + [1]),
            weighted.T @ (site.places[rows] - laid.places).ravel() - priors.T @ excess,
        )
        overlay = Overlay(values[:6].reshape(2, 3), float(values[6]))
    return overlay


def _evidence(witness: Crowd, crowd: Crowd) -> Floats:
    """How much likelier the witness makes the crowd now than at other times, for each sharpness and recall."""
    is_recorded = (crowd.instant >= witness.instant.min()) & (crowd.instant <= witness.instant.max())
    crowd = crowd.take(is_recorded & (witness.tree.query(crowd.places, distance_upper_bound=0.3)[0] < np.inf))
    some, found = crowd.take(evenly(crowd.pace, MAX_WALKERS // 2)), []
    for slack in _SHARPNESS:
        now, *others = (np.exp(-witness.nearest(some, slack, lag)[1] / 2) for lag in (0, *_OTHER_LAGS))
        odds = now / (np.mean(others, axis=0) + 0.15 * slack**1.5)
        found.append(np.log(1 - _RECALLS + _RECALLS * odds[:, None]).sum(axis=0))
    seconds = STEP * crowd.pace.sum()
    return np.asarray(np.array(found) * seconds / max(len(some.instant), 1) - _PRICES * np.sqrt(seconds))


def _differ(one: Overlay, other: Overlay, pairs: set[Pair], other_pairs: set[Pair]) -> bool:
    """Whether adjustment would not lead from the other overlay to this one."""
    turn = np.cos(_heading(one.matrix) - _heading(other.matrix))
    return bool(
        abs(one.offset - other.offset) > 0.6
        or turn < np.cos(np.radians(50))
        or len(pairs & other_pairs) < len(other_pairs) / 2
    )


def _heading(matrix: Floats) -> float:
    return float(np.arctan2(matrix[1, 0] - matrix[0, 1], matrix[0, 0] + matrix[1, 1]))


def _rotation(angle: float) -> Floats:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
