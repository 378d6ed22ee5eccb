"""Runs a node graph as child processes, where there is no `ros2 launch`."""

import ctypes
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from mcmtt_ros.launching.graph import RESPAWN_DELAY, Graph, Node

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 20.0  # for a node to finish its output
_PR_SET_PDEATHSIG = 1


class _Child:
    def __init__(self, node: Node, arguments: Sequence[str], environment: Mapping[str, str]) -> None:
        self.node = node
        self._command = [sys.executable, "-m", f"mcmtt_ros.nodes.{node.executable}", *arguments]
        self._environment = environment
        self.start()

    def start(self) -> None:
        self.died_at: float | None = None
        # In a process group of its own, so that Ctrl-C reaches us alone and we stop the nodes in order.
        self.process = subprocess.Popen(
            self._command,
            env=self._environment,
            stdin=subprocess.DEVNULL,
            start_new_session=True,
            preexec_fn=_stop_with_parent,
        )

    def restart_when_due(self) -> None:
        if self.died_at is None:
            self.died_at = time.monotonic()
            print(f"{self.node.name} {_ending(self.process.returncode)}; restarting it", file=sys.stderr)
        elif time.monotonic() - self.died_at > RESPAWN_DELAY:
            self.start()


def run_graph(graph: Graph, environment: Mapping[str, str]) -> int:
    """Until the replay ends, a node fails or a signal comes. Returns an exit code; no process outlives it."""
    children: list[_Child] = []
    with _caught_signals() as signals:
        try:
            for node in graph.nodes:
                arguments = ["--ros-args", "-r", f"__node:={node.name}", "-r", f"__ns:={graph.namespace}"]
                for file in node.parameter_files:
                    arguments += ["--params-file", str(file)]
                children.append(_Child(node, arguments, environment))
            code = _supervise(children, signals)
        finally:
            _stop(children, signals)
    return code or next((1 for child in children if child.node.writes and child.process.returncode), 0)


def _supervise(children: Sequence[_Child], signals: Sequence[int]) -> int:
    while not signals:
        for child in children:
            code = child.process.poll()
            if code is None:
                continue
            if code == 0 and child.node.ends_run:
                return 0
            if child.node.restarts_after(code):
                child.restart_when_due()
                continue
            if code <= 0:  # otherwise it has said why
                print(f"mcmtt live: {child.node.name} {_ending(code)}", file=sys.stderr)
            return max(code, 1)
        time.sleep(_POLL_SECONDS)
    return 0


def _stop(children: Sequence[_Child], signals: Sequence[int]) -> None:
    """Sources first and the recorder last, so that it gets what the MHT node settles on its way out."""
    heard = max(1, len(signals))
    for writers in (False, True):
        group = [child.process for child in children if child.node.writes == writers]
        for process in group:
            process.terminate()  # SIGINT would print a traceback in a node that is still importing
        end = time.monotonic() + _GRACE_SECONDS
        while any(process.poll() is None for process in group) and time.monotonic() < end:
            if len(signals) > heard and not writers:  # a second Ctrl-C hurries all but the output
                break
            time.sleep(_POLL_SECONDS)
        for process in group:
            process.kill()
            process.wait()


@contextmanager
def _caught_signals() -> Iterator[list[int]]:
    caught: list[int] = []
    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, lambda number, _: caught.append(number)) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _stop_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _ending(code: int) -> str:
    return f"was killed ({signal.strsignal(-code)})" if code < 0 else f"ended with code {code}"
