"""Parameters of the offline methods."""

from dataclasses import dataclass

from mcmtt_ros.parameters.declaration import parameter


@dataclass(frozen=True)
class BatchParameters:
    """Offline methods."""

    batch_window: float = parameter(
        30.0, "A recording is solved in windows of this length, which overlap by a fifth.", "s", (1, 3600)
    )
    batch_max_gap: float = parameter(2.0, "The longest time that a person may stay unseen.", "s", (0, 30))
    batch_max_speed: float = parameter(5.0, "Nobody moves faster (v_max).", "m/s", (0.1, 100))
    batch_false_rate: float = parameter(
        0.05, "The share of false boxes among those with a usual score (beta).", limits=(0.001, 0.45)
    )
    batch_miss_rate: float = parameter(
        0.1, "How often a camera misses a person in plain view (gamma).", limits=(0.001, 0.9)
    )
    batch_calibration_error: float = parameter(
        0.008, "A camera's position error, per metre of distance from it.", "m/m", (0, 0.2)
    )
    flow_time_limit: float = parameter(
        10.0, "The solver's time limit for one window; then its best answer is used.", "s", (0, 86400)
    )
    mda_rounds: int = parameter(
        6, "Most rounds of splitting and merging; each visits every frame and camera.", limits=(1, 10_000)
    )
    stv_samples: int = parameter(5, "Connection samples drawn for each coupling (xi).", limits=(1, 100))
