"""Bundle adjustment of cameras, clocks and people, by reweighted Gauss-Newton steps.

The people are eliminated from each step (the Schur complement), which also leaves the cameras' covariance.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.transform import Rotation

from mcmtt_ros.calibration.crowd import Crowd, Shown, evenly
from mcmtt_ros.calibration.paths import BoxPaths
from mcmtt_ros.calibration.views import STATURE_SPREAD, View, misfits, planes_of, precisions
from mcmtt_ros.numerics.arrays import Flags, Floats, Ints

# The unknowns of a view. All views share the last three.
TURN, MOVE, LENS = slice(0, 3), slice(3, 6), slice(6, 10)
ZOOM, RADIAL, OFFSET, BODY_RADIUS, FOOT_RADIUS, WAIST, STATURE = 6, 9, 10, 11, 12, 13, 14
UNKNOWNS = 15
SHARED_BOXES, LONE_BOXES = 800, 200  # the most that are taken of a camera
INDEPENDENT_BOXES = (
    200  # of a camera; neighbouring boxes repeat each other's errors, so more are worth no more
)
WIDTH_WORTH = 0.05  # in a whole box; widths err steadily, by how real bodies differ from ours
LEAST_NOISE = 0.012  # box sizes
DRIFT_TIME, DRIFT_SPREAD = 4.0, 0.1  # seconds
_NUDGE = 1e-5
_LONGEST_STEP = np.array([0.15] * 3 + [3.0] * 3 + [0.25, 0.05, 0.05, 0.3, 0.3, 0.1, 0.1, 0.1, 0.2])

Prior = Callable[[View], Floats]  # what is known of a view beforehand, as errors in standard deviations


class Adjusted(NamedTuple):
    views: list[View]
    covariance: Floats  # of the unknowns of all views, view by view
    misfits: Floats  # the median of each view, in box sizes


def changed(view: View, change: Floats) -> View:
    """The view with these amounts added to its unknowns."""
    camera = view.camera
    if change[:OFFSET].any():
        rotation = camera.rotation @ Rotation.from_rotvec(change[TURN]).as_matrix().T
        intrinsics = camera.intrinsics * np.exp([change[ZOOM], change[ZOOM], 0])
        intrinsics[:2, 2] += change[ZOOM + 1 : RADIAL] * max(camera.size)
        distortion = camera.distortion
        camera = replace(
            camera,
            intrinsics=intrinsics,
            rotation=rotation,
            translation=-rotation @ (camera.centre + change[MOVE]),
            distortion=distortion if view.knows_lens else (distortion[0] + change[RADIAL], *distortion[1:]),
        )
    return replace(
        view,
        camera=camera,
        offset=view.offset + change[OFFSET],
        body_radius=view.body_radius + change[BODY_RADIUS],
        foot_radius=view.foot_radius + change[FOOT_RADIUS],
        waist=view.waist + change[WAIST],
        stature=view.stature + change[STATURE],
    )


def adjust(
    views: Sequence[View],
    crowd: Crowd,
    shown: Sequence[Shown],
    is_free: Flags,
    prior: Prior,
    steps: int = 6,
    width_worth: float = WIDTH_WORTH,
) -> Adjusted:
    """Change the unknowns that are free (views, `UNKNOWNS`) so that the boxes and the prior fit best."""
    views, (chosen, shown) = list(views), _thinned(crowd, shown)
    people = np.c_[crowd.places[chosen], np.full(len(chosen), views[0].stature)]
    person = np.concatenate([one.person for one in shown])
    is_shared = np.bincount(person, minlength=len(people)) > 1
    # What one camera alone says rests on the build of a few people.
    worth = min(0.4, len(views) * INDEPENDENT_BOXES / len(person)) * np.where(is_shared, 1, 0.3)
    spread, clocks = _spreading(is_free), [view.offset for view in views]
    for _ in range(steps):
        parts = [_linearised(*each, people) for each in zip(views, clocks, shown, is_free, strict=True)]
        errors, by_view, by_person = map(np.concatenate, zip(*parts, strict=True))
        precision = np.concatenate(
            [precisions(view, one.seen) for view, one in zip(views, shown, strict=True)]
        )
        weights = _trust(errors * precision, shown) * precision**2 * worth[person, None]
        weights[precision[:, 2:].all(axis=1), 1] *= width_worth
        owner = np.repeat(np.arange(len(views)), [len(one.person) for one in shown])
        cameras = _blocks(by_view, owner, len(views)) @ spread
        bodies = _blocks(by_person, person, len(people))

        excess = people[:, 2] - views[0].stature
        stiffness = worth / ((STATURE_SPREAD * views[0].stature) ** 2 + excess**2 / 2)
        # The excess counts as a share of the stature. In metres, a step could lower it by shrinking the site.
        by_stature = -people[:, 2:] / views[0].stature * spread[STATURE].toarray()
        cameras = sparse.vstack([cameras, sparse.csr_matrix(by_stature)]).tocsr()
        bodies = sparse.vstack([bodies, sparse.kron(sparse.eye(len(people)), [[0, 0, 1]])]).tocsr()
        trust, residuals = sparse.diags(np.append(weights, stiffness)), np.append(errors, excess)

        own = np.zeros((len(people), 3, 3)) + 1e-4 * np.eye(3)
        np.add.at(own, person, by_person.swapaxes(1, 2) * weights[:, None] @ by_person)
        own[:, 2, 2] += stiffness
        own[:] = np.linalg.inv(own)
        inverse, cross = _blocks(own, np.arange(len(people)), len(people)), bodies.T @ trust @ cameras
        beliefs, by_belief = _beliefs(views, prior, spread)
        pull = bodies.T @ (trust @ residuals)
        normal = (cameras.T @ trust @ cameras - cross.T @ inverse @ cross).toarray() + by_belief.T @ by_belief
        covariance = np.linalg.inv(normal + 1e-3 * np.eye(len(normal)))
        step = -covariance @ (
            cameras.T @ (trust @ residuals) - cross.T @ (inverse @ pull) + by_belief.T @ beliefs
        )
        step /= max(1.0, np.abs((spread @ step).reshape(-1, UNKNOWNS) / _LONGEST_STEP).max())
        moves = -(inverse @ (pull + cross @ step)).reshape(-1, 3)
        people += moves / np.maximum(1, np.linalg.norm(moves, axis=1, keepdims=True) / 2)
        people[:, 2] = np.clip(people[:, 2], 0.5, 3)
        views = list(map(changed, views, (spread @ step).reshape(-1, UNKNOWNS)))
    leverage = weights * np.einsum("nei,nij,nej->ne", by_person, own[person], by_person)
    left = np.where(
        (precision > 0) & is_shared[person, None], errors / np.sqrt(np.maximum(1 - leverage, 0.05)), np.nan
    )
    usual, medians = _noise(left, views[0].noise), []
    for index, (view, one) in enumerate(zip(views, shown, strict=True)):
        rows = owner == index
        medians.append(np.median(np.abs(errors[rows][:, [0, 2, 3]])) if rows.any() else 0.0)
        # Left to itself, one camera would be given all the noise of a pair, and the other none.
        noise = np.maximum(np.sqrt(usual * _noise(left[rows], usual)), 0.8 * usual)
        paths = _steadied(
            view.paths, one.seen.time - view.offset, errors[rows], by_view[rows, :, OFFSET], weights[rows]
        )
        views[index] = replace(view, paths=paths, noise=noise)
    return Adjusted(views, spread @ (spread @ covariance).T, np.array(medians))


def _thinned(crowd: Crowd, shown: Sequence[Shown]) -> tuple[Ints, list[Shown]]:
    """Some rows of the crowd, enough for every camera, and the boxes that show them."""
    cameras, pace = (
        np.bincount(np.concatenate([one.person for one in shown]), minlength=len(crowd.instant)),
        crowd.pace,
    )
    is_chosen = np.zeros(len(cameras), bool)
    for seen, person in shown:
        shared, lone = person[cameras[person] > 1], person[(cameras[person] == 1) & seen.is_whole.all(axis=1)]
        wanted = max(SHARED_BOXES - int(is_chosen[shared].sum()), SHARED_BOXES // 8)
        is_chosen[shared[evenly(np.maximum(pace[shared], 0.1), wanted)]] = True
        is_chosen[lone[evenly(pace[lone], LONE_BOXES)]] = True
    number = np.cumsum(is_chosen) - 1
    kept = [Shown(seen.take(is_chosen[person]), number[person[is_chosen[person]]]) for seen, person in shown]
    return np.flatnonzero(is_chosen), kept


def _linearised(
    view: View, clock: float, shown: Shown, is_free: Flags, crowd: Floats
) -> tuple[Floats, Floats, Floats]:
    """The misfits (n, 4) and their slopes by the view's unknowns and by the person's."""
    seen, people = shown.seen, crowd[shown.person]
    edges = seen.edges - (view.offset - clock) * seen.rates
    planes = planes_of(view.camera, edges)
    errors, by_view = misfits(view, planes, people), np.zeros((len(people), 4, UNKNOWNS))
    for unknown in {*np.flatnonzero(is_free[:STATURE]), OFFSET}:
        change = _NUDGE * np.eye(UNKNOWNS)[unknown]
        other = changed(view, change)
        moved = (
            planes_of(other.camera, edges - change[OFFSET] * seen.rates)
            if ZOOM <= unknown <= OFFSET
            else planes
        )
        by_view[..., unknown] = (misfits(other, moved, people) - errors) / _NUDGE
    by_person = np.stack([misfits(view, planes, people + nudge) - errors for nudge in _NUDGE * np.eye(3)], -1)
    return np.nan_to_num(errors), np.nan_to_num(by_view), np.nan_to_num(by_person / _NUDGE)


def _trust(errors: Floats, shown: Sequence[Shown]) -> Floats:
    """Cauchy's weights, on a wider scale while a camera as a whole fits badly."""
    parts = np.split(errors, np.cumsum([len(one.person) for one in shown])[:-1])
    scales = [max(1.0, 1.5 * float(np.median(np.abs(part)))) if len(part) else 1.0 for part in parts]
    return np.concatenate([1 / (scale**2 + part**2 / 4) for scale, part in zip(scales, parts, strict=True)])


