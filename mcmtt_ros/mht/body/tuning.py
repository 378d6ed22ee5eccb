"""The model's constants, and the terms that `ablate` switches off. Scores are in nats.

Lengths in an image are in body sizes: the longer side of a person's box. Each comment gives the unit.
"""

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.numerics.records import Record


class Constants(Record):
    """One set for every site. Those marked "prior" are then learned of the site or the camera."""

    # Motion
    walk_speed: float = 1.1  # m/s along each axis, after a turn and at birth
    run_speed: float = 3.0  # m/s, the same for the few who are born running or riding
    turn_rate: float = 0.12  # 1/s, prior
    start_rate: float = 0.16  # 1/s, from rest; prior
    settling_time: float = 20.0  # s of rest that halve that rate
    stop_rate: float = 0.045  # 1/s
    jump: float = 0.35  # m, by which a turn, a stoop or a wrong belief shifts someone at once
    sway: float = 0.054  # m in 1 s, at rest

    # Bodies
    stature_spread: float = 0.1  # m
    child_share: float = 0.005  # of births
    seated_share: float = 0.003  # of births, seated and seen to the feet; a tenth as many lie
    stature_time: float = 2.5  # s, for which a stature that nothing measures lasts
    rest_drop: float = 0.34  # m, the mean drop of the head at rest
    drop_spread: float = 0.25  # m
    drop_time: float = 3.3  # s, for which a posture at rest lasts
    rise_time: float = 0.65  # s, in which a walker straightens up

    # Coming and going
    birth_rate: float = 0.00003  # 1/s/m^2
    crowd_density: float = 0.25  # 1/m^2, in the first frame
    border_odds: float = 3.5  # nats, for a birth at the border of an image
    restart_rate: float = 0.005  # 1/s, at which all but a person's place changes
    restart_spread: float = 0.5  # m, of that place
    vanish_rate: float = 0.012  # 1/s, of a walker in plain view; prior
    exit_rate: float = 6.3  # 1/s, of a walker whom no camera has in view
    phantom_life: float = 12.0  # s
    phantom_range: float = 0.11  # m that a phantom moves before it ends
    person_limit: float = 16.0  # nats, the most by which a track is a person
    phantom_limit: float = 6.5  # nats, and a phantom

    # The edges of a box
    jitter: float = 0.028  # body sizes, new in every frame; prior and floor
    ground_shift: float = 0.085  # m, of the bias; prior and floor
    image_shift: float = 0.021  # body sizes, of the bias
    growth: float = 0.029  # body sizes, of the bias; prior
    bias_time: float = 1.6  # s, for which the bias lasts
    bias_range: float = 1.2  # m of walking, the same
    lasting_share: float = 0.2  # of an outlier, that goes into the bias
    cut_share: float = 0.2  # of a high camera's boxes, that lack the feet; prior
    lone_cut_share: float = 0.7  # the same for a site's only camera, unless it is a fisheye; prior
    cut_rate: float = 1.7  # 1/s, at which that may change

    # Clutter, and what tells a person from a phantom
    clutter_density: float = 10.0  # boxes for each body size to the fourth, at even odds
    clutter_slope: float = 0.37  # nats of density for each nat of odds
    score_slope: float = 0.51  # nats for each nat of a score's log odds
    score_offset: float = 1.4  # nats
    nested_cost: float = 2.6  # nats, for a box inside a stronger one
    most_evidence: float = 2.3  # nats, of one score
    walker_credit: float = 5.9  # s/m; a walker's speed times this weighs a score that is usual for people
    shape_weight: float = 0.31  # of the log density of a body's shape
    usual_strain: float = 2.8  # nats, by which a phantom's shape is less likely than the likeliest
    refutation: float = 0.95  # weight of a camera that should see a track, and does not
    evidence_rate: float = 6.0  # independent looks while the bias decays once
    tracklet_odds: float = 1.1  # nats, for following the camera's own link

    # Misses
    detection_rate: float = 0.82  # in plain view; prior
    miss_time: float = 0.16  # s, for which a miss lasts at first
    gap_time: float = 2.0  # s unseen after which it lasts twice as long
    occlusion: float = 0.7  # of the detection rate is lost behind another person; prior
    blind_rate: float = 0.002  # 1/s, at which a camera goes blind

    # Learning
    memory: float = 60.0  # s
    prior_boxes: float = 13.0  # independent boxes that a prior is worth
    lag_spread: float = 0.02  # s, of a camera's clock
    aim_spread: float = 0.0016  # rad, of its direction


class Tuning(Constants):
    """The constants with the parameters, and a switch for each term that no constant can turn off."""

    agility: float
    max_gap: float
    max_regret: float
    track_margin: float  # m; people are followed this far outside the area

    learns_cuts: bool = True
    learns_exits: bool = True
    learns_offsets: bool = True
    learns_scores: bool = True
    uses_appearance: bool = True
    uses_lens_error: bool = True
    uses_width: bool = True


_NEVER, _AT_ONCE = 1e9, 1e-9
ABLATIONS: dict[str, dict[str, float]] = {
    "postures": {"rest_drop": 0, "drop_spread": 0.001},
    "children": {"child_share": 0},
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
