"""The loop that runs the nodes: its executors, and a signal that comes while it starts."""

import sys
import time
from types import ModuleType

import pytest


@pytest.mark.parametrize("has_private_parts", [True, False])
def test_messages_timers_and_services_are_served_with_any_rclpy(ros, monkeypatch, has_private_parts):
    import rclpy
    from std_msgs.msg import UInt32
    from std_srvs.srv import Trigger

    from mcmtt_ros.nodes.runtime.executor import FastExecutor, make_executor

    node, heard, ticks = rclpy.create_node("served", context=ros.node.context), [], []
    node.create_subscription(UInt32, "numbers", lambda message: heard.append(message.data), 50)
    node.create_timer(0.05, lambda: ticks.append(1))
    node.create_service(Trigger, "ask", lambda _, response: response)
    if not has_private_parts:
        monkeypatch.setattr("mcmtt_ros.nodes.runtime.executor.import_module", lambda name: ModuleType(name))
    executor = make_executor([node])
    assert isinstance(executor, FastExecutor) == has_private_parts
    publisher, client = node.create_publisher(UInt32, "numbers", 50), node.create_client(Trigger, "ask")
    assert client.wait_for_service(30)
    for number in range(30):
        publisher.publish(UInt32(data=number))
    answer, end = client.call_async(Trigger.Request()), time.monotonic() + 30
    while not (len(heard) == 30 and ticks and answer.done()) and time.monotonic() < end:
        executor.spin(0.05)
    node.destroy_node()
    assert (heard, bool(ticks), answer.done()) == (list(range(30)), True, True)


STARTING = """
import os, signal, sys, time
from mcmtt_ros.nodes.runtime.base import run_nodes

def stop():
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(30)

def importing():
    try:
        stop()
    except SystemExit:
        raise ImportError("initialization failed")

class Destructor:
    def __del__(self):
        stop()

def collecting():
    Destructor()
    sys.exit(0)

sys.exit(run_nodes({}))
"""


@pytest.mark.parametrize("busy", ["stop", "importing", "collecting"])
def test_a_node_that_is_stopped_while_it_starts_leaves_quietly(ros, busy):
    process = ros.run([sys.executable, "-c", STARTING.format(busy)])
    assert (process.wait(), process.output) == (0, "")
