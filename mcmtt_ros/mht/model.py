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
    reported: Flags  # (cameras,) a camera that did not report keeps its tracklets and counts as no miss
    delays: Floats  # (cameras,) the camera's capture time minus the frame's
    starts: Ints  # (cameras + 1,) camera c has the boxes starts[c]:starts[c + 1]
    boxes: Floats  # (boxes, 4) left, top, width, height
    confidences: Floats  # (boxes,) -1 for none
    tracklets: Ints  # (boxes,) numbered from 0 over all cameras and frames; small enough to store in a float
    fresh: Flags  # (boxes,) whether the tracklet starts here
    appearance: Sequence[Floats32]  # by camera: (its boxes, d); d is 0 without an image
    embeddings: Sequence[Floats32]  # as `appearance`, with zeros for the boxes that have no embedding
    sources: Ints  # (boxes,) the row of each box in its camera's input
    box_ids: Mapping[str, Sequence[BoxId | None]]  # the user's id of each input row, by camera, where given


class Leaves(NamedTuple):
    """The tracks that survived the previous frame. Track i is node `first + i` of the history."""

    first: int
    trees: Ints  # the number of each track's tree; numbers are never reused
    births: Floats  # the time at which the tree began
    scores: Floats
    members: Bits  # bit k is set if global hypothesis k holds the track; hypothesis 0 is the best
    probabilities: Floats  # the probability that the track is correct


class History(NamedTuple):
    """The nodes of the track trees. A node is one track in one frame; its row may change from frame to frame."""

    parents: Ints  # -1 at a root, and before the oldest frame that is kept
    steps: Ints
    times: Floats
    claims: Ints  # (nodes, claim_width) the boxes taken from that frame's scan, one per camera at most, or -1
    states: Floats  # (nodes, state_width) only the track model knows the columns


class Branches(NamedTuple):
    """Every track after this frame. The children of one leaf are adjacent, and roots come last.

    A leaf without a child is deleted. So a track that has ended must keep one child, which claims no box, until all
    its frames are settled.
    """

    parents: Ints  # the leaf, ascending, or -1 for the root of a new tree
    scores: Floats  # of the whole track
    claims: Ints  # (tracks, claim_width)
    states: Floats  # (tracks, state_width)
    paths: Floats  # (tracks, frames, 2) positions to check for collisions, newest first; NaN for none
    members: Bits  # the warm start: bit k is set on the child that continues its parent in hypothesis k
    kinds: Ints  # a label below `tracks`; tracks with one label have the same future, so one is enough


class TrackModel(Protocol):
    """Proposes and scores tracks. The engine decides between them."""

    state_width: int
    claim_width: int  # the most boxes that a track takes in one frame
    memory: int  # how many settled frames the model still reads from the history

    def branch(self, scan: Scan, leaves: Leaves, history: History, settled_step: int) -> Branches:
        """Extend the leaves by one frame. Frames up to `settled_step` are settled."""

    def estimate(self, nodes: Ints, step: int, history: History) -> Floats:
        """The estimates in the frame `step` of the tracks that end in `nodes`; NaN for a track that is absent.

        A model may append columns of its own to those named at the top of this module.
        """

    def learn(self, scan: Scan, trees: Ints, claims: Ints, estimates: Floats) -> None:
        """Learn from a frame that has just been settled. There is a row for each track of the best hypothesis."""

    def offsets(self) -> Floats:
        """The estimated calibration offset of each camera on the ground, (cameras, 2)."""

    def set_camera(self, index: int, camera: Camera) -> None:
        """Replace a calibration, or append a camera. Widths may grow; the history's new states are then NaN."""

    def set_area(self, area: Floats) -> None:
        """Replace the area. If the user gave none, it changes whenever the cameras do."""
