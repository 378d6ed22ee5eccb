"""The records that the model's kernels share.

Image positions are in focal lengths, without lens distortion. Errors of a box are in body sizes (`Link.size`). A
box has the edges left, top, right and bottom: edge % 2 is the image axis, and edge ^ 2 is the opposite edge.

A phantom is a false box that one camera repeats, such as a poster. A box is cut if it lacks the feet. A person is
proven if they walk or two cameras see them. Shift and growth are the biases of a box's centre and size.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.records import Record

MAX_VIEWS = 12  # the most cameras that follow one person; the nearest are used
SIZE = 6  # entries of a state
# DROP is how far the head is below its height when standing.
X, Y, VX, VY, STATURE, DROP = range(SIZE)
MODES = 3
REST, WALK, TURN = range(MODES)
# Indices of `Sensor.errors`: the offset on the ground (m), the lag of the clock (s), the aim error as a rotation
# about the world's axes (rad), and the margins that the detector adds at the feet and at the sides. ERRORS is their
# number.
OFFSET_X, OFFSET_Y, LAG, AIM_X, AIM_Y, AIM_Z, FOOT_MARGIN, SIDE_MARGIN, ERRORS = range(9)
# Indices of `Sensor.learned`. The first four are variances; the growth is along and across the body.
JITTER, SHIFT, GROWTH_ALONG, GROWTH_ACROSS, CUT_SHARE, DETECTION_RATE, OCCLUSION = range(7)
# The shares of false boxes among those that stand clear of others, and among the doubled ones.
FALSE_CLEAR, FALSE_DOUBLED, CAMERA_MEANS = range(7, 10)
# Indices of `CrowdModel.learned`.
TURN_RATE, START_RATE, VANISH_RATE, USUAL_STATURE, CROWD_MEANS = range(5)
SCORE_GRADES = 20  # classes of detector scores: 0 for no score, the others by log odds
GRADES = 2 * SCORE_GRADES  # the second half is for boxes that lie inside a stronger box


class TrackState(Record):
    """One track in one frame."""

    # The IMM filter's Gaussian and probability for each mode of motion:
    means: Annotated[Floats, MODES, SIZE]
    covariances: Annotated[Floats, MODES, SIZE, SIZE]
    weights: Annotated[Floats, MODES]
    # The log likelihood ratios of four explanations of its boxes:
    person: float
    phantom: float  # a false box that one camera repeats
    past_person: float  # a person who has left since the last box
    past_phantom: float  # a phantom that has ended since the last box
    last_seen: float  # the time of the last box
    rested: float  # seconds spent at rest; decays while the track moves
    has_walked: float  # rises from 0 to 1 with the distance walked
    lacks_feet: bool  # when last seen it had only one box, which was cut
    home: int  # one of the cameras that gave it its last boxes
    # In this frame:
    parent: int
    hits: int  # cameras that gave it a box
    is_missed: bool  # it got no box, although the camera `home` reported
    options: Annotated[NDArray[np.int32], MAX_VIEWS]  # the option taken from each link of its parent, or -1
    cost: float  # the sum of the prices of the boxes that it took


class Parent(Record):
    """What the children of one leaf, or of one new root, have in common."""

    mean: Annotated[Floats, SIZE]  # the predicted state, at which its links are linearised
    # The gain and the covariance of the previous frame's state, conditional on the state now:
    smoother_gain: Annotated[Floats, SIZE, SIZE]
    backward_covariance: Annotated[Floats, SIZE, SIZE]
    speed: float
    fading: float  # the biases have decayed by exp(-fading) since the last frame
    watched: float  # the highest `in_view` of its links
    # For learning:
    resting: float  # the probability of REST in the last frame
    absence: float  # the probability, in the last frame, of having left
    turning: float  # the share of the probability of TURN that does not come from REST
    members: np.uint64  # bit k is set if global hypothesis k holds it
    tree: int  # negative for a new root
    leaf: int  # the leaf that it continues, or -1 for a new root
    link_count: int


class Link(Record):
    """One parent as one camera sees it: the bias of its boxes, its predicted outline, and its visibility."""

    camera: int
    tracklet: int  # of the box in the camera's last report, or -1 if that was a miss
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
    sprawl: float  # the variance that a bent or lying posture adds to the size
    size: float  # the body size: about the longer side of the outline
    distance: float  # metres from the camera; infinite if the body is not in front of it
    # In this frame:
    in_view: float  # from 0 to 1; falls where the body is outside the image or too small to detect
    hidden: float  # the share of the outline that other people occlude
    exposure: float  # `in_view`, reduced for occlusion by people, walls and furniture
    detection: float  # the detection probability
    miss: float  # the log probability of a miss
    refutation: float  # the log likelihood ratio of person to phantom for a miss, if another camera has a box
    first_option: int  # its options are pool.options[first_option:end_option]
    end_option: int


class Option(Record):
    """A box that a parent may take."""

    box: int
    link: int  # the parent's link, or a copy of it with the cut switched
    parent: int
    members: np.uint64  # of the parent
    prior: float  # all terms of the log likelihood ratio except the fit of the edges
    is_convincing: bool  # the detector's score favours a person over a phantom
    evidence: float  # added to the person's score, but not to the phantom's
    gain: float  # the gain in score over a miss in this camera
    bid: float  # the gain over the link's next best choice
    next_bid: int  # the next option that bids for this box, or -1
    price: float  # the highest bid of another parent for this box


class Box(Record):
    """A detection."""

    camera: int
    tracklet: int
    edges: Annotated[Floats, 4]
    at_border: Annotated[NDArray[np.uint8], 4]
    size: float  # the longer side; NaN if the lens model cannot place the box
    lens_error: float  # how far the lens model may have misplaced it, in focal lengths
    doubled: float  # from 0 to 1; how far it coincides with another box of its camera
    grade: int  # its class, by detector score and by whether it lies inside a stronger box
    log_clutter: float  # the log density of clutter of that grade
    odds: float  # the log odds of person to phantom, from the grade
    credit: float  # extra log odds for a moving track, if that grade is common among proven people
    is_inside: bool  # it shows a position inside the area
    owned: float  # the probability that it belongs to a person; set in the next frame
    proven: float  # the probability that it belongs to a proven person
    first_bid: int  # the first option that bids for it, or -1


class Innovation(Record):
    """The predicted measurement of one track in one camera, and the innovation of one box, for each mode."""

    slopes: Annotated[Floats, 4, SIZE]  # the measurement Jacobian H, including the coupling of the bias
    expected: Annotated[Floats, MODES, 4]  # the predicted edges
    cross: Annotated[Floats, MODES, 4, SIZE]  # H P
    covariance: Annotated[Floats, MODES, 4, 4]  # H P H' + B, with B the bias covariance; upper triangle
    # For the box of the last call to `weigh`, with each edge conditioned on those before it:
    errors: Annotated[Floats, MODES, 4]  # the innovations
    precisions: Annotated[Floats, MODES, 4]  # 1 / innovation variance; 0 for a cropped edge
    factors: Annotated[Floats, MODES, 4, 4]  # the covariances of each edge with the later ones
    weights: Annotated[Floats, MODES]  # the modes' probabilities, given the box
    conditioned: Annotated[Floats, 4, SIZE]  # scratch space for the update


class Gaussian(Record):
    mean: Annotated[Floats, SIZE]
    covariance: Annotated[Floats, SIZE, SIZE]


class Sensor(Record):
    """A camera and its detector: the calibration, and what is learned of its errors."""

    given_rotation: Annotated[Floats, 3, 3]
    rotation: Annotated[Floats, 3, 3]  # corrected for the aim error
    centre: Annotated[Floats, 3]
    is_fisheye: bool
    is_alone: bool  # the site has no other camera
    focal_length: float  # pixels
    bounds: Annotated[Floats, 4]  # the edges of the image
    errors: Annotated[Floats, ERRORS]
    learned: Annotated[Floats, CAMERA_MEANS]
    top_score: float = 1.0  # the top of the range of the detector's scores; at least 1
    least_score: float = 0.5  # the bottom of that range; falls to the lowest score seen
    working: float = 1.0  # the probability that the camera is not blind
    last_report: float = -np.inf
    period: float = 1.0  # seconds between its last two reports
    # In this frame:
    has_reported: bool
    delay: float  # its capture time minus the frame's time
    first_box: int
    end_box: int
    # Statistics with exponential forgetting:
    information: Annotated[Floats, ERRORS, ERRORS]  # the matrix of the normal equations for `errors`
    pull: Annotated[Floats, ERRORS]  # their right-hand side
    sums: Annotated[Floats, CAMERA_MEANS]  # `learned` is sums / counts, with a prior
    counts: Annotated[Floats, CAMERA_MEANS]
    true_boxes: Annotated[Floats, GRADES]  # boxes of proven people
    false_boxes: Annotated[Floats, GRADES]  # boxes that no person's track took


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
    person_odds: float  # the log odds of person to phantom
    present_odds: float  # the log odds of being present to having left
    last_seen: float
    track: int  # its index among the children of its frame's pool


class SiteModel(NamedTuple):
    """What every kernel needs to know."""

    sensors: Records
    area: Floats
    grid: Floats  # the lowest x and y of the ground grid, and the side of a cell
    coverage: NDArray[np.int16]  # (columns, rows, MAX_VIEWS) the cameras that see each cell, then -1
    finds: Floats  # for each entry of `coverage`, the observed and the expected number of detections
    exits: Floats  # by cell: how many people vanished there, and how many person-seconds were walked there
    tuning: Records  # this and the next two have one element each
    crowd: Records
    clock: Records
    # Scratch space lives here because, inside a kernel, a record does not keep its array alive.
    innovations: Records
    gaussians: Records
    links: Records
    beams: Records


class Pool(NamedTuple):
    """The working arrays of one frame. The first parents are the leaves, and the new roots follow."""

    boxes: Records
    parents: Records
    predicted: Records  # a TrackState for each parent
    links: Records  # parent i has links[i * views + k]; copies with a switched cut come after all of those
    options: Records
    children: Records
    counts: Ints


VIEWS, LEAVES, PARENTS, LINKS, OPTIONS, CHILDREN = range(6)  # indices of `Pool.counts`
BOX, NODE = Box.dtype, Node.dtype
