"""Turns trajectories into results: smooths them and fills their gaps (Hofmann et al., section 5.4)."""

from collections.abc import Mapping

import numpy as np

from mcmtt_ros.batch.intake import SOURCE
from mcmtt_ros.batch.window import Window
from mcmtt_ros.geometry.area import depths_inside
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.results import Frame, Track

_REACH = 1.0  # seconds to either side that the filter spans
_SHARED_ERROR = 0.1  # metres; the error that neighbouring frames share, which smoothing cannot remove
_WANDER = 0.5  # m/s; how fast an unseen person strays from the straight line
_RIDGE = np.diag([0.0, 1 / 2.0**2, 1 / 1.0**2])  # priors on speed and acceleration, for when points are few


def frames_of(window: Window, trajectories: Mapping[int, Ints], first: int, end: int) -> list[Frame]:
    """The frames first:end, with everybody who is in or near the area."""
    frames = [Frame(shot.time, []) for shot in window.shots[first:end]]
    names, site = list(window.site.cameras), window.site
    for identity, members in sorted(trajectories.items()):
        sightings = window.sight(members)
        seen = dict(zip(sightings["frame"].tolist(), members.tolist(), strict=True))
        steps = np.arange(max(first, min(seen)), min(end, max(seen) + 1))
        times = window.times[sightings["frame"]]
        states = fill_gaps(
            times, smooth(times, sightings, max(_REACH, 1.5 * window.interval)), window.times[steps]
        )
        inside = depths_inside(site.area, states[:, :2].copy()) >= -site.parameters.area_margin
        height = float(np.median(sightings["height"]))
        for step, state in zip(steps[inside].tolist(), states[inside], strict=True):
            own = zip(names, seen.get(step, ()), strict=False)
            rows = {name: window.rows[box].tolist() for name, box in own if box >= 0}
            boxes = {name: tuple(row[:4]) for name, row in rows.items()}
            indices = {name: int(row[SOURCE]) for name, row in rows.items()}
            position, velocity, covariance = state[:2] + site.origin, state[2:4], state[4:].reshape(2, 2)
            track = Track(identity, position, velocity, covariance, height, boxes, box_indices=indices)
            frames[step - first].tracks.append(track)
    return frames


def smooth(times: Floats, sightings: Records, reach: float) -> Floats:
    """Rows of position, velocity and flat covariance: a Savitzky-Golay filter for uneven times and errors."""
    low, high = np.searchsorted(times, times - reach), np.searchsorted(times, times + reach)
    near = low[:, None] + np.arange((high - low).max())
    valid, near = near < high[:, None], np.minimum(near, len(times) - 1)
    offsets = times[near] - times[:, None]
    weights = valid * (1 - (offsets / reach) ** 2) * 2 / (sightings["xx"] + sightings["yy"])[near]
    powers = offsets[:, None, :] ** np.arange(3)[:, None]
    weighted = powers * weights[:, None, :]
    taps = np.linalg.solve(weighted @ powers.transpose(0, 2, 1) + _RIDGE, weighted)
    motion = taps[:, :2] @ np.column_stack([sightings["x"], sightings["y"]])[near]
    errors = np.column_stack([sightings[name] for name in ("xx", "xy", "xy", "yy")])
    covariances = (taps[:, :1] ** 2 @ errors[near])[:, 0] + _SHARED_ERROR**2 * np.eye(2).ravel()
    return np.column_stack([motion.reshape(-1, 4), covariances])


def fill_gaps(times: Floats, states: Floats, wanted: Floats) -> Floats:
    """The states at the wanted times, by linear interpolation; less certain the further from a sighting."""
    filled = np.column_stack([np.interp(wanted, times, column) for column in states.T])
    after = np.searchsorted(times, wanted)
    unseen = np.minimum(times[after] - wanted, abs(wanted - times[after - 1]))
    filled[:, 4:] += (_WANDER * unseen[:, None]) ** 2 * np.eye(2).ravel()
    return filled
