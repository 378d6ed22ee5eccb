"""Builds the message packages that are not installed, once, into the cache."""

import fcntl
import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.share import share_folder
from mcmtt_ros.launching.environment import ros_prefixes
from mcmtt_ros.numerics.cache import cache_folder
from mcmtt_ros.progress import long_task, usable_cores

_RECIPE = {"CMakeLists.txt": "interfaces.cmake", "python_headers.cmake": "python_headers.cmake"}
_ROS_VERSIONS = ("rclpy", "rosidl_generator_py", "rosidl_typesupport_fastrtps_c", "std_msgs")
_MANIFEST = """<package format="3">
  <name>{name}</name> <version>0.0.0</version> <description>Messages for mcmtt_ros</description>
  <maintainer email="nobody@example.invalid">mcmtt_ros</maintainer> <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""


def build_missing() -> list[Path]:
    """The prefix of each package of messages that the nodes need and this machine lacks."""
    missing = _not_installed()
    with ThreadPoolExecutor() as pool:  # none of them uses another
        return list(pool.map(build_package, missing, missing.values()))


def are_built() -> bool:
    return all(
        _prefix(name, _source_files(name, folder)).is_dir() for name, folder in _not_installed().items()
    )


def build_package(name: str, folder: Path) -> Path:
    """The prefix that holds the package made of `folder`/msg. Concurrent callers wait for one build."""
    files = _source_files(name, folder)
    prefix = _prefix(name, files)
    if not prefix.is_dir():
        prefix.parent.mkdir(exist_ok=True)
        with open(f"{prefix}.lock", "w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not prefix.is_dir():
                _build(name, files, ros_prefixes(), prefix)
    return prefix


def python_folder(prefix: Path) -> Path:
    """The part of a built prefix that goes on Python's path."""
    return prefix / "python"


def _not_installed() -> dict[str, Path]:
    if find_spec("rclpy") is None:
        raise InputError('ROS 2 is missing; source its setup.bash, or pip install ".[ros]" in the checkout')
    declared = share_folder() / "resource" / "interfaces"
    sources = {name: declared / name for name in ("vision_msgs", "tf2_msgs")} | {"mcmtt_ros": share_folder()}
    return {name: folder for name, folder in sources.items() if not _is_installed(name)}


def _is_installed(name: str) -> bool:
    """Whether the package came from elsewhere: one of our own builds on the path may be out of date."""
    ours = cache_folder() / "messages"
    folders = [os.path.join(entry, name) for entry in sys.path if not Path(entry).is_relative_to(ours)]
    found = (PathFinder.find_spec("msg", [folder]) for folder in folders)
    return any(spec is not None and spec.origin is not None for spec in found)


def _source_files(name: str, folder: Path) -> dict[str, str]:
    recipes = share_folder() / "resource" / "interfaces"
    files = {f"msg/{path.name}": path.read_text("utf-8") for path in sorted(folder.glob("msg/*.msg"))}
    files |= {target: (recipes / source).read_text("utf-8") for target, source in _RECIPE.items()}
    return files | {"package.xml": _MANIFEST.format(name=name)}


def _prefix(name: str, files: dict[str, str]) -> Path:
    """Its name has a digest of all that the binaries depend on."""
    manifests = [
        prefix / "share" / name / "package.xml" for prefix in ros_prefixes() for name in _ROS_VERSIONS
    ]
    versions = [manifest.read_text("utf-8") for manifest in manifests if manifest.is_file()]
    machine = [sys.implementation.cache_tag, platform.machine(), np.__version__]
    digest = hashlib.sha256(repr([files, versions, machine]).encode()).hexdigest()[:16]
    return cache_folder() / "messages" / f"{name}-{digest}"


def _build(name: str, files: dict[str, str], underlays: Sequence[Path], prefix: Path) -> None:
    # Not in the cache: ament cannot build in a folder with a space in its name, as a home folder may have.
    with tempfile.TemporaryDirectory(prefix="mcmtt_ros-") as temporary:
        work = Path(temporary)
        (work / "source" / "msg").mkdir(parents=True)
        for path, text in files.items():
            (work / "source" / path).write_text(text, "utf-8")
        _run_cmake(name, _cmake_steps(name, files, work), underlays, Path(f"{prefix}.log"))
        if name == "mcmtt_ros":  # this empty file would hide the real package
            (python_folder(work / "install") / name / "__init__.py").unlink()
        unfinished = Path(f"{prefix}.part")
        shutil.rmtree(unfinished, ignore_errors=True)
        shutil.move(work / "install", unfinished)
        unfinished.rename(prefix)


def _cmake_steps(name: str, files: dict[str, str], work: Path) -> list[list[str]]:
    messages = {path: text for path, text in files.items() if path.endswith(".msg")}
    used = set(re.findall(r"^\s*(\w+)/\w+", "\n".join(messages.values()), re.MULTILINE)) - {name}
    settings = {
        "PACKAGE": name,
        "INTERFACES": ";".join(messages),
        "DEPENDENCIES": ";".join(sorted(used)),
        "CMAKE_C_FLAGS": "-O1 -DNDEBUG",
        "CMAKE_CXX_FLAGS": "-O1 -DNDEBUG",
        "CMAKE_INSTALL_PREFIX": work / "install",
        "PYTHON_INSTALL_DIR": python_folder(Path()),
        "Python3_EXECUTABLE": sys.executable,
        "PYTHON_EXECUTABLE": sys.executable,
        "BUILD_TESTING": "OFF",
    }
    source, build = str(work / "source"), str(work / "build")
    return [
        ["-S", source, "-B", build, "-G", "Unix Makefiles", *(f"-D{k}={v}" for k, v in settings.items())],
        ["--build", build, "--parallel", str(usable_cores())],
        ["--install", build],
    ]


def _run_cmake(name: str, steps: list[list[str]], underlays: Sequence[Path], log: Path) -> None:
    programs = os.pathsep.join([os.path.dirname(sys.executable), os.environ.get("PATH", os.defpath)])
    for tool in ("cmake", "make", os.environ.get("CXX", "c++").split()[0]):
        if not shutil.which(tool, path=programs):
            raise InputError(
                f"building the ROS messages needs {tool}; apt install cmake make g++ python3-dev"
            )
    search = os.pathsep.join(map(str, underlays))
    environment = os.environ | {"AMENT_PREFIX_PATH": search, "CMAKE_PREFIX_PATH": search, "PATH": programs}
    environment.pop("MAKEFLAGS", None)
    with log.open("w") as record, long_task(f"Building the {name} messages, only this once") as report:
        for step in steps:
            with subprocess.Popen(
                ["cmake", *step], env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
            ) as cmake:
                for line in cmake.stdout or ():
                    record.write(line.decode(errors="replace"))
                    if percent := re.match(rb"\[ *(\d+)%\]", line):
                        report(int(percent[1]) / 100)
            if cmake.returncode:
                raise InputError(
                    f"building the {name} messages failed (is python3-dev installed?); see {log}"
                )
