"""Parameters of the multiple-hypothesis engine."""

from dataclasses import dataclass

from mcmtt_ros.parameters.declaration import parameter


@dataclass(frozen=True)
class EngineParameters:
    """Hypotheses and output."""

    track_model: str = parameter("default", "How tracks are formed and scored.", choices=("default", "paper"))
    hypotheses: int = parameter(16, "Global hypotheses kept (K_H).", limits=(1, 64))
    scan_back: float = parameter(1.5, "A frame is settled after this long (N).", "s", (0, 10))
    scan_back_frames: int = parameter(10, "A frame stays open for at least this many frames.", "", (0, 300))
    min_separation: float = parameter(0.2, "Two people are never closer (theta_s).", "m", (0, 1))
    area_margin: float = parameter(
        0.5, "People are reported, and keep their id, up to this far outside the area.", "m", (0, 1000)
    )
    watch_cameras: bool = parameter(
        True, "Leave out a camera that is frozen or bumped, and learn a bumped one's new direction."
    )
    bls_iterations: int = parameter(
        2000, "The most moves of one breakout local search (i_bls^max); 0 is plain descent.", "", (0, 100_000)
    )
    seed: int = parameter(0, "Seeds every random search, so that a run repeats.", limits=(0, 2**31 - 1))
