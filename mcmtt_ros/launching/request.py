"""What a user asks of `mcmtt live` or a launch file."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.mqtt import parse_broker

_NAMESPACE = re.compile(r"/?|/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*/?", re.ASCII)
_SWITCHES = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


@dataclass(frozen=True)
class Request:
    scene: Path | None = None  # None: the simulated one
    bag: Path | None = None
    play: bool = True
    rate: float = 1.0
    loop: bool = False
    output: Path | None = None
    video: Path | None = None
    store: Path | None = None
    mqtt: str = ""  # a broker's URL
    instant: bool = False
    images: bool = True
    preset: str | None = None  # None: that of the parameter file
    overrides: Mapping[str, object] = field(default_factory=dict)
    params_file: Path | None = None
    detector: str | None = None
    namespace: str = ""
    cameras: tuple[str, ...] | None = None  # those whose nodes run on this host; None: all
    processes: int | None = None  # for each kind of the cameras' nodes; None: as suits this host
    mht: bool = True
    rviz: bool = False
    view: tuple[str, int] | None = None  # the address and port of the page

    def __post_init__(self) -> None:
        if not (math.isfinite(self.rate) and self.rate >= 0):
            raise InputError(f"rate: {self.rate:g} is no speed; give 1 for real time or 0 for the fastest")
        if not _NAMESPACE.fullmatch(self.namespace):
            raise InputError(f"namespace: {self.namespace!r} is not a ROS name such as hall or site/hall_2")
        if self.processes is not None and self.processes < 1:
            raise InputError(f"processes: {self.processes} is too few; give 1 or more")
        if self.mqtt:
            parse_broker(self.mqtt)
        if self.loop and self.store:
            raise InputError("a loop would put the same people into the store again and again; leave one out")
        if self.bag and not self.scene:
            raise InputError("a bag needs a scene too, for the cameras' names and calibration")
        if self.params_file and not self.params_file.is_file():
            raise InputError(f"params_file: {self.params_file} does not exist")


def parse_cameras(names: str | None, tracklets: bool) -> tuple[str, ...] | None:
    """`Request.cameras` for a list with commas."""
    listed = tuple(dict.fromkeys(re.findall(r"[^,\s]+", names or "")))
    return (listed or None) if tracklets else ()


def parse_launch_arguments(given: Mapping[str, str]) -> Request:
    """The request for the texts of a launch file's arguments. One without `play` serves live cameras."""

    def path(name: str) -> Path | None:
        return Path(given[name]).expanduser() if given.get(name) else None

    def switch(name: str) -> bool:
        if (value := _SWITCHES.get(given.get(name, "false").lower())) is None:
            raise InputError(f"{name}: {given[name]!r} is neither true nor false")
        return value

    def number(name: str, kind: type) -> Any:
        try:
            return kind(given[name])
        except ValueError:
            raise InputError(f"{name}: {given[name]!r} is not a {'whole ' * (kind is int)}number") from None

    is_demo = switch("rviz") and switch("play") and not any(map(path, ("scene", "output", "video", "store")))
    return Request(
        scene=path("scene"),
        bag=path("bag"),
        play=switch("play"),
        rate=number("rate", float) if "rate" in given else 1.0,
        loop=is_demo if given.get("loop") == "auto" else switch("loop"),
        output=path("output"),
        video=path("video"),
        store=path("store"),
        mqtt=given.get("mqtt", ""),
        preset=given["preset"] or None,
        params_file=path("params_file"),
        detector=given["detector"] or None,
        namespace=given["namespace"].rstrip("/") or given["namespace"],
        cameras=parse_cameras(given["cameras"], switch("tracklets")),
        processes=None if given["processes"] == "auto" else number("processes", int),
        mht=switch("mht"),
        rviz=switch("rviz"),
        view=(given["view_host"], number("view_port", int)) if switch("view") else None,
    )
