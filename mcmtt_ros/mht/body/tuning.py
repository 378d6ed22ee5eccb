"""The model's constants. Scores are log likelihood ratios, in nats."""

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.numerics.records import Record


class Tuning(Record):
    """One set for every site. What differs between cameras and detectors is learned, not set here."""

    # From the parameters
    agility: float
    max_gap: float
    track_margin: float  # m; people are followed this far outside the area

    # Motion
    course_memory: float = 7.5  # s until a walker's velocity is forgotten
    start_speed: float = 0.85  # m/s, the spread along each axis
    rest_speed: float = 0.2  # m/s; slower people are likely to be at rest
    rest_delay: float = 1.0  # s in which that is believed
    settling_time: float = 5.0  # s of rest after which someone is half settled
    settled_memory: float = 0.6  # s until their velocity is forgotten
    settled_agility: float = 0.5  # the share of the agility that is left to them
    turn_rate: float = 0.05  # 1/s; what is learned of the site comes on top
    turn_prior: float = 200.0  # how many seconds of a person that rate is worth
    turn_speed: float = 0.9  # m/s, the spread of the velocity after a turn from rest
    turn_loss: float = 0.7  # the share of the velocity that a turn is expected to take away
    turn_delay: float = 0.3  # s until a turn shows in the boxes

    # Bodies
    stature_drift: float = 0.0003  # m^2/s
    drop_drift: float = 0.01  # m^2/s, at rest
    rise_time: float = 0.7  # s in which a walker straightens up
    bend_rate: float = 0.01  # 1/s, of sitting down, falling or getting up within one frame
    bend_spread: float = 0.5  # m
    bend_noise: float = 0.25  # of the drop; a bent body's size depends on where it points
    child_cost: float = 3.0  # of a new track that is one
    seated_cost: float = 2.5
    desk_cost: float = 1.0  # the same behind furniture, where people mostly sit
    lying_cost: float = 4.1

    # Coming and going
    entry_cost: float = 6.7  # of a track that starts at the border of the area or of an image
    inside_cost: float = 4.6  # more, from a metre inside
    first_box_cost: float = 1.6  # a first box agrees with no prediction, so it is worth less
    vanish_rate: float = 0.0001  # 1/s, in plain view; what is learned of the site comes on top
    exit_prior: float = 200.0  # how many seconds of a person that rate is worth
    phantom_rate: float = 0.2  # 1/s, for a track that has neither walked nor been seen by two cameras
    exit_rate: float = 1.5  # 1/s, where no camera looks
    outside_exit: float = 0.2  # the least share of that rate outside the area

    # Boxes
    box_reward: float = 5.4  # for a perfect box that is as likely false as true
    usual_noise: float = 0.06  # body sizes, until it is learned
    noise_floor: float = 0.036  # a track absorbs part of the error from which the noise is learned
    width_noise: float = 0.18  # the least, as a share of the width
    width_doubt: float = 7.6  # a width's error lasts, so it moves a belief this many times less
    border_cost: float = 0.9  # for an edge that the image border cuts off
    odd_box: float = 0.0076  # the chance of a box that fits no posture
    odd_noise: float = 0.12  # body sizes, of its place
    odd_cost: float = 4.0  # of a new track from such a box
    hidden_hit: float = 0.6  # the cost of a box for someone who is wholly hidden
    lens_doubt: float = 1.0  # scales the error where a lens polynomial nearly folds
    tracklet_bonus: float = 0.24  # for following the camera's own link
    independent_time: float = 0.14  # s; frames closer than this share their weight

    # Hidden feet
    hidden_feet: float = 0.5  # the chance that furniture hides them, until it is learned
    furniture_prior: float = 5.0  # how many boxes that is worth at one place
    shared_furniture: float = 0.6  # the most that counts against feet which two cameras agree on
    hidden_feet_behind: float = 0.06  # more, behind another person
    hidden_feet_stay: float = 0.79  # times that chance, the next box ends at the same edge
    new_furniture: float = 0.4  # the least chance for that, once a whole person is cut by much
    cut_memory: float = 0.5  # s, of that edge
    least_cut: float = 0.22  # of the body below the shoulders
    slim_spread: float = 0.12  # of the width, by which a cut box may be too slim
    resize_cost: float = 3.0  # of giving up a stature that the furniture puts in doubt
    usual_time: float = 3.1  # s in which a height that nothing measures returns to the usual one
    usual_drop: float = 0.25  # m, between standing and seated

    # Misses
    occlusion: float = 1.0  # scales how much people hide each other
    miss_memory: float = 0.33  # s in which a run of misses stops being news
    miss_floor: float = 0.35  # the weight that further misses keep
    smallest_person: float = 42.0  # pixels; detectors begin to miss people at that size
    patience_time: float = 7.3  # s of rest that halve the weight of a miss
    rest_gap: float = 7.0  # someone is kept for as long as they had rested, up to this many `max_gap`
    contest_time: float = 1.0  # s in which that is lost beside a box that would fit
    contest_gain: float = -1.0  # from which it would

    # Scores and fixed false boxes
    odds_weight: float = 0.85
    max_odds: float = 2.3
    odds_drop: float = 1.1  # the most that learning lowers the odds, since ignored boxes confirm themselves
    grade_prior: float = 42.0  # how many boxes the face value of a score is worth
    nested_cost: float = 0.7  # for a box inside a stronger one
    typical_score: float = 0.8  # of the mean score of people; a lower one is unlike them
    resting_scores: float = 2.0  # or this many standard deviations below the mean of people at rest

    full_credit: float = 2.0  # s of typical boxes after which someone who keeps still is believed
    refuting: float = 0.4  # a box is refuted if other cameras would miss a person less often than this
    dwell_memory: float = 38.0  # s
    dwell_scale: float = 0.045  # the share of time from which suspect boxes in one place count
    dwell_weight: float = 1.9

    # Cameras. The spreads are tight because neighbouring boxes repeat each other's errors.
    camera_memory: float = 60.0  # s
    rate_memory: float = 4.9  # s, for the detection rate, so that a blind camera is soon ignored
    lag_memory: float = 1.8  # s
    offset_spread: float = 0.08  # m
    lag_spread: float = 0.024  # s
    shift_spread: float = 0.0016  # focal lengths
    margin_spread: float = 0.002  # body sizes

    # The local bias between one camera and one person
    local_memory: float = 1.5  # s, for a walker
    local_rest_memory: float = 15.0
    local_rate: float = 0.48  # of a residual shift is remembered
    local_size_rate: float = 0.3  # and of a residual size

    local_across: float = 5.6  # the limits, in standard deviations of the noise
    local_along: float = 1.7
    local_size: float = 6.5
    local_pull: float = 0.51  # of a shift still moves the track
    local_size_pull: float = 0.6  # and of a length, where another camera sees the person too

    # Appearance, by the Bhattacharyya coefficient
    appearance_memory: float = 1.5  # s
    appearance_pivot: float = 0.75  # says nothing either way
    appearance_slope: float = 15.0
    appearance_low: float = -3.0
    appearance_high: float = 1.0

    # Search
    gate: float = 5.0  # standard deviations of a box's middle
    head_gate: float = 6.5
    beam: int = 3  # children of a leaf that no hypothesis asked for
    birth_beam: int = 2
    beam_regret: float = 4.5
    hopeless: float = 7.0  # a child this far behind its siblings is offered no more boxes
    outdone: float = 3.0  # and from here no manoeuvre
    poor_fit: float = -3.7  # if no box fits better, a turn and a bend are tried
    manoeuvre_grace: float = 0.6  # the share of their cost that the beam overlooks
    root_regret: float = 2.0  # a box's other explanations start tracks too if they are this close
    same_kind: float = 1.8  # squared Mahalanobis distance
    give_up: float = 8.0  # the log odds of having left at which a track ends

    # Output
    smoothing: float = 1.0  # s of later boxes that move a settled estimate
    coast_odds: float = -1.5  # an unseen person is shown while the log odds of being there are higher
    coast_spread: float = 0.98  # m, and while the position is surer than this
    inflation: float = 4.3  # of the filter's covariance, for errors that last
    shared_inflation: float = 0.2  # of that is left where the cameras' disagreement shows those errors
    floor_share: float = 0.88  # of the noise floor is taken out of it again
    disagreement_weight: float = 1.8  # the learned offsets and lags are shrunk by their priors
    local_weight: float = 12.0  # and the track absorbs most of a local bias
    shared_error: float = 0.03  # m
    # With one camera, the doubt in the height of a box's middle: metres, and metres for each unit of the cause.
    height_doubt: float = 0.04
    stretch_doubt: float = 5.5
    growth_doubt: float = 1.5
    cut_doubt: float = 0.9


