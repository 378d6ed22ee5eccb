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

_KINDS = ("subscription", "guard_condition", "timer", "client", "service")  # in the wait set's order
_MOST_MESSAGES = 100  # from one topic, between two turns of work
_EVENT_PERIOD = 1.0  # seconds


class Executor:
    def __init__(self, nodes: Sequence[Node]) -> None:
        self._nodes, self._rclpy, self._served = nodes, SingleThreadedExecutor(), 0.0
        self._entities: list[list[Any]] = []
        for node in nodes:
            self._rclpy.add_node(node)

    def spin(self, seconds: float) -> None:
        """Take all that has come, so that it queues where its age is known, not inside DDS."""
        ready = self._wait(seconds)
        for subscription in ready["subscription"]:
            _take_all(subscription)
        for guard in ready["guard_condition"]:
            guard.callback()
        for timer in ready["timer"]:
            if timer.is_ready():  # a callback may have cancelled it
                timer.handle.call_timer()
                timer.callback()
        is_idle = not ready["subscription"] and seconds > 0
        if (
            ready["client"]
            or ready["service"]
            or (is_idle and time.monotonic() > self._served + _EVENT_PERIOD)
        ):
            self._rclpy.spin_once(timeout_sec=0.0)
            self._served = time.monotonic()

    def _wait(self, seconds: float) -> dict[str, list[Any]]:
        groups = ("subscriptions", "guards", "timers", "clients", "services")
        entities = [[one for node in self._nodes for one in getattr(node, group)] for group in groups]
        if entities != self._entities:
            self._entities = entities
            self._wait_set = rclpy_implementation.WaitSet(
                *map(len, entities), 0, self._nodes[0].context.handle
            )
            self._by_pointer = {one.handle.pointer: one for group in entities for one in group}
            self._additions = [
                (getattr(self._wait_set, f"add_{kind}"), one.handle)
                for kind, group in zip(_KINDS, entities, strict=True)
                for one in group
            ]
        self._wait_set.clear_entities()
        for add, handle in self._additions:
            add(handle)
        self._wait_set.wait(round(seconds * SECOND))
        return {
            kind: [self._by_pointer[p] for p in self._wait_set.get_ready_entities(kind)] for kind in _KINDS
        }


def _take_all(subscription: Any) -> None:
    with suppress(InvalidHandle), subscription.handle:  # a callback may have destroyed it
        for _ in range(_MOST_MESSAGES):
            if (taken := subscription.handle.take_message(subscription.msg_type, subscription.raw)) is None:
                return
            subscription.callback(taken[0])
