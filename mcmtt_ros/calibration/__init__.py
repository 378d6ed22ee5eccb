"""Finds a camera from ground points, and improves poses from people walking."""
