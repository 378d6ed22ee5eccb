"""The four explanations of a track's boxes, and how a box, a miss and time change their scores."""

import math

from mcmtt_ros.mht.body.records import Link, Option, TrackState
from mcmtt_ros.numerics.subroutines import subroutine

_LASTING = 1.0  # s at rest after which a second camera's box can turn a phantom into a person
_CONFIRMATION = 3.0  # nats that such a box adds to the log odds of a person; a single one may be clutter


@subroutine
def log_add(one: float, other: float) -> float:
    """NumPy's logaddexp, but faster in the usual case that one of the two is negligible."""
    high, low = max(one, other), min(one, other)
    return high + math.log1p(math.exp(low - high)) if low > high - 20 else high


@subroutine
def present(track: TrackState) -> float:
    return log_add(track.person, track.phantom)


@subroutine
def past(track: TrackState) -> float:
    return log_add(track.past_person, track.past_phantom)


@subroutine
def total(track: TrackState) -> float:
    return log_add(present(track), past(track))


@subroutine
def after_miss(track: TrackState, link: Link) -> tuple[float, float]:
    """The scores of the person and of the phantom after a miss."""
    return track.person + link.miss, track.phantom + link.miss


@subroutine
def after_hit(track: TrackState, link: Link, option: Option, fit: float) -> tuple[float, float]:
    """The scores of the person and of the phantom after a box. A box in a second camera rules out the phantom.

    If the track has been at rest for a while and that box is convincing, the phantom's probability passes to the
    person instead, over a few such boxes. Otherwise one phantom for each camera could outscore a person whom all
    cameras see.
    """
    gain = fit + option.prior
    if link.camera == track.home:
        return track.person + gain + option.evidence, track.phantom + gain
    if not (option.is_convincing and track.rested > _LASTING):
        return track.person + gain + option.evidence, -math.inf
    score, odds = present(track) + gain + option.evidence, track.person - track.phantom + _CONFIRMATION
    return score - log_add(0.0, -odds), score - log_add(0.0, odds)


@subroutine
def leave(track: TrackState, person_hazard: float, phantom_hazard: float) -> None:
    """Move the share 1 - exp(-hazard) of the probability from "present" to "has left"."""
    track.past_person = log_add(track.past_person, track.person + math.log(-math.expm1(-person_hazard)))
    track.past_phantom = log_add(track.past_phantom, track.phantom + math.log(-math.expm1(-phantom_hazard)))
    track.person, track.phantom = track.person - person_hazard, track.phantom - phantom_hazard
