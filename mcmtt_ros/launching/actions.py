"""The node graph as actions of the real `ros2 launch`. The launch files are a list of arguments round this."""

import atexit
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from mcmtt_ros.errors import InputError
from mcmtt_ros.launching.environment import process_settings
from mcmtt_ros.launching.graph import Graph, make_graph
from mcmtt_ros.launching.processes import RESPAWN_DELAY, Process
from mcmtt_ros.launching.request import Request, parse_launch_arguments
from mcmtt_ros.viewing import HOST, PORT

_GRACE_SECONDS = "20"  # for a node to finish its output

SHARED_ARGUMENTS = {
    "preset": ("", "The track model: default or paper"),
    "params_file": ("", "A ROS parameter file for all nodes"),
    "detector": ("", "motion or onnx: find the people in the images instead of taking given boxes"),
    "output": ("", "A CSV file for the settled tracks"),
    "video": ("", "An MP4 file that shows them"),
    "store": ("", "An SQLite file that keeps the counts of zones and lines across restarts"),
    "mqtt": ("", "An MQTT broker to tell of the counts, as mqtt://host/prefix"),
    "rviz": ("false", "Show the site and the cameras' pictures in RViz"),
    "view": ("false", "Show the tracks in a web browser"),
    "view_host": (HOST, "The address that the page is served on"),
    "view_port": (str(PORT), "The first port to try for it"),
    "namespace": ("", "The ROS namespace of all nodes and their topics"),
    "cameras": ("", "The cameras whose nodes run on this host, with commas between them; default: all"),
    "processes": (
        "auto",
        "How many processes share the cameras' tracklet nodes, and how many their detectors",
    ),
    "tracklets": ("true", "Run the cameras' nodes on this host"),
    "mht": ("true", "Run the MHT node on this host"),
}


def describe(arguments: Mapping[str, tuple[str | None, str]]) -> LaunchDescription:
    """`arguments` gives each launch argument's default, or None if it is required, and its meaning."""

    def start(context: Any) -> list[Any]:
        request = parse_launch_arguments({name: context.launch_configurations[name] for name in arguments})
        folder = Path(tempfile.mkdtemp(prefix="mcmtt_ros-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return _actions(request, make_graph(request, folder))

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=start)])


def _actions(request: Request, graph: Graph) -> list[Any]:
    actions = [LogInfo(msg=note) for note in graph.notes]
    for process in graph.processes:
        actions.append(
            Node(
                package="mcmtt_ros",
                executable=process.executable,
                name=None if process.is_container else process.names[0],
                namespace=request.namespace or None,  # a relative one follows PushRosNamespace
                arguments=process.arguments,
                parameters=[str(graph.params_file)] if graph.params_file else [],
                additional_env=process_settings(),
                output="screen",
                sigterm_timeout=_GRACE_SECONDS,
                respawn=process.respawns,
                respawn_delay=RESPAWN_DELAY,
                on_exit=_after(process, keep_running=request.rviz),
            )
        )
    return [*actions, _rviz(request, graph.rviz_layout)] if graph.rviz_layout else actions


def _after(process: Process, keep_running: bool) -> Callable[[Any, Any], Any]:
    def react(event: Any, context: Any) -> Any:
        if context.is_shutdown and process.needs_last_tracks and event.returncode == 1:
            raise InputError(f"the output of the {process.names[0]} is not complete; the reason is above")
        if context.is_shutdown or process.restarts_after(event.returncode):
            return None
        if event.returncode:
            # Unlike Shutdown, an error makes `ros2 launch` exit with a failure.
            raise InputError(f"{', '.join(process.names)} failed; the reason is above")
        return Shutdown(reason="the replay has ended") if process.ends_run and not keep_running else None

    return react


def _rviz(request: Request, layout: Path) -> Any:
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=request.namespace or None,
        arguments=["-d", str(layout)],
        additional_env=process_settings(),
        on_exit=Shutdown(reason="RViz was closed"),
    )
