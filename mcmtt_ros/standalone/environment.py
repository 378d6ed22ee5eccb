"""The environment in which node processes find ROS 2, our messages and each other."""

import ctypes
import importlib
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from mcmtt_ros.launching.environment import process_settings, ros_prefixes
from mcmtt_ros.standalone.messages import build_missing, python_folder

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"


def node_environment(extra_prefixes: Sequence[Path] = (), *, network: bool = False) -> dict[str, str]:
    """Ours, plus the messages (built if need be). DDS stays on this host unless `network` is true."""
    built = [*extra_prefixes, *build_missing()]
    environment = with_discovery(os.environ, network)
    _prepend(environment, "AMENT_PREFIX_PATH", [*ros_prefixes(), *built])
    _prepend(environment, "LD_LIBRARY_PATH", [prefix / "lib" for prefix in built])
    _prepend(environment, "PYTHONPATH", map(python_folder, built))
    if (code := Path(__file__).parents[2]).name not in ("site-packages", "dist-packages"):
        _prepend(environment, "PYTHONPATH", [code])  # a checkout, which may not be installed
    return environment | process_settings()


def with_discovery(given: Mapping[str, str], network: bool) -> dict[str, str]:
    """Sourcing ROS opens discovery to the subnet, so only a named server or peer shows that the user wants that."""
    environment = dict(given)
    if network:
        environment.pop("ROS_LOCALHOST_ONLY", None)
        environment[_RANGE] = "SUBNET"
    elif given.get("ROS_STATIC_PEERS"):
        environment.setdefault(_RANGE, "LOCALHOST")  # the peers are reached all the same
    elif not given.get("ROS_DISCOVERY_SERVER"):
        environment[_RANGE] = "OFF" if given.get(_RANGE) == "OFF" else "LOCALHOST"
        if given.get("ROS_DISTRO") == "humble" or "ROS_LOCALHOST_ONLY" in given:
            environment["ROS_LOCALHOST_ONLY"] = "1"
    return environment


def activate(extra_prefixes: Sequence[Path] = ()) -> None:
    """Let this very process run nodes and import the messages. Call it before `rclpy.init`."""
    os.environ.update(node_environment(extra_prefixes))
    for prefix in [*build_missing(), *extra_prefixes]:
        folder = python_folder(prefix)
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
            _load_libraries(prefix)
            if (folder / "mcmtt_ros").is_dir():
                sys.modules["mcmtt_ros"].__path__.append(str(folder / "mcmtt_ros"))
    importlib.invalidate_caches()


def _load_libraries(prefix: Path) -> None:
    # The loader reads LD_LIBRARY_PATH only at start, but it finds by name what is loaded already.
    for pattern in ("*generator_c.so", "*_cpp.so", "*typesupport_*_c.so", "*typesupport_c.so", "*_py.so"):
        for library in prefix.glob(f"lib/{pattern}"):
            ctypes.CDLL(str(library))


def _prepend(environment: dict[str, str], name: str, folders: Iterable[Path]) -> None:
    entries = [*map(str, folders), *environment.get(name, "").split(os.pathsep)]
    environment[name] = os.pathsep.join(dict.fromkeys(filter(None, entries)))
