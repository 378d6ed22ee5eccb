"""The columns of the model's arrays, and its parameters in the form that kernels take."""

from typing import NamedTuple

from mcmtt_ros.numerics.arrays import Flags, Floats, Floats32, Ints, Records

# The columns of a track's state in one frame. First the time, the number of boxes, their centre (eq. 24), their
# allowed error (eq. 33) and their mean height. In a frame without a box, these three keep their last values.
TIME, BOX_COUNT, RAW_X, RAW_Y, TOLERANCE, STATURE = range(6)
# When the track began and was last seen, and the step in which its gap became too long (inf until then).
BORN, SEEN, CLOSED_STEP = range(6, 9)
# The last frame that smoothing can no longer change: its time, its position, and the score up to it. That score also
# holds the visual terms of all later frames.
FIXED_TIME, FIXED_X, FIXED_Y, FIXED_SCORE = range(9, 13)
# The score of the later frames, and the smoothed position of the last box. The cameras' columns start at VIEWS.
TAIL_SCORE, END_X, END_Y, VIEWS = range(13, 17)
# For each camera: the tracklet that the track holds (-1 for none), its latest box, and whether the camera reported.
# All are NaN in the frames before the camera was added.
TRACKLET, LAST_X, LAST_Y, LAST_TIME, LAST_HISTOGRAM, REPORTED, VIEW_WIDTH = range(7)

# The columns of a box on the ground. HISTOGRAM is the serial number of its histogram, or -1 without an image.
GROUND_X, GROUND_Y, BOX_HEIGHT, SENSITIVITY, HISTOGRAM, SIGHTING_WIDTH = range(6)

TIME_SLACK = 1e-5  # seconds; times are rounded to a microsecond


class Settings(NamedTuple):
    """The parameters `paper_*`, without that prefix."""

    max_spread: float
    max_speed: float
    handover: float
    max_gap: float
    false_rate: float
    miss_rate: float
    box_error: float
    calibration_error: float
    start_probability: float
    start_decay: float
    end_probability: float
    end_decay: float
    length_decay: float
    visual_weight: float
    visual_decay: float
    smoothing: float
    confirmation: float


class Setup(NamedTuple):
    """What stays the same from frame to frame."""

    cameras: Records
    area: Floats
    settings: Settings


class GroundBoxes(NamedTuple):
    """One frame's boxes on the ground. See `Scan` for the fields that they share."""

    step: int
    time: float
    interval: float
    reported: Flags
    starts: Ints
    tracklets: Ints
    fresh: Flags
    boxes: Floats  # (boxes, SIGHTING_WIDTH)
    histograms: Floats32  # a ring buffer: histogram number n is row n % len(histograms)
    oldest_histogram: int
