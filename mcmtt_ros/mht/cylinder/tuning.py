"""The model's constants, as one record for its kernels."""

import json
import os

import numpy as np

from mcmtt_ros.arrays import Records
from mcmtt_ros.parameters import Parameters

CONSTANTS = dict(
    agility=0.45, course_memory=8.0, tail=5.0, border_cost=1.0, hidden_feet=0.05, hidden_feet_behind=5.0,
    width_weight=1.0, height_spread=0.1, hidden_hit=0.5, tracklet_bonus=0.5, beam_regret=6.0, beam=3, birth_beam=2,
    occlusion=0.7, miss_floor=0.5, miss_memory=0.5, birth_gate=0.0, first_box_cost=1.5,
    track_margin=2.0, entry_cost=6.0, inside_cost=4.0, entry_depth=1.0, start_speed=1.0, max_gap=4.0, outside_exit=0.2, vanish_rate=0.005,
    exit_rate=2.0, give_up=8.0, same_kind=1.0, coast_spread=0.9, coast_odds=0.0, inflation=2.0, habit_memory=60.0,
    rate_memory=5.0, p_offset=0.05, p_lag=0.04, p_shift=0.002, p_top=0.005, p_bottom=0.002, usual_noise=0.06,
    noise_floor=0.035, max_rate=0.97, grade_prior=50.0, max_odds=1.5, dwell_memory=30.0, box_reward=5.0,
    odds_weight=1.0, dwell_weight=1.5, dwell_scale=0.1, look_slope=15.0, look_pivot=0.85, look_low=3.0,
    look_high=1.5, look_memory=1.5, independent=0.14, shared_error=0.1,
    quirk_memory=2.0, quirk_rate=0.5, quirk_limit=0.4, swerve_speed=1.2, swerve_jump=1.0, swerve_rate=0.1, learn_height=1.0,
    rate_prior=10.0, noise_scale=1.0, lag_memory=2.0, odds_drop=1.0, echo_cost=1.0,
    width_floor=0.18, s0=0.0, s1=0.0, s2=0.0, s3=0.0,
)  # fmt: skip


def make_tuning(parameters: Parameters) -> Records:
    values = CONSTANTS | json.loads(os.environ.get("TUNE", "{}"))
    return np.array([tuple(values[name] for name in CONSTANTS)], [(name, "f8") for name in CONSTANTS])
