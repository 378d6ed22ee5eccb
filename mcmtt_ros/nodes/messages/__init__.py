"""Conversions between the objects of the core and ROS messages."""
