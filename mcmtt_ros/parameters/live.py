"""Parameters of the nodes."""

from dataclasses import dataclass

from mcmtt_ros.parameters.declaration import parameter


@dataclass(frozen=True)
class LiveParameters:
    """Messages, deadlines and load."""

    classes: str = parameter(
        "person,0", "The comma-separated classes that count as people in detection messages; * for all."
    )
    box_pixels: str = parameter(
        "calibration",
        "Which pixels a tracklet node's detections are in, if image and calibration differ in size.",
        choices=("calibration", "image"),
    )
    world_frame: str = parameter("map", "The TF frame of the ground, with z up.")
    camera_wait: float = parameter(
        0.5, "A frame waits at most this long for a late camera.", "s", (0.001, 60)
    )
    image_wait: float = parameter(0.2, "Detections wait at most this long for their image.", "s", (0, 60))
    max_backlog: float = parameter(
        0.5, "An overloaded node drops frames that have queued for this long.", "s", (0.01, 3600)
    )
    silence_timeout: float = parameter(
        2.0, "All tracks end when no camera has reported for this long.", "s", (0.1, 3600)
    )
