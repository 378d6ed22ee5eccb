"""How uncertain a calibration from people is, and the reasons to refuse one."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from mcmtt_ros.calibration.adjustment import MOVE, OFFSET, TURN, UNKNOWNS, ZOOM, Adjusted, changed
from mcmtt_ros.calibration.crowd import crowd_of, evenly
from mcmtt_ros.calibration.matching import LEAST_EVIDENCE, Match
from mcmtt_ros.calibration.single_view import Fit, is_fisheye, walking
from mcmtt_ros.calibration.views import View
from mcmtt_ros.errors import InputError

LEAST_WALKING = 16  # boxes, a quarter of a second apart
NARROWEST = 0.15  # metres; the standard deviation of the paths across their main direction
STEEPEST = np.radians(68)  # the tilt beyond which a longer lens and a higher camera look the same
LOOSEST_FIT = 0.12  # box sizes
# One lens must fit better than the other by so many nats, and by this share, since no body is quite like ours.
CLEAR_LEAD, CLEAR_SHARE = 3.0, 0.1
MARGIN = 1.5  # for the steady habits of detectors, which no scatter shows
_DRAWS = 40
_WALK = "record a minute or two in which several people walk all over its view, seen from head to foot"


class Uncertainty(NamedTuple):
    """Standard deviations. They leave out the error of the people's assumed height, which scales everything."""

    ground: float  # metres, near the paths, apart from a shift, turn and scaling of the whole site
    position: float  # metres
    direction: float  # degrees
    focal: float  # a share
    clock: float  # seconds


MOST_UNCERTAIN = Uncertainty(ground=0.8, position=np.inf, direction=20.0, focal=np.inf, clock=0.3)


def refuse(reasons: Iterable[str | None]) -> None:
    if given := [reason for reason in reasons if reason]:
        raise InputError("\n".join(given))


def check_walkers(view: View) -> str | None:
    if (count := len(walking(view.paths).time)) >= LEAST_WALKING:
        return None
    return f"camera {view.name} sees too few people walk ({count / 4:.0f} s in whole boxes); {_WALK}"


def likelier_lens(pinhole: Fit, fisheye: Fit) -> View:
    """The usual lens, unless a fisheye fits clearly better. A close call is refused if the pose depends on it."""
    camera, lead = fisheye.view.camera, pinhole.cost - fisheye.cost
    clear = max(CLEAR_LEAD, CLEAR_SHARE * pinhole.cost)
    # A lens that spans less than 180 degrees from corner to corner is a pinhole with some distortion.
    if np.hypot(*camera.size) / camera.intrinsics[1, 1] < np.pi or lead < -clear:
        return pinhole.view
    if lead > clear:
        return fisheye.view
    up, other_up = camera.rotation[:, 2], pinhole.view.camera.rotation[:, 2]
    if up @ other_up < np.cos(np.radians(MOST_UNCERTAIN.direction)):
        raise InputError(
            f"camera {fisheye.view.name} may or may not be a fisheye; {_WALK}, or give its 'intrinsics'"
        )
    return pinhole.view


def check_alone(view: View) -> str | None:
    """For a view that is fitted to its own boxes."""
    if not (view.knows_lens or is_fisheye(view.camera)) and -view.camera.rotation[2, 2] > np.sin(STEEPEST):
        return (
            f"camera {view.name} looks almost straight down, so people cannot tell its height from its focal "
            "length; give its 'intrinsics', as from a recording of a chessboard"
        )
    crowd = crowd_of(view)[1]
    walkers = crowd.take(evenly(crowd.pace * (crowd.pace > 0.3), 500))
    if len(walkers.instant) < LEAST_WALKING:
        return f"camera {view.name}: no pose makes its boxes people who walk; check 'box_format', or {_WALK}"
    offsets = walkers.places - np.median(walkers.places, axis=0)
    across = np.linalg.svd(offsets / (1 + np.linalg.norm(offsets, axis=1, keepdims=True)), False)[2][1]
    width = np.subtract(*np.percentile(offsets @ across, (90, 10))) / 2.56
    if width**2 - np.median(walkers.covariances @ across @ across) / 2 < NARROWEST**2:
        return f"camera {view.name} sees people on one straight path only; {_WALK}"
    return None


