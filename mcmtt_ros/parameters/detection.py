"""Parameters of the detectors."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DetectionParameters:
    """Detectors."""
