"""`mcmtt draw`: click a scene's area, zones, lines and `ignore` polygons in a web browser."""

from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from mcmtt_ros.cli import options
from mcmtt_ros.cli.inputs import open_scene
from mcmtt_ros.progress import say
from mcmtt_ros.render.stills import take_stills
from mcmtt_ros.viewing import PORT, check_port
from mcmtt_ros.viewing.editor.server import EditorServer
from mcmtt_ros.viewing.editor.sheet import Sheet


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="the scene file; saving changes it in place")
    options.add_recording(parser)
    parser.add_argument("--bag", type=Path, help="take the pictures from this bag")
    parser.add_argument("--port", type=int, default=PORT, help=f"the first port to try; default: {PORT}")
    parser.set_defaults(detector=None, set=[])


def run(arguments: Namespace) -> None:
    check_port(arguments.port)
    scene = open_scene(arguments, partial=True)
    stills = take_stills(scene, arguments.bag)
    for name, trouble in stills.troubles.items():
        say(f"mcmtt: camera {name} gave no picture: {trouble}")
    with EditorServer(Sheet(scene, stills.images), arguments.port) as server, suppress(KeyboardInterrupt):
        say(f"Draw at {server.url} (Ctrl-C ends it)")
        server.serve_forever()
