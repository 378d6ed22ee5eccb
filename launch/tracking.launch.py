"""Tracks people with live cameras."""

from launch.launch_description import LaunchDescription

from mcmtt_ros.launching.actions import SHARED_ARGUMENTS, describe


def generate_launch_description() -> LaunchDescription:
    return describe({"scene": (None, "The scene file of the site"), **SHARED_ARGUMENTS})
