"""What all nodes share: the scene, parameters with descriptors, throttled logs and the main loop."""

import gc
import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import rclpy
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.signals import SignalHandlerOptions

from mcmtt_ros.errors import InputError, suggest
from mcmtt_ros.io.scene import load_scene
from mcmtt_ros.numerics.cache import cache_folder, is_writable
from mcmtt_ros.parameters import PRESETS, declarations, resolve
from mcmtt_ros.parameters.declaration import Declaration

BAD_INPUT = 2  # the exit code after which a restart is pointless
LOG_PERIOD = 10.0  # seconds between two messages of one kind
_IDLE = 0.1  # seconds
_MOST_CALLBACKS = 500  # between two turns of work

RECORDER_QUEUE = "mcmtt/_recorder_queue"  # hidden: it only lets the player wait for a slow video

COMMON = {
    "scene": Declaration("", "The scene file."),
    "preset": Declaration("default", "The set of defaults.", choices=tuple(PRESETS)),
}
CAMERA = {"camera": Declaration("", "The camera's name in the scene file.")}
LOSSLESS = {"lossless": Declaration(False, "Follow mcmtt/manifest instead of the clock, and drop nothing.")}


class SceneNode(Node):
    """Callbacks only queue messages, and count themselves in `received`; `work` does the rest, between them."""

    def __init__(self, name: str, own: Mapping[str, Declaration]) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self.received = 0
        self.finished = False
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
        self.scene = load_scene(self.settings["scene"])
        self.parameters = resolve(self.settings["preset"], self.scene.parameters, given)
        for key, declaration in {**own, **declarations()}.items():
            value = self.settings[key] if key in own else getattr(self.parameters, key)
            self.declare_parameter(key, value, _descriptor(declaration), ignore_override=True)

    @property
    def camera_name(self) -> str:
        if (name := self.settings["camera"]) not in self.scene.sources:
            raise InputError(f"{self.scene.path} has no camera '{name}'; {suggest(name, self.scene.sources)}")
        return str(name)

    def work(self) -> float:
        """Do one piece of work. Returns how many seconds may pass before the next."""
        return _IDLE

    def close(self, spin: Callable[[float], None]) -> None:
        """Finish the output before the node goes."""

    def every(self, seconds: float, callback: Callable[[], None]) -> Any:
        """A timer that runs even while /clock stands still."""

        def tick() -> None:
            self.received += 1
            callback()

        return self.create_timer(seconds, tick, clock=self._steady_clock)

    def publisher(self, kind: Any, topic: str, qos: QoSProfile | int) -> Any:
        options = QoSOverridingOptions.with_default_policies()
        return self.create_publisher(kind, topic, qos, qos_overriding_options=options)

    def warn(self, kind: str, text: str) -> None:
        if time.monotonic() - self._logged.get(kind, -LOG_PERIOD) >= LOG_PERIOD:
            self._logged[kind] = time.monotonic()
            self.get_logger().warning(text)

    def _take_overrides(self) -> dict[str, Any]:
        """Undeclares them, so that each can be declared again with its descriptor."""
        given = {key: one.value for key, one in self.get_parameters_by_prefix("").items()}
        for key in ("use_sim_time", "start_type_description_service"):
            given.pop(key, None)
        for key in given:
            self.undeclare_parameter(key)
        return given


def run_node(make: Callable[[], SceneNode]) -> int:
    """Until the node has finished or a signal comes. Returns the exit code."""
    logging.basicConfig(format="%(message)s")
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):  # nothing is lost by ending at once while starting
        signal.signal(number, lambda number, _: sys.exit(0))
    _find_log_folder()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = make()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda number, _: signals.append(number))
        gc.freeze()  # numba leaves many objects, and collecting among them would stall a frame
        _spin(node, signals)
        return 0
    except (InputError, OSError) as error:
        print("error:", " ".join(str(error).splitlines()), file=sys.stderr)
        return BAD_INPUT
    finally:
        rclpy.try_shutdown()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)


def _find_log_folder() -> None:
    """rclpy refuses to start if it cannot make ~/.ros/log."""
    usual = Path(os.path.expanduser("~/.ros/log"))
    if not {"ROS_LOG_DIR", "ROS_HOME"} & os.environ.keys() and not (
        usual.is_absolute() and is_writable(usual)
    ):
        os.environ["ROS_LOG_DIR"] = str(cache_folder() / "log")


def _spin(node: SceneNode, signals: list[int]) -> None:
    executor = SingleThreadedExecutor()
    executor.add_node(node)

    def spin(seconds: float) -> None:
        # All that has come is taken first, so that it queues where its age is known, not inside DDS.
        idle_turns = 0
        for turn in range(_MOST_CALLBACKS):
            before = node.received
            executor.spin_once(timeout_sec=0.0 if turn else max(0.0, min(seconds, _IDLE)))
            idle_turns = idle_turns + 1 if node.received == before else 0
            if idle_turns == 2:  # the executor ends each of its passes with an idle turn
                return

    node.get_logger().info("ready")
    while not (signals or node.finished):
        spin(node.work())
    node.close(spin)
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
