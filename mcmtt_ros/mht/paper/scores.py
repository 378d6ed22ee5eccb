"""The five terms of a track's score (Yoo et al., V-D)."""

import math

from mcmtt_ros.mht.paper.layout import Settings
from mcmtt_ros.numerics.kernels import kernel
from mcmtt_ros.parameters.paper import PAPER_RATE

BORDER_MARGIN = 1.0  # metres (m_B)
FREE_DISTANCE = 0.2  # a distance between histograms up to this costs nothing


@kernel
def reconstruction_score(
    settings: Settings, boxes: int, misses: int, error: float, tolerance: float
) -> float:
    """Eq. 36, from the boxes' mean distance to the track (eq. 32) and the largest allowed (eq. 33)."""
    score = misses * math.log(settings.miss_rate / (1 - settings.miss_rate))
    score += boxes * math.log((1 - settings.false_rate) / settings.false_rate)
    if boxes > 1:
        probability = _closeness(error, tolerance)
        score += math.log(probability / (1 - probability))
    return score


@kernel
def reach(settings: Settings, interval: float) -> float:
    """How far a person can move in an interval (v_max).

    Half of what the paper allows in one frame is box jitter, which does not shrink at a higher frame rate.
    """
    return settings.max_speed * max(interval, (interval + 1 / PAPER_RATE) / 2)


@kernel
def linking_score(settings: Settings, distance: float, interval: float) -> float:
    """Eq. 37."""
    return math.log(_closeness(distance, reach(settings, interval)))


@kernel
def initiation_score(settings: Settings, depth: float, time: float) -> float:
    """Eq. 38. `depth` is the distance inside the area; it costs nothing in the first moments of a run."""
    inside = max(0.0, depth - BORDER_MARGIN) if time >= settings.confirmation else 0.0
    return math.log(settings.start_probability) - settings.start_decay * inside


@kernel
def termination_score(settings: Settings, depth: float, duration: float) -> float:
    """Eq. 39."""
    inside = max(0.0, depth - BORDER_MARGIN)
    return math.log(settings.end_probability) - settings.end_decay * inside - settings.length_decay * duration


@kernel
def visual_score(settings: Settings, distance: float, unseen: float) -> float:
    """One term of eq. 41: two histograms `distance` apart, with `unseen` seconds of frames between them."""
    weight = settings.visual_weight * math.exp(-settings.visual_decay * unseen)
    return -weight * max(0.0, distance - FREE_DISTANCE)


@kernel
def _closeness(distance: float, largest: float) -> float:
    return max(math.erfc(4 * distance / largest - 2) / 2, 1e-300)
