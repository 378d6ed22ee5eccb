"""Runs a node graph as child processes, where there is no `ros2 launch`."""

import ctypes
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from mcmtt_ros.launching.graph import Graph
from mcmtt_ros.launching.processes import RESPAWN_DELAY, Process

_POLL_SECONDS = 0.05
_GRACE_SECONDS = 20.0  # for a node to finish its output
_PR_SET_PDEATHSIG = 1


class _Child:
    def __init__(self, plan: Process, shared: Sequence[str], environment: Mapping[str, str]) -> None:
        self.plan, self.name, self.has_died = plan, ", ".join(plan.names), False
        arguments = [*plan.arguments, *shared, *(() if plan.is_container else ("-r", f"__node:={self.name}"))]
        self._command = [sys.executable, "-m", f"mcmtt_ros.nodes.{plan.executable}", *arguments]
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
            self.died_at, self.has_died = time.monotonic(), True
            print(f"{self.name} {_ending(self.process.returncode)}; restarting it", file=sys.stderr)
        elif time.monotonic() - self.died_at > RESPAWN_DELAY:
            self.start()


def run_graph(graph: Graph, namespace: str, environment: Mapping[str, str]) -> int:
    """Until the replay ends, a node fails or a signal comes. Returns an exit code; no process outlives it."""
    children: list[_Child] = []
    shared = ["--ros-args", "-r", f"__ns:=/{namespace.strip('/')}"]
    shared += ["--params-file", str(graph.params_file)] if graph.params_file else []
    with _caught_signals() as signals:
        try:
            for plan in graph.processes:
                children.append(_Child(plan, shared, environment))
            code = _supervise(children, signals)
        finally:
            _stop(children, signals)
    recorders = (child for child in children if child.plan.kind == "recorder_node")
    has_failed = any(child.plan.needs_last_tracks and child.process.returncode == 1 for child in children)
    return code or int(has_failed or any(child.has_died or child.process.returncode for child in recorders))


def _supervise(children: Sequence[_Child], signals: Sequence[int]) -> int:
    while not signals:
        for child in children:
            code = child.process.poll()
            if code is None:
                continue
            if code == 0 and child.plan.ends_run:
                return 0
            if child.plan.restarts_after(code):
                child.restart_when_due()
                continue
            if code <= 0:  # otherwise it has said why
                print(f"mcmtt live: {child.name} {_ending(code)}", file=sys.stderr)
            return max(code, 1)
        time.sleep(_POLL_SECONDS)
    return 0


def _stop(children: Sequence[_Child], signals: Sequence[int]) -> None:
    """Sources first and the recorder last, so that it gets what the MHT node settles on its way out."""
    heard = max(1, len(signals))
    for readers in (False, True):
        group = [child.process for child in children if child.plan.needs_last_tracks == readers]
        for process in group:
            process.terminate()  # SIGINT would print a traceback in a node that is still importing
        end = time.monotonic() + _GRACE_SECONDS
        while any(process.poll() is None for process in group) and time.monotonic() < end:
            if len(signals) > heard and not readers:  # a second Ctrl-C hurries all but the output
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
