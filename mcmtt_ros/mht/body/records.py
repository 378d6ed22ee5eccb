"""The records that the model's kernels share.

Places in an image are in focal lengths, without lens distortion. Errors of a box are in body sizes.
A box has the edges left, top, right and bottom: edge % 2 is the image's axis, and edge ^ 2 lies opposite.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.records import Record

MAX_VIEWS = 12  # the nearest cameras that follow one person
SIZE = 6
X, Y, VX, VY, STATURE, DROP = range(SIZE)  # of a state. The head is DROP below where it is when standing
MODES = 3
REST, WALK, TURN = range(MODES)
# What is learned of a camera: the errors of its calibration, and means over its boxes.
OFFSET_X, OFFSET_Y, LAG, AIM_U, AIM_V, FOOT_MARGIN, SIDE_MARGIN, ERRORS = range(8)
JITTER, SHIFT, GROWTH_ALONG, GROWTH_ACROSS, CUT_SHARE, DETECTION_RATE, OCCLUSION, CAMERA_MEANS = range(8)
TURN_RATE, START_RATE, VANISH_RATE, USUAL_STATURE, CROWD_MEANS = range(5)  # and of the site's people
SCORE_GRADES = 20  # no score, then scores by their log odds
GRADES = 2 * SCORE_GRADES  # and all of those again for a box inside a stronger one


class TrackState(Record):
    """One track in one frame."""

    # A Gaussian belief for each mode of motion, and its probability:
    means: Annotated[Floats, MODES, SIZE]
    covariances: Annotated[Floats, MODES, SIZE, SIZE]
    weights: Annotated[Floats, MODES]
    # The log likelihood ratios of four explanations of its boxes:
    person: float
    phantom: float  # a false box that one camera repeats
    past_person: float  # who left after the last box
    past_phantom: float
    last_seen: float
    rested: float  # seconds for which it was seen at rest
    has_walked: float  # from 0 to 1
    lacks_feet: bool  # its last box was its only one, and cut
    home: int  # the camera of its last box
    # In this frame:
    parent: int
    hits: int  # cameras that gave it a box
    is_missed: bool  # there was none, although its last camera reported
    options: Annotated[NDArray[np.int32], MAX_VIEWS]  # what it took from each link of its parent, or -1
    cost: float  # the prices of the boxes that it took


class Parent(Record):
    """What the children of one leaf, or of one new root, have in common."""

    mean: Annotated[Floats, SIZE]  # the predicted state, at which its links are linearised
    # The state in the last frame, given the state now, has this slope and this covariance:
    smoother_gain: Annotated[Floats, SIZE, SIZE]
    backward_covariance: Annotated[Floats, SIZE, SIZE]
    speed: float
    fading: float  # the biases have decayed by exp(-fading) since the last frame
    watched: float  # how well the best camera has it in view
    # For learning:
    resting: float  # the probability of REST in the last frame
    absence: float  # and of having left
    turning: float  # the share of TURN that comes from walking, and not from rest
    members: np.uint64  # bit k is set if global hypothesis k holds it
    tree: int  # negative for a new one
    leaf: int  # the one that it goes on from, or -1
    link_count: int


class Link(Record):
    """One parent as one camera sees it."""

    camera: int
    tracklet: int  # of the camera's last box, or -1 if it had none
    unseen: float  # seconds since the camera's last box
    fading: float  # the bias has decayed by exp(-fading) since then
    is_cut: bool  # the boxes lack the feet
    # The bias of the edges, given the state x, is Gaussian with the mean bias + coupling (x - parent's mean).
    bias: Annotated[Floats, 4]
    coupling: Annotated[Floats, 4, SIZE]
    bias_covariance: Annotated[Floats, 4, 4]
    # The body's outline:
    edges: Annotated[Floats, 4]
    jacobian: Annotated[Floats, 4, SIZE]
    legs: Annotated[Floats, 4]  # how far each edge moves when all below the shoulders is hidden
    upright: float  # 1 if the body lies along the image's v axis, and 0 if along u
    sprawl: float  # the variance that a bent posture adds to the size
    size: float  # about the longer side
    distance: float  # infinite if the body is not in front of the camera
    # In this frame:
    in_view: float  # the chance that the image's border and resolution let a detector find the person
    hidden: float  # the share behind other people
    exposure: float  # and that other people and walls do too
    detection: float  # the chance of a box
    miss: float  # the log probability of none
    refutation: float  # what that says against a person, if another camera has a box
    first_option: int
    end_option: int


class Option(Record):
    """A box that a parent may take."""

    box: int
    link: int  # the parent's, or a copy in which the feet have just been hidden or come out
    parent: int
    members: np.uint64  # of the parent
    prior: float  # the log likelihood ratio of all but the edges
    is_convincing: bool  # its score speaks for a person
    evidence: float  # what a person gains more than a phantom
    gain: float  # over taking nothing from this camera
    bid: float  # over the parent's next best choice
    next_bid: int  # the next option that bids for this box, or -1
    price: float  # the highest bid of another track


class Box(Record):
    """A detection."""

    camera: int
    tracklet: int
    edges: Annotated[Floats, 4]
    at_border: Annotated[NDArray[np.uint8], 4]
    size: float  # the longer side; NaN if the lens model cannot place the box
    lens_error: float  # how far the lens model may have misplaced it
    grade: int  # its class by score and overlap
    log_clutter: float  # the log density of clutter of that grade
    odds: float  # the log odds, by the grade, of a person against a phantom
    credit: float  # and what they gain because proven people often have that grade
    is_inside: bool  # it shows a place in the area
    owned: float  # the probability that it turned out to be a person's
    proven: float  # and that of someone who walks, or whom two cameras see
    first_bid: int  # an option, or -1


class Innovation(Record):
    """What one track expects of one camera's box, for each mode."""

    slopes: Annotated[Floats, 4, SIZE]  # H, with the coupling of the bias
    expected: Annotated[Floats, MODES, 4]  # edges
    cross: Annotated[Floats, MODES, 4, SIZE]  # H P
    covariance: Annotated[Floats, MODES, 4, 4]  # H P H' + B
    # Of the box that was weighed last, with each edge conditioned on those before it:
    errors: Annotated[Floats, MODES, 4]
    precisions: Annotated[Floats, MODES, 4]
    factors: Annotated[Floats, MODES, 4, 4]
    weights: Annotated[Floats, MODES]  # the modes' probabilities, given the box
    conditioned: Annotated[Floats, 4, SIZE]  # room for the update


