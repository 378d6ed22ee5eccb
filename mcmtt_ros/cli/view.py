"""`mcmtt view`: play a track file in a web browser."""

import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.scene import load_scene
from mcmtt_ros.io.tracks import read_frames
from mcmtt_ros.progress import say
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.viewing import HOST, PERIOD, PORT, check_view


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("scene", type=Path, help="a scene file")
    parser.add_argument("tracks", type=Path, help="a track file")
    parser.add_argument(
        "--host", default=HOST, help=f"the address to listen on; default: {HOST}, this computer only"
    )
    parser.add_argument("--port", type=int, default=PORT, help=f"the first port to try; default: {PORT}")


def run(arguments: Namespace) -> None:
    check_view(arguments.port)
    from mcmtt_ros.viewing.page import Page
    from mcmtt_ros.viewing.playback import Playback
    from mcmtt_ros.viewing.server import Server

    scene = load_scene(arguments.scene)
    if not (frames := read_frames(arguments.tracks, scene.frame_rate)):
        raise InputError(f"{arguments.tracks}: holds nobody, so there is nothing to play")
    site = Backdrop.of(
        scene, np.array([track.position for frame in frames.values() for track in frame.tracks])
    )
    server = Server(arguments.host, arguments.port)
    try:
        playback = Playback(Page(server, site, arguments.tracks.name), scene, frames)
        say(f"{server.announcement} (Ctrl-C ends it)")
        with suppress(KeyboardInterrupt):
            before = time.monotonic()
            while True:
                now = time.monotonic()
                playback.advance(now - before)
                before = now
                time.sleep(max(0.005, now + PERIOD - time.monotonic()))
    finally:
        server.stop()
