"""Parameters of the per-camera front end."""

from dataclasses import dataclass

from mcmtt_ros.parameters.declaration import parameter


@dataclass(frozen=True)
class TrackletParameters:
    """Tracklets."""

    min_confidence: float = parameter(0.0, "Boxes that score lower are dropped.", limits=(0, 1e6))
    tracklet_method: str = parameter(
        "klt", "The front end: optical flow (Yoo et al.) or track existence (Bae and Yoon).",
        choices=("klt", "existence"),
    )
