"""Calibrates a site from the people who walk through it: each camera alone, then one after another, then all."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcmtt_ros.calibration.adjustment import (
    LENS,
    OFFSET,
    RADIAL,
    STATURE,
    UNKNOWNS,
    WAIST,
    Adjusted,
    adjust,
    changed,
)
from mcmtt_ros.calibration.crowd import Crowd, Shown, crowd_of, gather
from mcmtt_ros.calibration.doubts import (
    Uncertainty,
    check_alone,
    check_together,
    check_walkers,
    likelier_lens,
    refuse,
    unmatched,
)
from mcmtt_ros.calibration.matching import LEAST_EVIDENCE, Match, evidence_of, in_step_bonus, match, placed
from mcmtt_ros.calibration.single_view import CENTRE_SPREAD, as_fisheye, crookedness, fit_alone
from mcmtt_ros.calibration.views import View, build_errors, moved
from mcmtt_ros.errors import InputError
from mcmtt_ros.numerics.arrays import Flags, Floats

MAX_OFFSET = 10.0  # seconds
ZOOMS = (1.6, 0.6, 2.8)  # other focal lengths to try, for a camera that matches nothing
# Standard deviations: a logarithm; of the distortion at the rim of the view.
FOCAL_SPREAD, RADIAL_SPREAD = 0.3, 0.15
HEIGHT_SPREAD = 0.12  # as a share of the height that a camera gets alone
SIGNIFICANT = 2.5  # standard deviations, below which a radial term or a time offset is left out
_SLACKS = (0.4, 0.3, 0.2, 0.2)  # metres, by round of matching people and adjusting
_GAUGE = [2, 3, 4, OFFSET]  # heading, x, y and clock, which people cannot tell of the whole site


class Calibration(NamedTuple):
    views: list[View]
    uncertainties: dict[str, Uncertainty]  # of the cameras that were not given


def calibrate_site(views: Sequence[View], say: Callable[[str], None] = lambda _: None) -> Calibration:
    """Find what is not known of the views, or raise an error that names each camera in doubt."""
    if (given := [view.camera.mirrored for view in views if view.knows_pose]) and all(given):
        right_handed = calibrate_site([_reflected(view) if view.knows_pose else view for view in views], say)
        return right_handed._replace(views=list(map(_reflected, right_handed.views)))
    refuse(check_walkers(view) for view in views if not view.knows_pose)
    silent, alone = {view.name: view for view in views if not len(view.paths.time)}, {}
    if silent and all(view.name in silent for view in views if view.knows_pose):
        raise InputError(
            f"camera {next(iter(silent))} gives the frame, but sees nobody; record it with the others"
        )
    for view in (view for view in views if view.name not in silent):
        if not view.knows_pose:
            say(f"Fitting {view.name} to the people that it sees.")
        alone[view.name] = view if view.knows_pose else _fitted(view)
    refuse(check_alone(view) for view in alone.values() if not view.knows_pose)
    site = _largest_site(list(alone.values()), say)
    say("Adjusting all cameras together.")
    fitted = site.finished()
    refuse(site.unconfirmed())
    found = silent | {view.name: view for view in fitted.views}
    uncertainties = check_together(fitted)
    if not any(view.knows_pose for view in views):
        found = _from_first(found, views[0].name)
    return Calibration([found[view.name] for view in views], uncertainties)


class CameraNetwork:
    """The cameras that are placed in one frame, and on one clock."""

    def __init__(self, views: Sequence[View]) -> None:
        self.views, self.failures = list(views), dict[str, Match]()
        self._weak: dict[str, Match] = {}
        self._first_guesses = {view.name: view.camera for view in views}

    def grow(self, others: Sequence[View], say: Callable[[str], None]) -> None:
        """Take in every view that shares people with the site, or with a view taken in."""
        self._first_guesses |= {view.name: view.camera for view in others}
        waiting = {view.name: [view] for view in others}
        while waiting:
            crowd, shown = gather(self.views, _SLACKS[1], is_thinned=False)
            for name, guesses in waiting.items():
                say(f"Matching {name} with {', '.join(view.name for view in self.views)}.")
                self.failures[name] = match(guesses, crowd, MAX_OFFSET + 0.5)
            if sure := [self.failures.pop(name) for name in list(waiting) if self.failures[name].is_sure]:
                waiting = {name: guesses for name, guesses in waiting.items() if name in self.failures}
                self._add(sure, crowd, shown)
            elif untried := [
                views for views in waiting.values() if len(views) == 1 and not views[0].knows_lens
            ]:
                for guesses in untried:
                    guesses += [fit_alone(guesses[0], zoom).view for zoom in ZOOMS]
            else:
                return

    def finished(self) -> Adjusted:
        """The last rounds of adjustment, which end without the terms that the boxes do not support."""
        is_free = self._free()
        for slack in _SLACKS:
            fitted = self._adjust(*gather(self.views, slack), is_free)
        spreads = np.sqrt(fitted.covariance.diagonal()).reshape(is_free.shape)
        for index, view in enumerate(self.views):
            values = np.zeros(UNKNOWNS)
            values[[RADIAL, OFFSET]] = 0 if view.knows_lens else view.camera.distortion[0], view.offset
            is_idle = is_free[index] & (values != 0) & (np.abs(values) < SIGNIFICANT * spreads[index])
            self.views[index], is_free[index] = changed(view, -values * is_idle), is_free[index] & ~is_idle
        return fitted._replace(views=self._adjust(*gather(self.views, _SLACKS[-1]), is_free).views)

    def unconfirmed(self) -> Iterator[str]:
        """An overlay may stretch until chance meetings fit. Real cameras cannot, so weak ones are judged again."""
        for view in (view for view in self.views if view.name in self._weak):
            others = [other for other in self.views if other is not view]
            evidence = evidence_of(gather(others, _SLACKS[-1], is_thinned=False)[0], crowd_of(view)[1])
            if evidence + in_step_bonus(view.offset) < LEAST_EVIDENCE:
                yield unmatched(self._weak[view.name], others)

    def _add(self, matches: Sequence[Match], crowd: Crowd, shown: list[Shown]) -> None:
        for found in matches:
            view, boxes = placed(found, crowd)
            if found.evidence < 4 * LEAST_EVIDENCE:
                self._weak[view.name] = found
            self.views.append(
                replace(view, stature=self.views[0].stature, foot_radius=self.views[0].foot_radius)
            )
            shown.append(boxes)
        self._adjust(crowd, shown, self._free())
        self._adjust(*gather(self.views, _SLACKS[0]), self._free())

    def _adjust(self, crowd: Crowd, shown: Sequence[Shown], is_free: Flags) -> Adjusted:
        fitted = adjust(self.views, crowd, shown, is_free, self._prior)
        self.views = fitted.views
        return fitted

    def _free(self) -> Flags:
        is_free = np.ones((len(self.views), UNKNOWNS), bool)
        is_free[[view.knows_lens for view in self.views], LENS] = False
        is_free[[view.knows_pose for view in self.views], : OFFSET + 1] = False
        is_free[0, _GAUGE] = False
        is_free[:, WAIST] = False  # only poses that are nearly right tell it from a tilt
        is_free[:, STATURE] = self.views[0].knows_pose  # or else it gives the scale
        return is_free

    def _prior(self, view: View) -> Floats:
        errors = [*build_errors(view), *crookedness(view.camera), view.offset / MAX_OFFSET]
        if not view.knows_pose:
            errors.append(
                (view.camera.centre[2] / self._first_guesses[view.name].centre[2] - 1) / HEIGHT_SPREAD
            )
        if not view.knows_lens:
            now, first, size = (
                view.camera.intrinsics,
                self._first_guesses[view.name].intrinsics,
                view.camera.size,
            )
            rim = min(np.hypot(*size) / 2 / now[0, 0], np.pi / 2)  # a fisheye's corners are blank
            errors += [
                np.log(now[0, 0] / first[0, 0]) / FOCAL_SPREAD,
                *(now - first)[:2, 2] / max(size) / CENTRE_SPREAD,
                view.camera.distortion[0] * rim**2 / RADIAL_SPREAD,
            ]
        return np.array(errors)


def _fitted(view: View) -> View:
    fit = fit_alone(view)
    return fit.view if view.knows_lens else likelier_lens(fit, fit_alone(as_fisheye(view)))


def _largest_site(views: Sequence[View], say: Callable[[str], None]) -> CameraNetwork:
    """Grown from the cameras that are given, or the first. If that leaves most out, from one of those."""
    given = [view for view in views if view.knows_pose]
    sites, seeds = list[CameraNetwork](), list(views)
    while not sites or (not given and len(seeds) >= max(len(site.views) for site in sites)):
        sites.append(site := CameraNetwork(given or seeds[:1]))
        names = [view.name for view in site.views]
        site.grow([view for view in views if view.name not in names], say)
        seeds = [view for view in seeds if view.name in site.failures]
    site = max(sites, key=lambda site: len(site.views))
    refuse(unmatched(failure, site.views) for failure in site.failures.values())
    return site


def _reflected(view: View) -> View:
    camera = view.camera
    return replace(
        view, camera=replace(camera, rotation=camera.rotation * (1, -1, 1), mirrored=not camera.mirrored)
    )


def _from_first(views: Mapping[str, View], name: str) -> dict[str, View]:
    """With the origin below that camera, x the way it looks (or up its image), and its clock."""
    first = views[name]
    x, y, _ = first.camera.rotation[2] - first.camera.rotation[1] * (abs(first.camera.rotation[2, 2]) > 0.9)
    views = {name: moved(view, 0.0, -first.camera.centre[:2]) for name, view in views.items()}
    return {
        name: replace(moved(view, -np.arctan2(y, x), np.zeros(2)), offset=view.offset - first.offset)
        for name, view in views.items()
    }
