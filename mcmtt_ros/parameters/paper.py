"""Parameters of the track model of Yoo et al."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PaperParameters:
    """The paper's track model."""


PAPER_PRESET = {"track_model": "paper", "hypotheses": 25, "bls_iterations": 2000, "scan_back": 0.0}
