# Format version 1. Never edit these files: users hold ones like them.
version: 1
frame_rate: 12.5
area: [[-4, -4], [4, -4], [4, 4], [-4, 4]]
truth: truth.csv
parameters: {min_confidence: 0.25, scan_back: 1}
cameras:
  tsai:
    calibration: tsai.xml
    detections: boxes.txt
    first_frame: 1
  matrix:
    calibration:
      size: [640, 480]
      projection: [[500, 320, 0, 3200], [0, 240, -500, 3900], [0, 1, 0, 10]]
    detections: boxes.xml
  opencv:
    calibration: {size: [640, 480], intrinsics: intrinsics.xml, extrinsics: extrinsics.yml, units: cm}
  ros:
    calibration:
      intrinsics: ros.yaml
      pose: {position: [0, -10, 3], rpy: [0, 0, 1.5707963268], frame: body}
    topics: {image: /hall/image, detections: /hall/people}
  inline:
    calibration:
      size: [640, 480]
      intrinsics: [[500, 0, 320], [0, 500, 240], [0, 0, 1]]
      distortion_model: tsai
      distortion: [0]
      pose: {position: [0, -10, 3], orientation: [-0.707106781, 0, 0, 0.707106781]}
  heard:
    calibration: {camera_info: heard/camera_info, frame: heard_optical, rectified: true}
