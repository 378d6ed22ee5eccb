"""The node graph on a machine without ROS: the messages, the environment and the processes."""
