"""Improves poses that are nearly right, from people whom several cameras see at once."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from mcmtt_ros.calibration.adjustment import LENS, OFFSET, UNKNOWNS, adjust
from mcmtt_ros.calibration.crowd import Crowd, Shown, gather
from mcmtt_ros.calibration.views import View, build_errors
from mcmtt_ros.errors import InputError
from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Floats

MIN_BOXES = 30
SPREADS = np.array([*np.radians([1.0, 1.0, 1.0]), 0.3, 0.3, 0.3])  # of a usual error in a pose
CLEARLY_LESS = 0.8  # of an error; a smaller gain may only fit the habits of the detector
# Widths count in full. Only they tell the size of the feet, which a tilt of all cameras could make up for.
WIDTH_WORTH = 1.0
_SLACKS = (0.5, 0.3, 0.2)  # metres, by round


def refine(given: Sequence[View], say: Callable[[str], None] = lambda _: None) -> dict[str, Camera]:
    """The poses that best explain the boxes; the given ones, unless others explain them clearly better.

    People cannot tell a shift, turn or scaling of the whole site. A heavy-tailed prior on each camera's
    change settles that, by leaving as many cameras as possible as they were given.
    """
    if len(given) < 2:
        raise InputError("refining needs two or more cameras that see the same people")
    cameras, stiffness = {view.name: view.camera for view in given}, {view.name: 1.0 for view in given}

    def change(view: View) -> Floats:
        old, new = cameras[view.name], view.camera
        return (
            np.r_[Rotation.from_matrix(new.rotation.T @ old.rotation).as_rotvec(), new.centre - old.centre]
            / SPREADS
        )

    def prior(view: View) -> Floats:
        return np.r_[build_errors(view), np.sqrt(stiffness[view.name]) * change(view)]

    views, is_free = list(given), np.ones((len(given), UNKNOWNS), bool)
    is_free[:, LENS] = is_free[:, OFFSET] = False
    for number, slack in enumerate(_SLACKS, 1):
        say(f"Adjusting all cameras together, round {number} of {len(_SLACKS)}.")
        crowd, shown = _shared(views, slack)
        for _ in range(3):
            views, _, after = adjust(views, crowd, shown, is_free, prior, steps=3, width_worth=WIDTH_WORTH)
            stiffness |= {view.name: 3 / (np.sum(change(view) ** 2) + 0.01) for view in views}
    is_free[:, :OFFSET] = False
    unmoved = [replace(view, camera=cameras[view.name]) for view in views]
    before = adjust(unmoved, crowd, shown, is_free, prior, width_worth=WIDTH_WORTH).misfits
    return {view.name: view.camera for view in views} if (after < CLEARLY_LESS * before).any() else cameras


def _shared(views: Sequence[View], slack: float) -> tuple[Crowd, list[Shown]]:
    """Only the people whom two or more cameras see."""
    crowd, shown = gather(views, slack)
    is_shared = np.bincount(np.concatenate([one.person for one in shown])) > 1
    shown = [Shown(seen.take(is_shared[person]), person[is_shared[person]]) for seen, person in shown]
    for view, one in zip(views, shown, strict=True):
        if len(one.person) < MIN_BOXES:
            raise InputError(
                f"camera {view.name} shares only {len(one.person)} boxes with the others; record a minute "
                "of people walking where the views overlap"
            )
    return crowd, shown
