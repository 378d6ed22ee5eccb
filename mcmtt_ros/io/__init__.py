"""Scenes, calibration and detection files, bags and track files."""
