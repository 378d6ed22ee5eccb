"""mcmtt live"""

import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mcmtt_ros.cli.options import add_tracking, overrides
from mcmtt_ros.launching.graph import make_graph
from mcmtt_ros.launching.request import Request, parse_cameras
from mcmtt_ros.progress import say
from mcmtt_ros.standalone.environment import node_environment
from mcmtt_ros.standalone.messages import are_built
from mcmtt_ros.standalone.processes import run_graph
from mcmtt_ros.viewing import HOST, PORT


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, nargs="?", help="a scene file; default: a simulated scene")
    parser.add_argument("-o", "--output", type=Path, metavar="OUT.csv", help="write the tracks")
    parser.add_argument("--store", type=Path, metavar="SITE.db", help="keep the counts across restarts")
    parser.add_argument(
        "--mqtt", default="", metavar="URL", help="publish the counts, as to mqtt://host/prefix"
    )
    parser.add_argument(
        "--rate", type=float, default=1.0, help="the speed of the replay; 0 is the fastest, and loses nothing"
    )
    parser.add_argument("--loop", action="store_true", help="replay again and again, until Ctrl-C")
    add_tracking(parser)
    parser.set_defaults(preset=None)  # the parameter file may name one
    parser.add_argument("--params-file", type=Path, help="a ROS parameter file for all nodes")
    parser.add_argument("--no-play", action="store_true", help="replay nothing: serve live cameras")
    parser.add_argument(
        "--processes", type=int, metavar="N", help="how many processes share the cameras' nodes"
    )
    parser.add_argument("--view", action="store_true", help="show the tracks in a web browser")
    parser.add_argument("--view-host", default=HOST, help=f"default: {HOST}, this computer only")
    parser.add_argument("--view-port", type=int, default=PORT, help=f"the first port to try; default: {PORT}")
    hosts = parser.add_argument_group("several hosts or trackers")
    hosts.add_argument("--network", action="store_true", help="let other hosts see and send topics")
    hosts.add_argument("--namespace", default="", help="the ROS namespace of all nodes")
    hosts.add_argument("--cameras", metavar="A,B", help="run only these cameras' nodes here")
    hosts.add_argument("--no-tracklets", action="store_true", help="run no camera's nodes here")
    hosts.add_argument("--no-mht", action="store_true", help="the MHT node runs elsewhere")


def run(arguments: Namespace) -> int:
    request = Request(
        scene=arguments.scene,
        bag=arguments.bag,
        play=not arguments.no_play,
        rate=arguments.rate,
        loop=arguments.loop,
        output=arguments.output,
        video=arguments.video,
        store=arguments.store,
        mqtt=arguments.mqtt,
        instant=arguments.instant,
        images=not arguments.no_images,
        preset=arguments.preset,
        overrides=overrides(arguments),
        params_file=arguments.params_file,
        detector=arguments.detector,
        namespace=arguments.namespace,
        cameras=parse_cameras(arguments.cameras, not arguments.no_tracklets),
        processes=arguments.processes,
        mht=not arguments.no_mht,
        view=(arguments.view_host, arguments.view_port) if arguments.view else None,
    )
    with tempfile.TemporaryDirectory(prefix="mcmtt_ros-") as folder:
        graph = make_graph(request, Path(folder))
        for note in graph.notes:
            say(note)
        if request.mht and not are_built():  # otherwise each node compiles what it lacks
            from mcmtt_ros.standalone.first_start import compile_all  # the tracker is slow to import

            compile_all(graph.parameters)
        return run_graph(graph, request.namespace, node_environment(network=arguments.network))
