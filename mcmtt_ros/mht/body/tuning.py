"""The model's constants, and the terms that `ablate` switches off. Scores are in nats.

Lengths in an image are in body sizes: the longer side of a person's box. Each comment gives the unit.
"""

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.numerics.records import Record


class Constants(Record):
    """One set for every site. Those marked "prior" are then learned of the site or the camera."""

    # Fitted to labels by `make fit`, as the default of `agility` is
    walk_speed: float = 0.85  # m/s along each axis, after a turn and at birth
    start_rate: float = 0.12  # 1/s, at which someone at rest starts to walk; prior
    crowd_density: float = 0.042  # people/m^2, in the first frame
    detection_rate: float = 0.76  # the chance of a box in plain view; prior
    occlusion: float = 0.68  # of the detection rate is lost behind another person; prior
    miss_time: float = 0.14  # s, for which a miss lasts at first
    bias_time: float = 1.8  # s, for which the bias of a box's edges lasts

    # Assumed, of people and cameras
    run_speed: float = 3.0  # m/s along each axis, of the few who come in running or riding
    stature_spread: float = 0.09  # m
    rest_drop: float = 0.34  # m, the mean drop of the head at rest
    drop_spread: float = 0.25  # m
    rise_time: float = 0.65  # s, in which a walker straightens up
    rare_share: float = 0.004  # of births are children, and as many are seated and seen to the feet
    blind_rate: float = 0.002  # 1/s, at which a camera goes blind
    lag_spread: float = 0.02  # s, of a camera's clock
    memory: float = 60.0  # s

    # Set by search on the labelled scenes: motion
    kept_course: float = 0.6  # the share of the velocity that is left after a turn
    turn_rate: float = 0.2  # 1/s, prior
    stop_rate: float = 0.045  # 1/s
    settling_time: float = 20.0  # s of rest that halve `start_rate`
    jump: float = 0.35  # m, by which a turn, a stoop or a wrong belief shifts someone at once
    sway: float = 0.05  # m in 1 s, at rest
    stature_time: float = 2.5  # s, for which a stature that nothing measures lasts
    drop_time: float = 3.3  # s, for which a posture at rest lasts

    # By search: coming, going and being missed
    birth_rate: float = 0.00003  # 1/s/m^2
    vanish_rate: float = 0.015  # 1/s, of someone who walks at 1 m/s or more in plain view; prior
    exit_rate: float = 6.3  # 1/s, of a walker whom no camera has in view
    gap_time: float = 2.5  # s unseen after which a miss lasts twice as long

    # By search: the edges of a box
    jitter: float = 0.03  # body sizes, new in every frame; prior and floor
    ground_shift: float = 0.085  # m, of the bias; prior and floor
    image_shift: float = 0.021  # body sizes, of the bias
    growth: float = 0.029  # body sizes, of the bias; prior
    bias_range: float = 1.0  # m of walking, for which the bias lasts
    gait_range: float = 0.35  # m, the same for a low, lone camera, where distances would otherwise drift
    lasting_share: float = 0.2  # of an outlier, that goes into the bias
    cut_share: float = 0.2  # of a high camera's boxes, that lack the feet; prior
    lone_cut_share: float = 0.7  # the same for a site's only camera, unless it is a fisheye; prior
    cut_rate: float = 2.0  # 1/s, at which that may change
    aim_spread: float = 0.0016  # rad, of a camera's direction

    # By search: clutter
    clutter_density: float = 10.0  # boxes for each body size to the fourth, at even odds
    clutter_slope: float = 0.37  # nats of density for each nat of odds
    score_slope: float = 0.51  # nats for each nat of a score's log odds
    score_offset: float = 1.4  # nats
    nested_cost: float = 2.8  # nats, for a box inside a stronger one
    tracklet_odds: float = 1.0  # nats, for following the camera's own link
    prior_boxes: float = 13.0  # independent boxes that a prior is worth

    # By search: what tells a person from a phantom
    phantom_life: float = 120.0  # s
    phantom_range: float = 0.11  # m that a phantom moves before it ends
    person_limit: float = 16.0  # nats, the most by which a track is a person
    phantom_limit: float = 6.0  # nats, and a phantom
    most_evidence: float = 2.3  # nats, of one score
    walker_credit: float = 6.5  # s/m; a walker's speed times this weighs a score that is usual for people
    shape_weight: float = 0.31  # of the log density of a body's shape
    usual_strain: float = 2.9  # nats, by which a phantom's shape is less likely than the likeliest
    evidence_rate: float = 7.0  # independent looks while the bias decays once


class Tuning(Constants):
    """The constants with the parameters, and a switch for each term that no constant can turn off."""

    agility: float
    max_gap: float
    max_regret: float
    track_margin: float  # m; people are followed this far outside the area

    knows_children: bool = True
    learns_cuts: bool = True
    learns_exits: bool = True
    learns_offsets: bool = True
    learns_scores: bool = True
    uses_appearance: bool = True
    uses_lens_error: bool = True
    uses_width: bool = True


LONG_MEMORY = 4  # times `memory`, for a stature that is measured, and for scores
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
    """The values that switch off the terms, which commas part."""
    values: dict[str, float] = {}
    for term in terms.replace(",", " ").split():
        if (name := _OLD_NAMES.get(term, term)) not in ABLATIONS:
            raise InputError(f"parameter ablate: unknown term '{term}'; {suggest(term, ABLATIONS)}")
        values |= ABLATIONS[name]
    return values
