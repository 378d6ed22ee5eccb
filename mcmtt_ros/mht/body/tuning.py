"""The model's constants, and the terms that `ablate` switches off. Scores are in nats.

Lengths in an image are in body sizes: the longer side of a person's box. Each comment starts with the unit, if
there is one. "sd" is a standard deviation. The terms phantom, cut, shift and growth are defined in records.py.
"""

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.numerics.records import Record


class Constants(Record):
    """One set serves every site. A value marked "prior" is only the start; it is then learned online."""

    # Fitted to labels by `make fit`, like the default of `agility`
    walk_speed: float = 0.85  # m/s; sd of the velocity along each axis, after a turn and at birth
    start_rate: float = 0.12  # 1/s; the rate at which someone at rest starts to walk; prior
    crowd_density: float = 0.042  # people/m^2; the birth density in the first frame
    detection_rate: float = 0.76  # the detection probability in plain view; prior
    occlusion: float = 0.68  # the share of that probability that is lost behind another person; prior
    miss_time: float = 0.14  # s; the correlation time of detections and misses
    bias_time: float = 1.8  # s; the correlation time of the bias of a box's edges

    # Assumptions about people and cameras
    run_speed: float = 3.0  # m/s; sd of the velocity along each axis, for those who enter running or riding
    stature_spread: float = 0.09  # m; sd of the stature
    rest_drop: float = 0.34  # m; the mean drop of the head at rest
    drop_spread: float = 0.25  # m; sd of that drop
    rise_time: float = 0.65  # s; the time constant with which a walker straightens up
    rare_share: float = 0.004  # the share of births that are children; also of those seated with visible feet
    blind_rate: float = 0.002  # 1/s; the rate at which a camera goes blind, or recovers
    lag_spread: float = 0.02  # s; sd of the lag of a camera's clock
    memory: float = 60.0  # s; the time constant with which learned values are forgotten

    # Set by search on the labelled scenes: motion
    kept_course: float = 0.6  # the share of the velocity that is left after a turn
    turn_rate: float = 0.2  # 1/s; the rate at which a walker turns; prior
    stop_rate: float = 0.045  # 1/s; the rate at which a slow walker stops
    settling_time: float = 20.0  # s; a rest of this length halves `start_rate`
    jump: float = 0.35  # m; sd of the position jump in a turn; also covers stooping and a wrong estimate
    sway: float = 0.05  # m; sd of the random walk of a resting position after 1 s
    stature_time: float = 2.5  # s; the correlation time of the stature while the feet are hidden
    drop_time: float = 3.3  # s; the correlation time of the drop at rest

    # Set by search: births, exits and misses
    birth_rate: float = 0.00003  # 1/s/m^2; the rate at which people appear
    vanish_rate: float = 0.015  # 1/s; the exit rate in plain view, at a speed of 1 m/s or more; prior
    exit_rate: float = 6.3  # 1/s; the exit rate of a walker whom no camera has in view
    gap_time: float = 2.5  # s; a gap this long halves the probability that a walker is detected again

    # Set by search: the edges of a box
    jitter: float = 0.03  # body sizes; sd of the white noise on an edge; prior and lower limit
    ground_shift: float = 0.085  # m; sd of the bias from a shift on the ground; prior and lower limit
    image_shift: float = 0.021  # body sizes; sd of the bias from a shift in the image
    growth: float = 0.029  # body sizes; sd of the bias of half a box's size; prior
    bias_range: float = 1.0  # m; the correlation length of the bias along a walk
    gait_range: float = 0.35  # m; a shorter one for a single low camera, where the range would drift
    lasting_share: float = 0.2  # the share of an outlier's excess variance that goes into the bias
    cut_share: float = 0.2  # the share of a high camera's boxes that lack the feet; prior
    lone_cut_share: float = 0.7  # the same for a site's only camera, if no fisheye and under 6 m; prior
    cut_rate: float = 2.0  # 1/s; the rate at which it is drawn anew whether the feet are hidden
    aim_spread: float = 0.004  # image widths; sd of the error of a camera's direction, about each axis

    # Set by search: clutter
    clutter_density: float = 10.0  # false boxes per (body size)^4, for a score with even odds
    clutter_slope: float = 0.37  # the fall of the log clutter density for each nat of a box's log odds
    score_slope: float = 0.51  # a box's log odds are this times its score's log odds, plus `score_offset`
    score_offset: float = 1.4  # nats
    nested_cost: float = 2.8  # nats; subtracted from the log odds of a box inside a stronger one
    tracklet_odds: float = 1.0  # nats; the reward for a box that continues the track's tracklet
    prior_boxes: float = 13.0  # the weight of a camera's priors, as a number of independent boxes

    # Set by search: person or phantom
    phantom_life: float = 120.0  # s; the mean lifetime of a phantom
    phantom_range: float = 0.11  # m; the mean distance that a phantom moves before it ends
    person_limit: float = 16.0  # nats; the highest log odds of person to phantom
    phantom_limit: float = 6.0  # nats; the highest log odds of phantom to person
    most_evidence: float = 2.3  # nats; the most evidence for a person from one detector score
    walker_credit: float = 6.5  # s/m; `Box.credit` is weighted by this times the track's speed
    shape_weight: float = 0.31  # the weight of the log likelihood of the body's shape
    usual_strain: float = 2.9  # nats; a shape whose negative log likelihood is higher favours a phantom
    evidence_rate: float = 7.0  # independent observations in one correlation time of the bias


