"""Parameters of the offline methods."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BatchParameters:
    """Offline methods."""
