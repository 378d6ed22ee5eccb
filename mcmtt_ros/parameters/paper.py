"""Parameters of the track model of Yoo et al.: Table II's values for PETS S2.L1, per second and metre."""

from dataclasses import dataclass

from mcmtt_ros.parameters.declaration import parameter

PAPER_RATE = 7.0  # Hz; the paper counts in frames of this rate
_PROBABILITY = (1e-12, 0.999)


@dataclass(frozen=True)
class PaperParameters:
    """The paper's track model."""

    paper_max_spread: float = parameter(
        2.0, "Simultaneous boxes of one person lie at most this far apart (epsilon_3D).", "m", (0, 10)
    )
    paper_max_speed: float = parameter(6.3, "Nobody moves faster (v_max).", "m/s", (0.1, 50))
    paper_handover: float = parameter(
        2.0,
        "A tracklet may start this far from where another camera's tracklet ended; 0 uses only eq. 20.",
        "m",
        (0, 10),
    )
    paper_max_gap: float = parameter(1.3, "A track ends when unseen for longer (delta_a).", "s", (0, 10))
    paper_false_rate: float = parameter(
        0.01, "The share of boxes that are false (gamma_fp).", "", _PROBABILITY
    )
    paper_miss_rate: float = parameter(0.1, "The share of people without a box (gamma_fn).", "", _PROBABILITY)
    paper_box_error: float = parameter(
        4.0, "The largest error of a box's feet (epsilon_det).", "px", (0, 200)
    )
    paper_calibration_error: float = parameter(
        0.5, "The most that cameras disagree on the ground (epsilon_cal).", "m", (0.01, 10)
    )
    paper_start_probability: float = parameter(
        1e-3, "The probability that a track starts at the border (P_s).", "", _PROBABILITY
    )
    paper_start_decay: float = parameter(1.0, "The cost of starting further inside (tau_s).", "1/m", (0, 100))
    paper_end_probability: float = parameter(
        1e-6, "The probability that a track ends at the border (P_e).", "", _PROBABILITY
    )
    paper_end_decay: float = parameter(1.0, "The cost of ending further inside (tau_e).", "1/m", (0, 100))
    paper_length_decay: float = parameter(0.07, "The cost of ending a long track (tau_l).", "1/s", (0, 100))
    paper_visual_weight: float = parameter(100.0, "The cost of a change in colour (alpha_v).", "", (0, 1e4))
    paper_visual_decay: float = parameter(
        0.7, "How fast the cost of a change in colour fades over a gap (tau_v).", "1/s", (0, 100)
    )
    paper_smoothing: float = parameter(1.2, "The span of the Savitzky-Golay filter.", "s", (0, 3))
    paper_confirmation: float = parameter(
        0.42, "A track is unconfirmed for this long, and 3 frames at least (N_conf).", "s", (0, 10)
    )
    paper_unconfirmed_tracks: int = parameter(4, "Tracks kept in an unconfirmed tree (K_uc).", limits=(1, 64))


PAPER_PRESET = {
    "track_model": "paper",
    "hypotheses": 25,
    "bls_iterations": 2000,
    "min_height": 1.4,
    "max_height": 2.5,
    "tracklet_duration": 2.1,
    "blind_gap": 0.0,
}
