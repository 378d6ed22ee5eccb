"""How the nodes are shared out among processes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mcmtt_ros.progress import usable_cores

RESPAWN_DELAY = 1.0  # seconds
LAST_READERS = ("recorder_node", "counter_node")  # they start before the tracks and end after them
_BAD_INPUT = 2  # the exit code of a node that would only fail again
# Of each kind. A process takes 300 MB, and with discovery on this host alone only 32 find each other.
_USUAL_PROCESSES, _MOST_DETECTOR_PROCESSES = 4, 12


@dataclass(frozen=True)
class Process:
    """It runs one node of a kind for each parameter file, named after that file."""

    kind: str  # the executable that runs one such node
    parameter_files: Sequence[Path]
    respawns: bool

    @property
    def names(self) -> list[str]:
        return [file.stem for file in self.parameter_files]

    @property
    def is_container(self) -> bool:
        return len(self.parameter_files) > 1

    @property
    def executable(self) -> str:
        return "container_node" if self.is_container else self.kind

    @property
    def arguments(self) -> list[str]:
        """Those that come before --ros-args."""
        files = [str(file) for file in self.parameter_files]
        return [self.kind, *files] if self.is_container else files

    @property
    def ends_run(self) -> bool:
        return self.kind == "player_node"

    @property
    def needs_last_tracks(self) -> bool:
        return self.kind in LAST_READERS

    def restarts_after(self, code: int) -> bool:
        return self.respawns and code != _BAD_INPUT


def share_out(kind: str, files: Sequence[Path], count: int | None, respawns: bool) -> list[Process]:
    """The nodes of one kind in at most `count` processes; with None, in as many as suit this host."""
    if count is None:
        cores = min(usable_cores(), _MOST_DETECTOR_PROCESSES) if kind == "detector_node" else 0
        count = max(_USUAL_PROCESSES, cores)
    return [Process(kind, files[first::count], respawns) for first in range(min(count, len(files)))]
