"""What all nodes share: the scene, parameters with descriptors, throttled logs and the main loop."""

import ctypes
import gc
import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import rclpy
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.signals import SignalHandlerOptions

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.io.scene import load_scene
from mcmtt_ros.nodes.runtime.executor import make_executor
from mcmtt_ros.numerics import compiling
from mcmtt_ros.numerics.cache import cache_folder, is_writable
from mcmtt_ros.parameters import PRESETS, declarations, resolve
from mcmtt_ros.parameters.declaration import Declaration

BAD_INPUT = 2  # the exit code after which a restart is pointless
LOG_PERIOD = 10.0  # seconds between two messages of one kind
_IDLE = 0.1  # seconds
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_load_scene = cache(load_scene)  # once for all the nodes of a process

RECORDER_QUEUE = "mcmtt/_recorder_queue"  # hidden: it only lets the player wait for a slow video

COMMON = {
    "scene": Declaration("", "The scene file."),
    "preset": Declaration("default", "The set of defaults.", choices=tuple(PRESETS)),
}
CAMERA = {"camera": Declaration("", "The camera's name in the scene file.")}
LOSSLESS = {"lossless": Declaration(False, "Follow mcmtt/manifest instead of the clock, and drop nothing.")}
READERS = {
    "readers": Declaration("", "The nodes that must get all tracks of a replay, with commas between them.")
}
START_TIME = {
    "start_time": Declaration(0.0, "When a replay was recorded, in Unix seconds; 0 for the scene's.")
}


class SceneNode(Node):
    """Callbacks only queue messages; `work` does the rest, between them. `options` are rclpy's."""

    def __init__(
        self, usual_name: str, own: Mapping[str, Declaration], name: str = "", **options: Any
    ) -> None:
        super().__init__(name or usual_name, automatically_declare_parameters_from_overrides=True, **options)
        self._kind = usual_name
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.finished, self.exit_code = False, 0
        self._logged: dict[str, float] = {}
        given, own = self._take_overrides(), {**COMMON, **own}
        self.qos_overrides = {key: given.pop(key) for key in list(given) if key.startswith("qos_overrides.")}
        self.settings: dict[str, Any] = {
            key: one.parse(key, given.pop(key, one.default)) for key, one in own.items()
        }
        for key in given.keys() - declarations().keys():
            raise InputError(f"unknown parameter '{key}'; {suggest(key, [*own, *declarations()])}")
        if not self.settings["scene"]:
            raise InputError("the parameter 'scene' must name a scene file")
        self.scene = _load_scene(self.settings["scene"])
        self.parameters = resolve(self.settings["preset"], self.scene.parameters, given)
        for key, declaration in {**own, **declarations()}.items():
            value = self.settings[key] if key in own else getattr(self.parameters, key)
            self.declare_parameter(key, value, _descriptor(declaration), ignore_override=True)

    @property
    def camera_name(self) -> str:
        if (name := self.settings["camera"]) not in self.scene.sources:
            raise InputError(f"{self.scene.path} has no camera '{name}'; {suggest(name, self.scene.sources)}")
        return str(name)

    def names_in(self, setting: str) -> list[str]:
        """Of a setting that has commas between them."""
        return list(filter(None, self.settings[setting].split(",")))

    def work(self) -> float:
        """Do one piece of work. Returns how many seconds may pass before the next."""
        return _IDLE

    def close(self, spin: Callable[[float], None]) -> None:
        """Finish the output before the node goes."""

    def every(self, seconds: float, callback: Callable[[], None]) -> Any:
        """A timer that runs even while /clock stands still."""
        return self.create_timer(seconds, callback, clock=self._steady_clock)

    def warm_up(self, rehearse: Callable[[], object]) -> None:
        """Compile the kernels that `rehearse` calls, unless another node of this kind does."""
        compiling.warm_up(rehearse, f"the {self._kind} node")

    def publisher(self, kind: Any, topic: str, qos: QoSProfile | int) -> Any:
        options = QoSOverridingOptions.with_default_policies()
        return self.create_publisher(kind, topic, qos, qos_overriding_options=options)

    def warn(self, kind: str, text: str) -> bool:
        """Returns whether it was logged, which it is not if one of its kind has just been."""
        if is_due := time.monotonic() - self._logged.get(kind, -LOG_PERIOD) >= LOG_PERIOD:
            self._logged[kind] = time.monotonic()
            self.get_logger().warning(text)
        return is_due

    def _take_overrides(self) -> dict[str, Any]:
        """Undeclares them, so that each can be declared again with its descriptor."""
        given = {key: one.value for key, one in self.get_parameters_by_prefix("").items()}
        for key in ("use_sim_time", "start_type_description_service"):
            given.pop(key, None)
        for key in given:
            self.undeclare_parameter(key)
        return given