def _beliefs(views: Sequence[View], prior: Prior, spread: Any) -> tuple[Floats, Floats]:
    errors = [prior(view) for view in views]
    slopes = [
        np.array([prior(changed(view, nudge)) - error for nudge in _NUDGE * np.eye(UNKNOWNS)]).T / _NUDGE
        for view, error in zip(views, errors, strict=True)
    ]
    return np.concatenate(errors), (sparse.block_diag(slopes) @ spread).toarray()


def _noise(errors: Floats, otherwise: Floats) -> Floats:
    known = [np.abs(column[np.isfinite(column)]) for column in errors.T]
    noise = [
        1.5 * np.median(some) if len(some) > 10 else old for some, old in zip(known, otherwise, strict=True)
    ]
    return np.maximum(noise, LEAST_NOISE)


def _steadied(paths: BoxPaths, times: Floats, errors: Floats, slopes: Floats, weights: Floats) -> BoxPaths:
    """With a clear drift of the camera's clock taken out, which would bend the geometry. Its mean stays."""
    knots = np.arange(paths.time.min(), paths.time.max() + DRIFT_TIME, DRIFT_TIME)
    near = np.exp(-(((knots[:, None] - times) / DRIFT_TIME) ** 2) / 2)
    certainty = near @ (weights * slopes**2).sum(axis=1) + 1 / DRIFT_SPREAD**2
    lags = -near @ (weights * slopes * errors).sum(axis=1) / certainty
    lags -= np.average(lags, weights=certainty)
    is_clear = np.mean(lags**2 * certainty) > 1.5
    return paths._replace(time=paths.time + np.interp(paths.time, knots, lags)) if is_clear else paths


def _spreading(is_free: Flags) -> Any:
    """The matrix that takes the free unknowns to those of all views."""
    numbers = np.arange(is_free.size).reshape(is_free.shape)
    numbers[:, FOOT_RADIUS:] = numbers[0, FOOT_RADIUS:]
    kept, columns = np.unique(numbers[is_free], return_inverse=True)
    return sparse.csr_matrix(
        (np.ones(len(columns)), (np.flatnonzero(is_free), columns)), (is_free.size, len(kept))
    )


def _blocks(blocks: Floats, columns: Ints, count: int) -> Any:
    """A sparse matrix with one block in each row of blocks, and `count` columns of them."""
    shape = (len(blocks) * blocks.shape[1], count * blocks.shape[2])
    return sparse.bsr_matrix((blocks, columns, np.arange(len(blocks) + 1)), shape).tocsr()
