# For cameras whose detections come up to 2 s after those of the others.
/**:
  ros__parameters:
    camera_wait: 2.5
    silence_timeout: 5.0