_NEVER = 1e12
ABLATIONS: dict[str, dict[str, float]] = {
    "postures": {"drop_drift": 1e-6, "bend_rate": 0}
    | dict.fromkeys(("seated_cost", "desk_cost", "lying_cost"), _NEVER),
    "children": {"child_cost": _NEVER},
    "hidden_feet": {"least_cut": 1},
    "furniture": {"hidden_feet": 0.035, "furniture_prior": _NEVER},
    "odd_boxes": {"odd_box": 0, "odd_cost": _NEVER},
    "width": {"width_noise": 100, "slim_spread": _NEVER},
    "scores": {"odds_weight": 0},
    "score_learning": {"grade_prior": _NEVER},
    "nested_boxes": {"nested_cost": 0},
    "fixed_boxes": {"dwell_weight": 0},
    "occlusion": {"occlusion": 0},
    "exits": {"exit_prior": _NEVER},
    "miss_runs": {"miss_floor": 1},
    "offsets": {"offset_spread": 1e-9, "shift_spread": 1e-9, "margin_spread": 1e-9},
    "lags": {"lag_spread": 1e-9},
    "local_bias": {"local_rate": 0, "local_size_rate": 0},
    "lens": {"lens_doubt": 0},
    "velocity": {"course_memory": 1e-3, "agility": 10},
    "turns": {"turn_rate": 0, "turn_prior": _NEVER},
    "rest": {"settling_time": _NEVER, "patience_time": _NEVER, "rest_gap": 1},
    "tracklets": {"tracklet_bonus": 0},
    "appearance": {"appearance_slope": 0},
}
_OLD_NAMES = {"echoes": "nested_boxes", "quirks": "local_bias"}


def ablated(terms: str) -> dict[str, float]:
    """The constants that switch off the terms, which commas part."""
    values: dict[str, float] = {}
    for term in terms.replace(",", " ").split():
        if (name := _OLD_NAMES.get(term, term)) not in ABLATIONS:
            raise InputError(f"parameter ablate: unknown term '{term}'; {suggest(term, ABLATIONS)}")
        values |= ABLATIONS[name]
    return values