def run_node(make: Callable[..., SceneNode]) -> int:
    """A parameter file may come before --ros-args."""
    files = [word for word in sys.argv[1:2] if word.endswith(".yaml")]
    return run_nodes(lambda: [make(cli_args=overruling(files[0]) if files else None)])


def overruling(file: str) -> list[str]:
    """A node's own arguments, which ROS applies after all of the process's.

    Among those a later file may lose, since ROS merges sections of one name into the place of the first.
    """
    return ["--ros-args", "--params-file", file]


def run_nodes(make: Callable[[], Sequence[SceneNode]]) -> int:
    """Until a node has finished or a signal comes. Returns the exit code."""
    logging.basicConfig(format="%(message)s")
    signals: list[int] = []

    def leave_at_once(number: int, _: object) -> None:
        signals.append(number)
        # A destructor that is running swallows the exit. It would print it, and `signals` ends the node anyway.
        sys.unraisablehook = lambda _: None
        sys.exit(0)

    _on_signals(leave_at_once)  # nothing is lost by that while the nodes start
    _find_log_folder()
    _keep_freed_memory()
    nodes: Sequence[SceneNode] = ()
    try:
        _start_ros()
        nodes = make()
        _on_signals(lambda number, _: signals.append(number))
        gc.freeze()  # numba leaves many objects, and collecting among them would stall a frame
        _spin(nodes, signals)
        return max(node.exit_code for node in nodes)
    except Exception as error:
        if signals and not nodes:  # a library that was being imported has turned the exit into another error
            return 0
        if not isinstance(error, InputError | OSError):
            raise
        print("error:", " ".join(str(error).splitlines()), file=sys.stderr)
        return BAD_INPUT
    finally:
        _on_signals(signal.SIG_IGN)
        rclpy.try_shutdown()


def _on_signals(handler: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handler)


def _start_ros() -> None:
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # as for a parameter file that rcl cannot read
        raise InputError(f"ROS does not start: {error}") from None


def _find_log_folder() -> None:
    """rclpy refuses to start if it cannot make ~/.ros/log."""
    usual = Path(os.path.expanduser("~/.ros/log"))
    if not {"ROS_LOG_DIR", "ROS_HOME"} & os.environ.keys() and not (
        usual.is_absolute() and is_writable(usual)
    ):
        os.environ["ROS_LOG_DIR"] = str(cache_folder() / "log")


def _keep_freed_memory() -> None:
    """glibc gives large blocks back to the system, and getting an image's worth again takes milliseconds."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)


def _spin(nodes: Sequence[SceneNode], signals: list[int]) -> None:
    executor = make_executor(nodes)
    for node in nodes:
        node.get_logger().info("ready")
    while not (signals or any(node.finished for node in nodes)):
        executor.spin(max(0.0, min(_IDLE, *(node.work() for node in nodes))))
    for node in nodes:
        node.close(executor.spin)
    for node in nodes:
        node.destroy_node()


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    unit = f" In {declaration.unit}." if declaration.unit else ""
    descriptor = ParameterDescriptor(description=declaration.meaning + unit, read_only=True)
    descriptor.additional_constraints = ", ".join(declaration.choices)
    if declaration.limits and isinstance(declaration.default, int):
        low, high = map(int, declaration.limits)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
    elif declaration.limits:
        lowest, highest = map(float, declaration.limits)
        descriptor.floating_point_range = [FloatingPointRange(from_value=lowest, to_value=highest)]
    return descriptor
