"""Parameters of the nodes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LiveParameters:
    """Nodes."""
