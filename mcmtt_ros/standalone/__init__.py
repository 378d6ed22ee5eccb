"""Runs the nodes on a machine without ROS: the messages, the environment and the processes."""
