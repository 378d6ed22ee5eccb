"""Parameters of the linker of Bae and Yoon."""

from dataclasses import dataclass

from mcmtt_ros.parameters.declaration import parameter


@dataclass(frozen=True)
class ExistenceParameters:
    """The existence linker."""

    existence_clutter: float = parameter(0.1, "The density of false boxes (varrho).", limits=(1e-6, 100))
    existence_threshold: float = parameter(
        0.65, "A track ends when its existence probability falls below this (theta).", limits=(0, 1)
    )
    existence_frames: int = parameter(
        5, "Consecutive overlapping boxes needed to start a track (T_init).", "frames", (1, 100)
    )
    existence_memory: float = parameter(3.0, "How long an ended track can be linked.", "s", (0, 60))
    existence_particles: int = parameter(150, "Particles for each track.", limits=(10, 10_000))
