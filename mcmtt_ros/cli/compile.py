"""mcmtt compile"""

from argparse import ArgumentParser, Namespace

from mcmtt_ros.cli.options import add_set, overrides
from mcmtt_ros.numerics.cache import cache_folder
from mcmtt_ros.parameters import PRESETS, resolve
from mcmtt_ros.progress import say
from mcmtt_ros.standalone.first_start import compile_all


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--preset", choices=list(PRESETS), default="default", help="the one that will be run")
    add_set(parser)


def run(arguments: Namespace) -> None:
    compile_all(resolve(arguments.preset, overrides(arguments)))
    say(f"Ready; what was compiled is in {cache_folder()}")
