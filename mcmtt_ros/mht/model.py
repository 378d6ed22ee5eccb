"""What the engine asks of a track model, and the arrays that pass between them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from mcmtt_ros.geometry.camera import Camera
from mcmtt_ros.numerics.arrays import Bits, Flags, Floats, Floats32, Ints
from mcmtt_ros.results import BoxId

# Columns of an estimate. The posture is an index into `results.POSTURES`.
X, Y, VX, VY, HEIGHT, VAR_X, COV_XY, VAR_Y, POSTURE = range(9)
ESTIMATE_WIDTH = 9


class Scan(NamedTuple):
    """The boxes of all cameras in one frame, camera after camera."""

    step: int  # counts frames from 0
    time: float  # seconds since the first frame
    interval: float  # seconds since the previous frame; 0 in the first
    reported: Flags  # (cameras,) a camera that did not report keeps its tracklets and is no evidence
    delays: Floats  # (cameras,) the camera's capture time minus the frame's
    starts: Ints  # (cameras + 1,) camera c has the boxes starts[c]:starts[c + 1]
    boxes: Floats  # (boxes, 4) left, top, width, height
    confidences: Floats  # (boxes,) -1 for none
    tracklets: Ints  # (boxes,) numbered from 0 over all cameras and frames, so exact in a float
    fresh: Flags  # (boxes,) whether the tracklet starts here
    appearance: Sequence[Floats32]  # by camera: (its boxes, d); d is 0 without an image
    embeddings: Sequence[Floats32]  # the same, with zeros for the boxes that have none
    sources: Ints  # (boxes,) the row of each box in its camera's input
    box_ids: Mapping[
        str, Sequence[BoxId | None]
    ]  # the user's ids of those rows, for the cameras that gave any


class Leaves(NamedTuple):
    """The tracks that survived the previous frame. Track i is node `first + i` of the history."""

    first: int
    trees: Ints  # a number that all tracks with one root share, never used again
    births: Floats  # the time of the root
    scores: Floats
    members: Bits  # bit k is set if global hypothesis k holds the track; 0 is the best
    probabilities: Floats  # that the track is right


class History(NamedTuple):
    """A node is one track in one frame. Follow `parents` to walk a track back; rows move between frames."""

    parents: Ints  # -1 at a root, and before the oldest frame that is kept
    steps: Ints
    times: Floats
    claims: Ints  # (nodes, claim_width) boxes of that frame's scan, one at most of each camera; -1 for none
    states: Floats  # (nodes, state_width) the model's own


class Branches(NamedTuple):
    """Every track after this frame. The children of one leaf are adjacent, and roots come last.

    A leaf without a child is let go. So a track that has ended keeps one child, which claims nothing,
    for as long as it has frames that are not settled.
    """

    parents: Ints  # the leaf, ascending, or -1 for the root of a new tree
    scores: Floats  # of the whole track
    claims: Ints  # (tracks, claim_width)
    states: Floats  # (tracks, state_width)
    paths: Floats  # (tracks, frames, 2) positions to check for collisions, newest first; NaN for none
    members: Bits  # the warm start: bit k is set on the child that carries its parent on in hypothesis k
    kinds: Ints  # tracks of one kind have the same future, so one of them is enough; numbered below `tracks`


class TrackModel(Protocol):
    """Proposes and scores tracks. The engine decides between them."""

    state_width: int
    claim_width: int  # the most boxes that a track takes in one frame
    memory: int  # how many settled frames the model still reads from the history

    def branch(self, scan: Scan, leaves: Leaves, history: History, settled_step: int) -> Branches:
        """Extend the leaves by one frame. Frames up to `settled_step` are settled."""

    def estimate(self, nodes: Ints, step: int, history: History) -> Floats:
        """Where the tracks ending in `nodes` were in a frame, NaN if absent. Own columns may follow the named."""

    def learn(self, scan: Scan, trees: Ints, claims: Ints, estimates: Floats) -> None:
        """Hear what a frame was settled as: one row for each track of the best hypothesis."""

    def offsets(self) -> Floats:
        """The estimated calibration offset of each camera on the ground, (cameras, 2)."""

    def set_camera(self, index: int, camera: Camera) -> None:
        """Replace a calibration, or append a camera. Widths may grow; the history's new states are then NaN."""

    def set_area(self, area: Floats) -> None:
        """Take another area. It follows the cameras where the user gave none."""
