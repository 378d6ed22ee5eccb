"""Real ROS 2 processes for tests: on this host only, in a domain of their own, with bounded waits."""

import fcntl
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import pytest

PATIENCE = 180.0  # seconds; enough for a cold numba cache on a loaded machine
DOMAINS = range(40, 100)


class Process:
    """A child whose output goes to a file."""

    def __init__(self, command, environment, log):
        self.log = log
        with log.open("wb") as output:
            self.popen = subprocess.Popen(
                [str(word) for word in command],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                # A shell's background job ignores Ctrl-C, and its children would inherit that.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    @property
    def running(self):
        return self.popen.poll() is None

    def children(self, kind=""):
        """The ids of those whose command holds that word."""
        pid, found = self.popen.pid, []
        for one in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            with suppress(OSError):  # it has ended meanwhile
                found += [int(one)] * (kind.encode() in Path(f"/proc/{one}/cmdline").read_bytes())
        return found

    def wait(self, timeout=PATIENCE):
        """The exit code."""
        try:
            return self.popen.wait(timeout)
        except subprocess.TimeoutExpired:
            pytest.fail(f"{self.popen.args} still runs after {timeout} s:\n{self.output}")

    def interrupt(self):
        """Ctrl-C, which a terminal sends to the whole process group. Returns the exit code."""
        os.killpg(self.popen.pid, signal.SIGINT)
        return self.wait()

    def kill(self):
        if self.running:
            os.killpg(self.popen.pid, signal.SIGKILL)
        self.popen.wait()


class Ros:
    """One DDS domain, the processes started in it, and `node`, which lives in the test's own process."""

    def __init__(self, folder, domain):
        from mcmtt_ros.standalone.environment import node_environment

        self.folder, self.domain = folder, domain
        self.environment = node_environment() | {"ROS_DOMAIN_ID": str(domain), "PYTHONUNBUFFERED": "1"}
        self.environment["ROS_LOG_DIR"] = str(folder / "ros_log")
        self.processes = []
        self._node = self._executor = None

    def start(self, module, *arguments, environment=None):
        """Run `python -m module arguments`."""
        return self.run([sys.executable, "-m", module, *arguments], environment)

    def mcmtt(self, *arguments, environment=None):
        """Run the `mcmtt` command."""
        program = "import sys; from mcmtt_ros.cli.main import main; sys.exit(main())"
        return self.run([sys.executable, "-c", program, *arguments], environment)

    def replay(self, *arguments, heard):
        """`mcmtt live`, which plays only once the node named `heard` knows of the test's subscriptions."""
        from diagnostic_msgs.msg import DiagnosticArray

        # A process learns of another's subscriptions in the order in which they were made.
        health = self.collect(DiagnosticArray, "/diagnostics")
        live = self.mcmtt("live", *arguments)
        with self.frozen(live, "player_node"):
            self.wait_for(lambda: any(one.status[0].hardware_id == f"/{heard}" for one in health), heard)
        return live

    @contextmanager
    def frozen(self, live, kind):
        """One node of `mcmtt live` stands still, as on a host that is far too busy."""
        (child,) = self.wait_for(lambda: live.children(f"mcmtt_ros.nodes.{kind}"), kind, 400)
        os.kill(child, signal.SIGSTOP)
        try:
            yield
        finally:
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGCONT)

    def run(self, command, environment=None):
        log = self.folder / f"process_{len(self.processes)}.log"
        self.processes.append(Process(command, self.environment | (environment or {}), log))
        return self.processes[-1]

    @property
    def node(self):
        """An rclpy node to publish and subscribe with. Its callbacks run inside `spin` and `wait_for`."""
        if self._node is None:
            import rclpy
            from rclpy.executors import SingleThreadedExecutor

            context = rclpy.Context()
            rclpy.init(args=[], context=context, domain_id=self.domain)
            self._node = rclpy.create_node("test_probe", context=context)
            self._executor = SingleThreadedExecutor(context=context)
            self._executor.add_node(self._node)
        return self._node

    def collect(self, message_type, topic, qos=1000):
        """A list that grows with every message on the topic."""
        messages = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def spin(self, seconds):
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._step(left)

    def wait_for(self, condition, what="the condition", timeout=PATIENCE):
        """The first true value of `condition()`. Fails at the time-out, or when a process has crashed."""
        end = time.monotonic() + timeout
        while not (value := condition()):
            crashed = any((process.popen.poll() or 0) > 0 for process in self.processes)
            if time.monotonic() > end or (crashed and not condition()):
                pytest.fail(f"gave up waiting for {what}\n{self.outputs()}")
            self._step(0.02)
        return value

    def outputs(self):
        return "\n".join(f"--- {process.popen.args}\n{process.output}" for process in self.processes)

    def close(self):
        for process in self.processes:
            if process.running:
                os.killpg(process.popen.pid, signal.SIGINT)  # a clean exit frees its shared memory
        end = time.monotonic() + 10
        while time.monotonic() < end and any(process.running for process in self.processes):
            time.sleep(0.02)
        for process in self.processes:
            process.kill()
        if self._node is not None:
            self._executor.shutdown()
            self._node.destroy_node()
            self._node.context.try_shutdown()

    def _step(self, seconds):
        if self._executor is None:
            time.sleep(seconds)
        else:
            self._executor.spin_once(timeout_sec=seconds)


def require_ros():
    """Make rclpy and all messages importable, or skip. At the top of a module, it skips the module."""
    if find_spec("rclpy") is None:
        pytest.skip('needs ROS 2: pip install ".[ros]"', allow_module_level=True)
    from mcmtt_ros.standalone.environment import activate

    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.setdefault("ROS_LOG_DIR", os.path.join(tempfile.gettempdir(), f"mcmtt_ros-logs-{os.getuid()}"))
    activate()


def free_domain():
    """Yields a domain id that no other test on this machine holds meanwhile."""
    folder = Path(tempfile.gettempdir()) / f"mcmtt_ros-domains-{os.getuid()}"
    folder.mkdir(exist_ok=True)
    for domain in DOMAINS:
        with (folder / str(domain)).open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            yield domain
            return
    pytest.fail("every test domain is taken")


def _ros_in(folder):
    require_ros()
    for domain in free_domain():
        session = Ros(folder, domain)
        yield session
        session.close()


@pytest.fixture
def ros(tmp_path_factory):
    yield from _ros_in(tmp_path_factory.mktemp("ros"))


@pytest.fixture(scope="module")
def module_ros(tmp_path_factory):
    """For tests that share one set of processes."""
    yield from _ros_in(tmp_path_factory.mktemp("ros"))