def unmatched(failure: Match, site: Sequence[View]) -> str:
    name, others = failure.view.name, ", ".join(view.name for view in site)
    if failure.evidence < LEAST_EVIDENCE:
        return (
            f"camera {name} shares no walkers with {others}; its view must overlap one of theirs, and its "
            "recording start within 10 s; record people who cross the overlap many times, or leave it out"
        )
    return (
        f"camera {name}: its paths fit those of {others} in more than one way, so the views may not overlap; "
        "record people who cross the overlap in several directions, stop and turn there, or leave it out"
    )


def check_together(fitted: Adjusted) -> dict[str, Uncertainty]:
    """The uncertainty of each camera that was not given, if all are small enough."""
    fitted = fitted._replace(covariance=fitted.covariance * MARGIN**2)
    spreads = np.sqrt(fitted.covariance.diagonal()).reshape(-1, UNKNOWNS)
    # A stretch of the ground sets cameras against each other, but one camera tracks as well with it.
    most = MOST_UNCERTAIN._replace(ground=np.inf) if len(fitted.views) == 1 else MOST_UNCERTAIN
    found, reasons = {}, []
    for view, spread, ground in zip(fitted.views, spreads, _ground_errors(fitted), strict=True):
        if view.knows_pose:
            continue
        position, turn = float(np.linalg.norm(spread[MOVE])), float(np.linalg.norm(spread[TURN]))
        found[view.name] = doubt = Uncertainty(
            ground, position, np.degrees(turn), spread[ZOOM], spread[OFFSET]
        )
        if not np.all(np.less(doubt, most)):
            reasons.append(
                f"camera {view.name} stays uncertain by {ground:.1f} m on the ground, {doubt.direction:.0f} "
                f"degrees and {doubt.clock:.1f} s; {_WALK} and across any overlap, or give its 'intrinsics'"
            )
        elif view.noise.max() > LOOSEST_FIT:
            reasons.append(
                f"camera {view.name} disagrees with the others however it is placed; record again, with "
                "no camera moved and no frames dropped, and give the 'intrinsics' of a fisheye"
            )
        else:
            reasons.append(check_alone(view) or "")
    refuse(reasons)
    return found


def _ground_errors(fitted: Adjusted) -> list[float]:
    """By drawing cameras from the covariance, and seeing where they put the same pixels."""
    random = np.random.default_rng(0)
    values, vectors = np.linalg.eigh(fitted.covariance)
    draws = random.standard_normal((_DRAWS, len(values))) @ (vectors * np.sqrt(np.maximum(values, 0))).T
    places, shifts = [], []
    for view, changes in zip(fitted.views, draws.reshape(_DRAWS, -1, UNKNOWNS).swapaxes(0, 1), strict=True):
        crowd = crowd_of(view)[1]
        near = crowd.places[evenly(crowd.pace, 100)]
        near = near + random.normal(0, 0.5, near.shape)
        near = near[view.camera.covers(near, z=0)]
        pixels = view.camera.project(np.c_[near, np.zeros(len(near))])
        # A tenth of each change, since a whole one could lift a pixel above the horizon.
        drawn = np.array([changed(view, change / 10).camera.back_project(pixels) for change in changes])
        places.append(near @ (1, 1j))
        shifts.append(np.nan_to_num(10 * (drawn - near) @ (1, 1j)).T)
    if not fitted.views[0].knows_pose:
        basis = [np.c_[some, np.ones(len(some))] for some in places]
        common = np.linalg.lstsq(np.concatenate(basis), np.concatenate(shifts), rcond=None)[0]
        shifts = [shift - some @ common for shift, some in zip(shifts, basis, strict=True)]
    return [float(np.sqrt(np.mean(np.abs(shift) ** 2))) if shift.size else np.inf for shift in shifts]
