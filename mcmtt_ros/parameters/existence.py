"""Parameters of the front end of Bae and Yoon."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ExistenceParameters:
    """The existence front end."""
