"""Replays PETS 2009, another recording or a simulated scene through the tracker."""

from launch.launch_description import LaunchDescription

from mcmtt_ros.launching.actions import SHARED_ARGUMENTS, describe


def generate_launch_description() -> LaunchDescription:
    replay = {
        "scene": ("", "A scene file, as `mcmtt pets` writes it; default: a simulated scene"),
        "bag": ("", "A bag to replay instead of the scene's files"),
        "rate": ("1", "The speed of the replay; 0 is as fast as the nodes keep up, losing nothing"),
        "loop": ("auto", "true replays again and again; auto does so for the simulated scene in RViz"),
        "play": ("true", "false if you run `ros2 bag play` yourself"),
    }
    return describe({**replay, **SHARED_ARGUMENTS})
