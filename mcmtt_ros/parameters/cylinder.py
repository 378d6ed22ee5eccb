"""Parameters of the default track model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class CylinderParameters:
    """The default track model."""
