"""Waits for the messages and timers of one process's nodes, and calls them back.

rclpy's executor is slow for each message, and slower with every node (`make bench TOPICS=shortcuts`). `FastExecutor`
leaves it only what is rare: services, their answers and QoS events. That takes private parts of rclpy, so
`make_executor` tries them first, and falls back on `PublicExecutor` if they have changed.
"""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_msgs.msg import Empty

from mcmtt_ros.timing.stamps import SECOND

# The kinds of entities, in the wait set's order, and what a node calls them.
_KINDS = {
    "subscription": "subscriptions",
    "guard_condition": "guards",
    "timer": "timers",
    "client": "clients",
    "service": "services",
}
_MOST_MESSAGES = 100  # from one topic, between two turns of work
_SERVICE_PERIOD, _EVENT_PERIOD = 0.05, 1.0  # seconds
_SHORT_WAIT = 0.001  # seconds


class PublicExecutor:
    """rclpy's own executor."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self._rclpy = SingleThreadedExecutor(context=nodes[0].context)
        for node in nodes:
            self._rclpy.add_node(node)

    def spin(self, seconds: float) -> None:
        """Wait for up to `seconds`, and then take all that has come: DDS would hide how old a message is."""
        self._rclpy.spin_once(timeout_sec=seconds)
        for _ in range(_MOST_MESSAGES):
            # rclpy does not say whether it has run a callback, but it waits only if it has none.
            start = time.monotonic()
            self._rclpy.spin_once(timeout_sec=_SHORT_WAIT)
            if time.monotonic() - start >= _SHORT_WAIT:
                return


class FastExecutor(PublicExecutor):
    def __init__(self, nodes: Sequence[Node]) -> None:
        super().__init__(nodes)
        self._polled = self._served = 0.0
        self._urgent = _WaitSet(nodes, ("subscription", "guard_condition", "timer"))
        self._services = _WaitSet(nodes, ("client", "service"))  # seven for each node: too many to wait on

    def spin(self, seconds: float) -> None:
        subscriptions, guards, timers = self._urgent.wait(seconds)
        for subscription in subscriptions:
            _take_all(subscription)
        for guard in guards:
            guard.callback()
        for timer in timers:
            if timer.is_ready():  # a callback may have cancelled it
                timer.handle.call_timer()
                timer.callback()
        is_idle = seconds > 0 and not subscriptions
        if (now := time.monotonic()) > self._polled + (_SERVICE_PERIOD if is_idle else _EVENT_PERIOD / 2):
            self._polled = now
            self._serve(now, is_idle)

    def _serve(self, now: float, is_idle: bool) -> None:
        for _ in range(_MOST_MESSAGES):
            if not (any(self._services.wait(0.0)) or (is_idle and now > self._served + _EVENT_PERIOD)):
                return
            self._rclpy.spin_once(timeout_sec=0.0)
            self._served = now


def make_executor(nodes: Sequence[Node]) -> PublicExecutor:
    try:
        _try_private_parts(nodes[0])
    except (ImportError, AttributeError, TypeError) as error:
        logging.getLogger(__name__).warning(
            f"using rclpy's slower executor, since this rclpy differs: {error}"
        )
        return PublicExecutor(nodes)
    return FastExecutor(nodes)


def _try_private_parts(node: Node) -> None:
    """Call each private function that `FastExecutor` needs, without running any callback of the node."""
    subscription = node.create_subscription(Empty, "~/_probe", lambda _: None, 1)
    timer = node.create_timer(1.0, lambda: None)
    try:
        _WaitSet([node], tuple(_KINDS)).wait(0.0)
        _take_all(subscription)
        timer.handle.call_timer()
    finally:
        node.destroy_subscription(subscription)
        node.destroy_timer(timer)


class _WaitSet:
    """Follows the nodes' entities of some kinds."""

    def __init__(self, nodes: Sequence[Node], kinds: Sequence[str]) -> None:
        self._nodes, self._kinds = nodes, kinds
        self._entities: dict[str, list[Any]] = {}

    def wait(self, seconds: float) -> list[list[Any]]:
        """For each kind, those that are ready."""
        entities = {k: [one for node in self._nodes for one in getattr(node, _KINDS[k])] for k in self._kinds}
        if entities != self._entities:
            self._rebuild(entities)
        self._set.clear_entities()
        for add, handle in self._additions:
            add(handle)
        self._set.wait(round(seconds * SECOND))
        return [[self._by_pointer[one] for one in self._set.get_ready_entities(kind)] for kind in self._kinds]

    def _rebuild(self, entities: dict[str, list[Any]]) -> None:
        sizes = [len(entities.get(kind, ())) for kind in _KINDS]
        rcl = import_module("rclpy.impl.implementation_singleton").rclpy_implementation
        self._entities = entities
        self._set: Any = rcl.WaitSet(*sizes, 0, self._nodes[0].context.handle)
        self._by_pointer = {one.handle.pointer: one for group in entities.values() for one in group}
        self._additions = [
            (getattr(self._set, f"add_{kind}"), one.handle)
            for kind, group in entities.items()
            for one in group
        ]


def _take_all(subscription: Any) -> None:
    with suppress(InvalidHandle), subscription.handle:  # a callback may have destroyed it
        for _ in range(_MOST_MESSAGES):
            if (taken := subscription.handle.take_message(subscription.msg_type, subscription.raw)) is None:
                return
            subscription.callback(taken[0])