class Tuning(Constants):
    """The constants, the user's parameters, and a switch for each term that no constant can turn off."""

    agility: float
    max_gap: float
    max_regret: float
    track_margin: float  # m; people are followed this far outside the area

    knows_children: bool = True
    learns_cuts: bool = True
    learns_doubles: bool = True
    learns_exits: bool = True
    learns_offsets: bool = True
    learns_scores: bool = True
    uses_appearance: bool = True
    uses_lens_error: bool = True
    uses_width: bool = True


LONG_MEMORY = 4  # times `memory`; for a stature measured with the feet, and for the counts of score grades
_NEVER, _AT_ONCE = 1e9, 1e-9
ABLATIONS: dict[str, dict[str, float]] = {
    "postures": {"rest_drop": 0, "drop_spread": 0.001},
    "children": {"knows_children": False},
    "hidden_feet": {"cut_share": 0, "lone_cut_share": 0, "learns_cuts": False},
    "furniture": {"learns_cuts": False},
    "odd_boxes": {"lasting_share": 0},
    "width": {"uses_width": False},
    "scores": {"score_slope": 0, "learns_scores": False},
    "score_learning": {"learns_scores": False},
    "nested_boxes": {"nested_cost": 0},
    "doubles": {"learns_doubles": False},
    "fixed_boxes": {"phantom_life": _AT_ONCE, "phantom_limit": -1},
    "occlusion": {"occlusion": 0},
    "exits": {"learns_exits": False},
    "miss_runs": {"miss_time": _AT_ONCE, "gap_time": _NEVER},
    "offsets": {"learns_offsets": False},
    "lags": {"lag_spread": _AT_ONCE},
    "local_bias": {"bias_time": _AT_ONCE},
    "lens": {"uses_lens_error": False},
    "velocity": {"agility": 10},
    "turns": {"turn_rate": _AT_ONCE},
    "rest": {"stop_rate": 0, "start_rate": 100},
    "tracklets": {"tracklet_odds": 0},
    "appearance": {"uses_appearance": False},
}
_OLD_NAMES = {"echoes": "nested_boxes", "quirks": "local_bias"}


def ablated(terms: str) -> dict[str, float]:
    """The values that switch off the terms in a comma-separated list."""
    values: dict[str, float] = {}
    for term in terms.replace(",", " ").split():
        if (name := _OLD_NAMES.get(term, term)) not in ABLATIONS:
            raise InputError(f"parameter ablate: unknown term '{term}'; {suggest(term, ABLATIONS)}")
        values |= ABLATIONS[name]
    return values
