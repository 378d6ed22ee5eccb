"""What a tracker returns."""

from dataclasses import dataclass, field

from mcmtt_ros.numerics.arrays import Floats

Box = tuple[float, float, float, float]
BoxId = int | str  # an id from the user's own 2D tracker; it has a meaning in one camera only
NO_SCORE = -1.0  # the score of a box whose detector gives none
POSTURES = ("unknown", "standing", "seated", "lying")


@dataclass(slots=True)
class Track:
    """One person at one time, in the world frame."""

    id: int
    position: Floats  # x, y on the ground, in metres
    velocity: Floats  # m/s
    covariance: Floats  # 2 x 2, of the position
    height: float
    boxes: dict[str, Box]  # by camera: left, top, width, height. Empty while no camera sees the person
    posture: str = "unknown"  # one of POSTURES; only the default track model estimates it
    box_ids: dict[str, BoxId] = field(default_factory=dict)  # by camera, of the boxes that came with an id
    box_indices: dict[str, int] = field(default_factory=dict)  # by camera, the box's row in the input


@dataclass(slots=True)
class Frame:
    """Everybody at one time."""

    time: float
    tracks: list[Track]


@dataclass(slots=True)
class Correction:
    """Ids that were given wrongly or too early. Settled frames hold the right ones from `since` on."""

    since: float
    ids: dict[int, int]  # the right id for each wrong one; they change together, as in a swap


@dataclass(slots=True)
class Result:
    """The best guess for now, and the frames that no later evidence can change, oldest first."""

    time: float
    tracks: list[Track]
    settled: list[Frame]
    corrections: list[Correction] = field(default_factory=list)  # of the `tracks` of earlier results
