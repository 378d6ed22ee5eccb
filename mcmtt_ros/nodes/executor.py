"""Waits for the messages and timers of one process's nodes, and calls them back.

rclpy's executor spends longer on a message than the tracker does, and more with every node. Here it serves only
what is rare: services, their answers and QoS events. The wait set is the one behind `rclpy.wait_for_message`.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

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


class Executor:
    def __init__(self, nodes: Sequence[Node]) -> None:
        self._rclpy, self._polled, self._served = SingleThreadedExecutor(), 0.0, 0.0
        self._urgent = _WaitSet(nodes, ("subscription", "guard_condition", "timer"))
        self._services = _WaitSet(nodes, ("client", "service"))  # seven for each node: too many to wait on
        for node in nodes:
            self._rclpy.add_node(node)

    def spin(self, seconds: float) -> None:
        """Take all that has come, so that it queues where its age is known, not inside DDS."""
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
        rcl: Any = rclpy_implementation  # its stubs differ by distribution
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
