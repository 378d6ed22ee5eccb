# The bag beside this file was written by `mcmtt bag` 0.1.0. Never edit either: stored bags must keep their meaning.
frame_rate: 12.5
cameras:
  door:
    calibration:
      size: [640, 480]
      intrinsics: [[500, 0, 320], [0, 500, 240], [0, 0, 1]]
      pose: {position: [0, -10, 3], rpy: [0, 0.3, 1.5708], frame: body}
