"""The model's constants. Scores are log likelihood ratios, in nats."""

from dataclasses import asdict, dataclass, replace

import numpy as np

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.numerics.arrays import Records
from mcmtt_ros.parameters import Parameters


@dataclass(frozen=True)
class Tuning:
    """One set for every site. What differs between cameras and detectors is learned, not set here."""

    # From the parameters
    agility: float
    max_gap: float
    track_margin: float  # m; people are followed this far outside the area

    # People
    course_memory: float = 7.5  # s until a velocity is forgotten
    start_speed: float = 0.85  # m/s, the spread along each axis
    height_spread: float = 0.13  # m
    entry_cost: float = 6.7  # of a track that starts at the border of the area or of an image
    inside_cost: float = 4.5  # more, from a metre inside
    first_box_cost: float = 1.2  # a first box agrees with no prediction, so it is worth less
    vanish_rate: float = 0.0001  # 1/s, in plain view; what is learned of the site comes on top
    exit_prior: float = 200.0  # how many seconds of a person that rate is worth
    phantom_rate: float = 0.2  # 1/s, for a track that has neither walked nor been seen by two cameras
    exit_rate: float = 1.5  # 1/s, where no camera looks
    outside_exit: float = 0.2  # the least share of that rate outside the area

    # Boxes
    box_reward: float = 5.0  # for a perfect box that is as likely false as true
    tail: float = 4.5  # Student's degrees of freedom for an edge's error
    usual_noise: float = 0.06  # box heights, until it is learned
    noise_floor: float = (
        0.037  # box heights; a track absorbs part of the error from which the noise is learned
    )
    border_cost: float = 0.9  # for an edge that the image border cuts off
    hidden_feet: float = 0.035  # the chance that the bottom edge is not the feet
    hidden_feet_behind: float = 4.0  # how many times more, behind another person
    hidden_hit: float = 0.6  # the cost of a box for someone who is wholly hidden
    width_weight: float = 0.6  # width repeats part of what the height says
    lens_doubt: float = 1.0  # scales the error where a lens polynomial nearly folds
    tracklet_bonus: float = 0.3  # for following the camera's own link
    independent_time: float = 0.14  # s; frames closer than this share their weight

    # Misses
    occlusion: float = 1.0  # scales how much people hide each other
    miss_memory: float = 0.44  # s in which a run of misses stops being news
    miss_floor: float = 0.35  # the weight that further misses keep

    # Scores and fixed false boxes
    odds_weight: float = 0.85
    max_odds: float = 2.3
    odds_drop: float = 1.1  # the most that learning lowers the odds, since ignored boxes confirm themselves
    grade_prior: float = 42.0  # how many boxes the face value of a score is worth
    echo_cost: float = 0.7  # for a box inside a stronger one
    dwell_memory: float = 38.0  # s
    dwell_scale: float = 0.06  # the share of time from which boxes in one place are suspect
    dwell_weight: float = 1.9

    # Cameras. The spreads are tight because neighbouring boxes repeat each other's errors.
    habit_memory: float = 60.0  # s
    rate_memory: float = 5.0  # s, for the detection rate, so that a blind camera is soon ignored
    lag_memory: float = 1.8  # s
    offset_spread: float = 0.05  # m
    lag_spread: float = 0.027  # s
    shift_spread: float = 0.0017  # focal lengths
    margin_spread: float = 0.002  # box heights
    quirk_memory: float = 1.5  # s
    quirk_rate: float = 0.46  # of a residual is remembered
    quirk_limit: float = 0.32  # box heights sideways; a third of that up and down
    quirk_pull: float = 0.5  # of a quirk still moves the track, so that it stays between the cameras

    # Appearance, by the Bhattacharyya coefficient
    look_memory: float = 1.5  # s
    look_pivot: float = 0.75  # says nothing either way
    look_slope: float = 15.0
    look_low: float = -3.0
    look_high: float = 1.5

    # Search
    beam: float = 3  # children of a leaf that no hypothesis asked for
    birth_beam: float = 2
    beam_regret: float = 4.5
    same_kind: float = 1.8  # squared Mahalanobis distance
    give_up: float = 8.0  # the log odds of having left at which a track ends

    # Output
    coast_odds: float = -1.5  # an unseen person is shown while the log odds of being there are higher
    coast_spread: float = 1.0  # m, and while the position is surer than this
    inflation: float = 2.0  # of the covariance, for errors that last
    disagreement_weight: float = 3.0  # the learned offsets and lags are shrunk by their priors
    shared_error: float = 0.03  # m


ABLATIONS: dict[str, dict[str, float]] = {
    "hidden_feet": {"hidden_feet": 0},
    "width": {"width_weight": 0},
    "scores": {"odds_weight": 0},
    "score_learning": {"grade_prior": 1e12},
    "echoes": {"echo_cost": 0},
    "fixed_boxes": {"dwell_weight": 0},
    "occlusion": {"occlusion": 0},
    "exits": {"exit_prior": 1e12},
    "miss_runs": {"miss_floor": 1},
    "offsets": {"offset_spread": 1e-9, "shift_spread": 1e-9, "margin_spread": 1e-9},
    "lags": {"lag_spread": 1e-9},
    "quirks": {"quirk_rate": 0},
    "lens": {"lens_doubt": 0},
    "velocity": {"course_memory": 1e-3, "agility": 10},
    "tracklets": {"tracklet_bonus": 0},
    "appearance": {"look_slope": 0},
}


def make_tuning(parameters: Parameters) -> Tuning:
    tuning = Tuning(parameters.agility, parameters.max_gap, parameters.area_margin + 1.4)
    for term in parameters.ablate.replace(",", " ").split():
        if term not in ABLATIONS:
            raise InputError(f"parameter ablate: unknown term '{term}'; {suggest(term, ABLATIONS)}")
        tuning = replace(tuning, **ABLATIONS[term])
    return tuning


def as_records(tuning: Tuning) -> Records:
    """One record, which kernels read by the same names."""
    values = asdict(tuning)
    return np.array([tuple(values.values())], [(name, "f8") for name in values])
