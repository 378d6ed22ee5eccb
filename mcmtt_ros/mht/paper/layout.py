"""The columns of the model's arrays, and its parameters in the form that kernels take."""

from typing import NamedTuple

from mcmtt_ros.numerics.arrays import Flags, Floats, Floats32, Ints, Records

# A track in one frame. First what it is in that frame: its number of boxes, their centre (eq. 24), their
# allowed error (eq. 33) and their mean height. Without a box the last three are those last seen.
TIME, BOX_COUNT, RAW_X, RAW_Y, TOLERANCE, STATURE = range(6)
# When it began and was last seen, and the step in which it became too old to go on (inf before).
BORN, SEEN, CLOSED_STEP = range(6, 9)
# The last frame that smoothing can no longer move, and the score up to there with all visual terms.
FIXED_TIME, FIXED_X, FIXED_Y, FIXED_SCORE = range(9, 13)
# The score of the frames after that, and the smoothed place where it was last seen.
TAIL_SCORE, END_X, END_Y, VIEWS = range(13, 17)
# Then for each camera: the tracklet that it holds (-1: none), its latest box, and whether it reported.
# All are NaN in the frames before a camera was added.
TRACKLET, LAST_X, LAST_Y, LAST_TIME, LAST_HISTOGRAM, REPORTED, VIEW_WIDTH = range(7)

# A box on the ground. HISTOGRAM is the serial number of its histogram, -1 without an image.
GROUND_X, GROUND_Y, BOX_HEIGHT, SENSITIVITY, HISTOGRAM, SIGHTING_WIDTH = range(6)

TIME_SLACK = 1e-5  # seconds; times are rounded to a microsecond


class Settings(NamedTuple):
    """The parameters `paper_*`, by the rest of their names."""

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
    histograms: Floats32  # a ring of the latest histograms: number n is row n % len(histograms)
    oldest_histogram: int
