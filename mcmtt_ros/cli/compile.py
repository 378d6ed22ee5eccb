"""mcmtt compile"""

from argparse import ArgumentParser, Namespace
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

from mcmtt_ros.cli.options import add_set, overrides
from mcmtt_ros.detection import make_detector
from mcmtt_ros.diagnosis import warm_up_diagnosis
from mcmtt_ros.geometry.stand_in import stand_in_camera
from mcmtt_ros.io.compiling import warm_up
from mcmtt_ros.io.progress import say
from mcmtt_ros.numerics.cache import cache_folder
from mcmtt_ros.parameters import PRESETS, resolve
from mcmtt_ros.standalone.messages import build_missing
from mcmtt_ros.tracker import Tracker


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--preset", choices=list(PRESETS), default="default", help="the one that will be run")
    add_set(parser)


def run(arguments: Namespace) -> None:
    parameters = resolve(arguments.preset, overrides(arguments))

    def rehearse() -> None:
        Tracker({"any": stand_in_camera()}, parameters=parameters).warm_up()
        warm_up_diagnosis()
        if parameters.detector == "motion":
            make_detector("motion", stand_in_camera(), parameters).warm_up()

    with ThreadPoolExecutor(1) as pool:
        messages = pool.submit(build_missing if find_spec("rclpy") else list)
        warm_up(rehearse)
        messages.result()
    say(f"Ready; what was compiled is in {cache_folder()}")
