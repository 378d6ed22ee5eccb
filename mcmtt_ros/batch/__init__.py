"""The offline methods, which see the future of every frame. Start reading at `track_recording`."""

from mcmtt_ros.batch.recording import METHODS, track_recording

__all__ = ["METHODS", "track_recording"]
