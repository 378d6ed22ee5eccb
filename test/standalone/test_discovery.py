"""Whom the nodes of `mcmtt live` can be found by. No node is started."""

import pytest

from mcmtt_ros.standalone.environment import node_environment

RANGE, ONLY = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOCALHOST_ONLY"
HUMBLE, JAZZY = {"ROS_DISTRO": "humble", ONLY: "0"}, {"ROS_DISTRO": "jazzy", RANGE: "SUBNET"}  # by setup.bash


@pytest.mark.parametrize(
    ("given", "network", "wanted"),
    [
        ({}, False, ("LOCALHOST", None)),
        (HUMBLE, False, ("LOCALHOST", "1")),
        (JAZZY, False, ("LOCALHOST", None)),
        (JAZZY | {"ROS_DISCOVERY_SERVER": "", "ROS_STATIC_PEERS": ""}, False, ("LOCALHOST", None)),
        ({RANGE: "OFF"}, False, ("OFF", None)),
        (HUMBLE | {ONLY: "1"}, True, ("SUBNET", None)),
        (HUMBLE | {"ROS_DISCOVERY_SERVER": "127.0.0.1:11811"}, False, (None, "0")),
        (JAZZY | {"ROS_STATIC_PEERS": "127.0.0.2"}, False, ("SUBNET", None)),
        ({"ROS_STATIC_PEERS": "127.0.0.2"}, False, ("LOCALHOST", None)),
    ],
)
def test_dds_stays_on_this_host_unless_the_user_names_others(given, network, wanted, monkeypatch):
    monkeypatch.setattr("os.environ", given)
    monkeypatch.setattr("mcmtt_ros.standalone.environment.build_missing", list)
    environment = node_environment(network=network)
    assert (environment.get(RANGE), environment.get(ONLY)) == wanted
