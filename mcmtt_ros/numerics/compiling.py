"""Fills the kernel cache on all cores, once for all processes, and shows how far it is.

To learn which kernels are missing, it hooks into a private method of numba. Where that is gone, numba compiles
them in its usual way: one after another, on one core.
"""

import fcntl
import gc
import hashlib
import os
import pickle
import subprocess
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, NamedTuple

from numba.core import event
from numba.core.dispatcher import Dispatcher

from mcmtt_ros.numerics.cache import cache_folder
from mcmtt_ros.numerics.interpreting import interpret, plain
from mcmtt_ros.progress import long_task, usable_cores, waiting

_MOST_WORKERS = 6  # each takes about 300 MB
_HOOK = "_compile_for_args"  # numba calls this method for argument types that a kernel has not met


class Job(NamedTuple):
    module: str
    kernel: str
    argument_types: tuple[Any, ...]


class _NotCachedError(BaseException):
    """Stops numba as it is about to compile. Its argument is the types."""


class _Refusal(event.Listener):
    def on_start(self, started: event.Event) -> None:
        raise _NotCachedError(tuple(started.data["args"]))

    def on_end(self, ended: event.Event) -> None:
        pass


def warm_up(rehearse: Callable[[], object], what: str = "the tracker") -> None:
    """Load or compile every kernel that `rehearse` calls. It may be called several times."""
    if not hasattr(Dispatcher, _HOOK):
        with _turn(what), waiting(f"Compiling {what}, only this once"):
            rehearse()
        return
    if not _missing(rehearse):
        return
    with _turn(what):
        tried: set[Job] = set()
        while jobs := [job for job in _missing(rehearse) if job not in tried]:
            with long_task(f"Compiling {what}, only this once") as report:
                _compile_all(jobs, report)
            tried.update(jobs)
        rehearse()


def is_compiling() -> bool:
    """Whether some process is filling the cache."""
    for path in cache_folder().glob("compiling-*.lock"):
        try:
            with path.open() as lock:
                fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        except OSError:  # the cache was cleared meanwhile
            continue
    return False


@contextmanager
def _turn(what: str) -> Iterator[None]:
    """Processes that need the same kernels take turns, so that all but the first only load them."""
    digest = hashlib.sha256(os.fsencode(f"{what} {__file__}")).hexdigest()[:12]
    with open(cache_folder() / f"compiling-{digest}.lock", "w") as lock:
        with waiting(f"Waiting for another process that is compiling {what}", 1.0):
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _missing(rehearse: Callable[[], object]) -> list[Job]:
    """The kernels that are not in the cache, largest first. They run as plain Python, to find the next."""
    sizes: dict[Job, int] = {}
    called: set[Any] = set()  # by the kernel that is running as Python
    load = getattr(Dispatcher, _HOOK)

    def load_or_interpret(kernel: Any, *arguments: Any) -> Any:
        def as_python(*values: Any) -> Any:
            called.add(kernel.py_func)
            return interpret(kernel.py_func, *values)

        if called:
            return as_python
        try:
            return load(kernel, *arguments)
        except _NotCachedError as error:
            job = Job(kernel.py_func.__module__, kernel.py_func.__name__, error.args[0])

        def outermost(*values: Any) -> Any:
            try:
                return plain(as_python(*values))
            finally:
                sizes[job] = max(sizes.get(job, 0), sum(len(one.__code__.co_code) for one in called))
                called.clear()

        return outermost

    setattr(Dispatcher, _HOOK, load_or_interpret)
    try:
        with event.install_listener("numba:compile", _Refusal()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rehearse()
    except Exception:
        if not sizes:  # otherwise a kernel cannot run as Python, and the next round gets past it
            raise
    finally:
        delattr(Dispatcher, _HOOK)  # the inherited method shows again
    return sorted(sizes, key=lambda job: -sizes[job])


def _compile_all(jobs: list[Job], report: Callable[[float], None]) -> None:
    queue, done = deque(jobs), []
    environment = os.environ | {"MCMTT_CACHE": str(cache_folder()), "PYTHONPATH": os.pathsep.join(sys.path)}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    workers = [
        subprocess.Popen([sys.executable, "-m", __name__], env=environment, start_new_session=True, **pipes)
        for _ in range(min(len(jobs), usable_cores(), _MOST_WORKERS))
    ]

    def feed(worker: Any) -> None:
        with suppress(IndexError, OSError):  # the queue is empty, or the worker is gone
            while True:
                worker.stdin.write(pickle.dumps(queue.popleft()))
                done.append(worker.stdout.read(1))
                report(len(done) / len(jobs))

    with ThreadPoolExecutor(len(workers)) as pool:
        try:
            list(pool.map(feed, workers))
        finally:
            for worker in workers:
                worker.kill()
                worker.communicate()


def _work() -> None:
    gc.set_threshold(100_000)  # numba makes millions of small objects
    with suppress(EOFError, BrokenPipeError):
        while True:
            module, kernel, argument_types = pickle.load(sys.stdin.buffer)
            with suppress(Exception):  # the last rehearsal raises it again, if it is real
                getattr(import_module(module), kernel).compile(argument_types)
            os.write(sys.stdout.fileno(), b".")


if __name__ == "__main__":
    _work()
