"""The records that the model's kernels share. Image lengths are in focal lengths, without lens distortion."""

from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmtt_ros.mht.body.indices import BIASES, SIZE
from mcmtt_ros.numerics.arrays import Floats, Ints, Records
from mcmtt_ros.numerics.records import Record

MAX_VIEWS = 12  # the nearest cameras that follow one person
ADULT_STATURE = 1.72  # metres


class Candidate(Record):
    """One track in one frame: while the cameras branch it, and then as its state in the history."""

    mean: Annotated[Floats, SIZE]
    covariance: Annotated[Floats, SIZE, SIZE]
    lasting_error: Annotated[Floats, 3]  # xx, xy and yy of what the filter takes for none
    rest: float  # the probability that the person stays where they are
    rested: float  # for how many seconds they were seen to
    alive: float  # the score if the person is still there
    gone: float  # the score if they left after they were last seen
    last_seen: float
    start: Annotated[Floats, 2]  # where the track began
    credit: float  # seconds of boxes that scored like people's, less those of others
    has_walked: bool
    is_witnessed: bool  # it has walked, or two cameras saw it at once
    is_last_sight: bool  # in an estimate
    # In this frame:
    is_followed: bool  # a camera's tracklet went on with it
    is_refuted: bool  # a camera that had it in plain view gave no box
    manoeuvre: int
    hits: int  # cameras that gave it a box
    claims: Annotated[NDArray[np.int32], MAX_VIEWS]  # the box of each link, or -1
    cuts: int  # bit k is set if claim k does not reach the feet
    net_gain: float  # less the price of the boxes taken from others
    members: np.uint64  # bit k is set if global hypothesis k holds it
    parent: int  # the leaf; roots are numbered on from the leaves
    sibling: int  # the parent's next child, or -1
    first_link: int
    link_count: int


class Link(Record):
    """What holds between one parent and one camera. Only cameras near enough to see it have a link."""

    camera: int
    parent: int
    following: int  # the camera's next link, or -1
    # Of the camera's last box:
    unseen: float  # seconds since then
    tracklet: int
    is_shared: bool  # another camera saw the person too
    cut: float  # the share of the body that it lacked
    whole_time: float  # seconds for which the camera has seen the whole body
    cut_edge: float  # where it ended instead
    most_furniture: float  # the highest chance of hidden feet that is believed of the next box
    rescale: float  # the change of distance, as a share, that the furniture there suggests
    # The local bias along each axis of the image, in body sizes:
    shift: Annotated[Floats, 2]
    growth: Annotated[Floats, 2]  # of each side
    # In this frame:
    edges: Annotated[Floats, 4]  # of the predicted box
    distance: float  # infinite if that is far from the image
    reach: float  # how far from it a manoeuvre or an error may put the real one
    in_view: float  # the chance that the image's border and resolution let a detector find the person
    hidden: float  # the share behind other people
    miss: float  # what no box adds to the score of a person who is there


class Occluder(Record):
    """A likely person, as one camera sees them."""

    edges: Annotated[Floats, 4]
    distance: float
    members: np.uint64


class Box(Record):
    """A detection."""

    camera: int
    tracklet: int
    edges: Annotated[Floats, 4]
    at_border: Annotated[NDArray[np.uint8], 4]
    is_usable: bool
    is_inside: bool  # it shows a place in the area
    lens_error: float  # how far the lens model may have misplaced it
    score: float  # as a share of the top score; 1 for none
    is_typical: bool  # it scores like this camera's people
    grade: int  # its class by score and overlap
    cell: int  # its place and size in the clutter map
    evidence: float  # log odds that such a box shows a person
    foot_places: Annotated[Ints, 3]  # where it ends, in the furniture map
    furniture: float  # the chance that furniture hides the feet


class View(Record):
    """The box that a belief should cause in one camera, and what is needed to compare it with real ones."""

    edges: Annotated[Floats, 4]
    shrinking: Annotated[Floats, 4]  # how far each edge moves when all below the shoulders is hidden
    head: int  # the edge at the head
    size: float  # the scale of all errors; about the box's longer side
    distance: float
    share: float  # how much of it is inside the image
    drop: float  # of the head
    edge_slopes: Annotated[Floats, 4, 4]  # of the edges, by x, y, stature and drop
    measures: Annotated[Floats, 4]  # with the link's local bias
    slopes: Annotated[Floats, 4, SIZE]  # of the measures, by the belief (H)
    cross: Annotated[Floats, 4, SIZE]  # H P
    spread: Annotated[Floats, 4, 4]  # H P H'
    # Of the box that was weighed last, as WHOLE, CUT and ODD:
    errors: Annotated[Floats, 3, 4]
    noise: Annotated[Floats, 4, 4]  # variances, raised for outliers; and in the row ANY as they were
    stretch: Annotated[Floats, 3]  # the variance by which head and foot move apart
    sharpness: Annotated[Floats, 3]
    shape: int  # the likeliest of the three
    work: Annotated[Floats, 5, 4]


class Sensor(Record):
    """A camera and its detector: the calibration, and what is learned of its errors."""

    rotation: Annotated[Floats, 3, 3]
    centre: Annotated[Floats, 3]
    is_fisheye: bool
    focal_length: float  # pixels
    bounds: Annotated[Floats, 4]  # the edges of the image
    bias: Annotated[Floats, BIASES]
    noise: Annotated[Floats, 4]  # standard deviation of each measure, in body sizes; WIDTH in widths
    stretch: float  # the same by which head and foot move apart
    width_ratio: float = 1.0
    detection_rates: Annotated[Floats, 3]  # for a person in plain view, half hidden and hidden
    top_score: float = 1.0  # unless the detector's scores go higher
    last_report: float = -np.inf
    period: float = 1.0  # seconds between its last two reports, up to 1
    weight: float = 1.0  # of the last: frames in quick succession repeat their errors
    # In this frame:
    has_reported: bool
    is_blind: bool  # it finds none of several people whom it should see
    delay: float
    first_box: int
    end_box: int
    first_link: int
    first_occluder: int
    end_occluder: int


class Crowd(Record):
    """What is learned of the site's people, in sums that fade."""

    seconds: float  # of people who were seen
    turns: float

    shared_seconds: float  # of those whom two cameras saw
    exits: float  # of those


class Clock(Record):
    time: float
    interval: float
    settled_time: float = -np.inf
    learned_time: float  # goes on through restarts


class Site(NamedTuple):
    """What every kernel needs to know."""

    sensors: Records
    area: Floats
    grid: Floats  # the ground's least x and y, and the side of a cell
    coverage: NDArray[np.int16]  # (columns, rows, MAX_VIEWS) the cameras that see each cell, then -1
    tuning: Records  # one of each
    crowd: Records
    clock: Records
    # Scratch space lives here because, inside a kernel, a record does not keep its array alive.
    views: Records
    spares: Records


class Pool(NamedTuple):
    """One frame's candidates. The children of parent i begin at candidates[firsts[i]]."""

    candidates: Records
    firsts: Ints
    links: Records
    occluders: Records  # camera after camera
    counts: Ints  # how many of each are in use; and FREE, an unused candidate or -1


CANDIDATE, LINK, OCCLUDER, BOX = Candidate.dtype, Link.dtype, Occluder.dtype, Box.dtype
