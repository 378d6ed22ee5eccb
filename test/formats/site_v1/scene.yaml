version: 1
frame_rate: 1
zones: {queue: [[0, 0], [3, 0], [3, 2], [0, 2]]}
lines: {door: [[5, 0], [5, 2]]}
cameras:
  cam: {calibration: {camera_info: /cam/camera_info}}
