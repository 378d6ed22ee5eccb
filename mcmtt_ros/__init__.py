"""Tracks people across overlapping, calibrated cameras."""

from pkgutil import extend_path

# The generated messages, mcmtt_ros.msg, are built into another folder of this name.
__path__ = extend_path(__path__, __name__)