class Gaussian(Record):
    mean: Annotated[Floats, SIZE]
    covariance: Annotated[Floats, SIZE, SIZE]


class Sensor(Record):
    """A camera and its detector: the calibration, and what is learned of its errors."""

    rotation: Annotated[Floats, 3, 3]
    centre: Annotated[Floats, 3]
    is_fisheye: bool
    is_alone: bool  # the site has no other camera
    focal_length: float  # pixels
    bounds: Annotated[Floats, 4]  # the edges of the image
    errors: Annotated[Floats, ERRORS]
    learned: Annotated[Floats, CAMERA_MEANS]
    top_score: float = 1.0  # unless the detector's scores go higher
    least_score: float = 0.5  # unless they go lower
    working: float = 1.0  # the probability that it is not blind
    last_report: float = -np.inf
    period: float = 1.0  # seconds between its last two reports
    # In this frame:
    has_reported: bool
    delay: float
    first_box: int
    end_box: int
    # Sums that fade:
    information: Annotated[Floats, ERRORS, ERRORS]  # the normal equations of the errors
    pull: Annotated[Floats, ERRORS]
    sums: Annotated[Floats, CAMERA_MEANS]
    counts: Annotated[Floats, CAMERA_MEANS]
    true_boxes: Annotated[Floats, GRADES]  # of proven people
    false_boxes: Annotated[Floats, GRADES]  # of nobody, or of a phantom


class CrowdModel(Record):
    """What is learned of the site's people: three rates, and their mean stature."""

    learned: Annotated[Floats, CROWD_MEANS]
    sums: Annotated[Floats, CROWD_MEANS]
    counts: Annotated[Floats, CROWD_MEANS]


class Clock(Record):
    time: float
    interval: float
    settled_time: float = -np.inf


class Node(Record):
    """What the history keeps of a track."""

    mean: Annotated[Floats, SIZE]
    predicted: Annotated[Floats, SIZE]
    smoother_gain: Annotated[Floats, SIZE, SIZE]
    place_covariance: Annotated[Floats, 3]  # xx, xy and yy
    person_odds: float  # against a phantom
    present_odds: float  # against having left
    last_seen: float
    track: int  # in its frame's pool


class SiteModel(NamedTuple):
    """What every kernel needs to know."""

    sensors: Records
    area: Floats
    grid: Floats  # the ground's least x and y, and the side of a cell
    coverage: NDArray[np.int16]  # (columns, rows, MAX_VIEWS) the cameras that see each cell, then -1
    finds: Floats  # for each entry of `coverage`, how many boxes people got there, and how many were expected
    tuning: Records  # one of each
    crowd: Records
    clock: Records
    # Scratch space lives here because, inside a kernel, a record does not keep its array alive.
    innovations: Records
    gaussians: Records
    links: Records
    beams: Records


class Pool(NamedTuple):
    """One frame's work. The leaves are the first parents, and new roots follow."""

    boxes: Records
    parents: Records
    predicted: Records  # a TrackState for each parent
    links: Records  # parent i has links[i * views + k]; copies come after all of those
    options: Records
    children: Records
    counts: Ints


VIEWS, LEAVES, PARENTS, LINKS, OPTIONS, CHILDREN = range(6)  # of `Pool.counts`
BOX, NODE = Box.dtype, Node.dtype
