"""Finds cameras from ground points and from people walking, and says what is weak in a scene."""
