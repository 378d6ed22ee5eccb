"""rosbag2 bags as recordings, without ROS."""

from mcmtt_ros.io.bags.recording import BagRecording
from mcmtt_ros.io.bags.writer import write_bag

__all__ = ["BagRecording", "write_bag"]
