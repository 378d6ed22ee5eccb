"""Parameters of each camera's pipeline."""

from dataclasses import dataclass

from mcmtt_ros.parameters.declaration import parameter


@dataclass(frozen=True)
class TrackletParameters:
    """Tracklets."""

    min_confidence: float = parameter(
        0.0, "Boxes that score lower are dropped. Boxes without a score pass.", limits=(-1e6, 1e6)
    )
    min_height: float = parameter(0.0, "Boxes of shorter people are dropped; 0 keeps all.", "m", (0, 10))
    max_height: float = parameter(0.0, "Boxes of taller people are dropped; 0 keeps all.", "m", (0, 100))
    tracklet_method: str = parameter(
        "klt",
        "The linker: optical flow (Yoo et al.) or track existence (Bae and Yoon).",
        choices=("klt", "existence"),
    )
    tracklet_max_speed: float = parameter(
        4.2, "A tracklet ends where its feet move faster (epsilon_Phi).", "m/s", (0, 100)
    )
    tracklet_max_growth: float = parameter(
        2.8, "A tracklet ends where its height changes faster (epsilon_h).", "m/s", (0, 100)
    )
    tracklet_duration: float = parameter(
        0.0,
        "Tracklets are cut after this long, so that a wrong link can be undone; 0 is off.",
        "s",
        (0, 3600),
    )
