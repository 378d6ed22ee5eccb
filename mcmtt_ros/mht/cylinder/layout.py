"""The records that the model's kernels share."""

from typing import Any, NamedTuple

import numpy as np

from mcmtt_ros.numerics.arrays import Floats, Records

Record = Any  # one element of a structured array

# A belief is a Gaussian over x, y, vx, vy and height.
SIZE = 5

# Columns of a state in the history. WITNESSED: it has walked, or two cameras saw it at once.
MEAN, COVARIANCE = 0, SIZE
ALIVE, GONE, LAST_SEEN, ORIGIN_X, ORIGIN_Y, WALKED, WITNESSED, PER_CAMERA = range(30, 38)

# Then for each camera: seconds unseen, the last tracklet, and the lasting error of each edge in box heights.
UNSEEN, TRACKLET, QUIRK, CAMERA_COLUMNS = 0, 1, 2, 5

# Columns of an estimate, after the engine's.
FULL_COVARIANCE, HAS_WALKED, IS_LAST_SIGHT, ESTIMATE_COLUMNS = 9, 34, 35, 36

# A track while one frame's cameras are applied to it, one after the other.
NODE = np.dtype(
    [
        ("mean", "f8", (SIZE,)),
        ("covariance", "f8", (SIZE, SIZE)),
        ("alive", "f8"),  # the score if the person is still there
        ("gone", "f8"),  # the score if they left after they were last seen
        ("merit", "f8"),  # this frame's gain, less the price of the boxes taken from others
        ("members", "u8"),
        ("origin", "i8"),  # the leaf; roots are numbered on from the leaves
        ("hits", "i8"),  # cameras that gave it a box in this frame
    ]
)

# A box without lens distortion, in focal lengths. Its three edges are the middle, the top and the bottom.
BOX = np.dtype(
    [
        ("edges", "f8", (3,)),
        ("width", "f8"),
        ("lens_error", "f8"),  # how far the lens model may have misplaced it
        ("cut_left", "?"),  # by the image border
        ("cut_right", "?"),
        ("cut_top", "?"),
        ("cut_bottom", "?"),
        ("usable", "?"),
        ("evidence", "f8"),  # log odds that such a box shows a person
        ("grade", "i8"),  # its class by score and overlap
        ("cell", "i8"),  # its place and size in the image
        ("tracklet", "f8"),
    ],
    align=True,
)

# The box that a belief should cause in one camera, and what is needed to compare it with real ones.
VIEW = np.dtype(
    [
        ("edges", "f8", (3,)),
        ("width", "f8"),
        ("size", "f8"),  # the scale of all errors; about the box's height
        ("depth", "f8"),
        ("share", "f8"),  # how much of it is inside the image
        ("slopes", "f8", (3, SIZE)),  # of the edges, by the belief
        ("cross", "f8", (3, SIZE)),  # covariance of the edges with the belief
        ("spread", "f8", (3, 3)),  # covariance of the edges
        ("noise", "f8", (3,)),  # the variance that each edge of the last weighed box deserves
        ("errors", "f8", (3,)),  # and its residuals
    ]
)

# What is learned of a camera and its detector.
OFFSET_X, OFFSET_Y, LAG, SHIFT_U, SHIFT_V, BOTTOM_MARGIN, BIASES = range(7)
HABITS = np.dtype(
    [
        ("bounds", "f8", (4,)),  # left, top, right and bottom of the image, in focal lengths
        ("biases", "f8", (BIASES,)),
        ("noise", "f8", (3,)),  # standard deviation of each edge, in box heights
        ("width_ratio", "f8"),
        ("width_noise", "f8"),
        ("detection_rates", "f8", (3,)),  # for a person in plain view, half hidden and hidden
        ("top_score", "f8"),  # 1, unless the detector's scores go higher
        ("delay", "f8"),  # in this frame
        ("weight", "f8"),  # of this frame: frames in quick succession repeat their errors
        ("last_report", "f8"),
    ]
)


class Site(NamedTuple):
    """What every kernel needs to know."""

    cameras: Records
    habits: Records
    area: Floats
    tunings: Records  # just one
    exits: Floats  # fading sums, from which the rate of vanishing follows
    # Scratch space lives here because, inside a kernel, a record does not keep its array alive.
    spare_views: Records
    spare_nodes: Records
