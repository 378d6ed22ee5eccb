"""The environment variables of every node process."""

import os
import sys
from pathlib import Path

from mcmtt_ros.io.files.share import share_folder

_PROFILE_SETTINGS = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")


def process_settings() -> dict[str, str]:
    """What a node process should have, where the user has not chosen."""
    settings = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # the nodes are the parallelism
    profile = share_folder() / "config" / "fastdds.xml"
    if profile.is_file() and not any(name in os.environ for name in _PROFILE_SETTINGS):
        settings[_PROFILE_SETTINGS[_has_fast_dds_2()]] = str(profile)
    return {name: value for name, value in settings.items() if name not in os.environ}


def ros_prefixes() -> list[Path]:
    """Where ROS 2 is installed: the sourced workspaces, and this Python's own if it has the wheels."""
    named = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    return [Path(name) for name in dict.fromkeys(named) if name and Path(name, "share/ament_index").is_dir()]


def _has_fast_dds_2() -> bool:
    """Fast DDS 3, from Kilted on, renamed the profile's variable and warns about the old name."""
    return any(any(prefix.glob("lib/libfastrtps.so*")) for prefix in ros_prefixes())
