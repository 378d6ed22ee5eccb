"""Several nodes of one kind in one process: `container_node tracklet_node NAME.yaml... --ros-args ...`.

Each parameter file makes one node, which is named after it.
"""

import sys
from importlib import import_module
from itertools import takewhile
from pathlib import Path

from mcmtt_ros.nodes.runtime.base import overruling, run_nodes


def main() -> int:
    executable, *files = takewhile(lambda word: word != "--ros-args", sys.argv[1:])
    kind = getattr(import_module(f"mcmtt_ros.nodes.{executable}"), executable.title().replace("_", ""))
    return run_nodes(lambda: [kind(name=Path(file).stem, cli_args=overruling(file)) for file in files])


if __name__ == "__main__":
    sys.exit(main())
