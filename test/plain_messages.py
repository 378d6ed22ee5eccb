"""Detections as a user's node builds them, from rclpy's objects. Import it after `require_ros`."""

from vision_msgs.msg import Detection2D, Detection2DArray, ObjectHypothesisWithPose

from mcmtt_ros.results import NO_SCORE


def detections_message(header, boxes):
    detections = []
    for left, top, width, height, score in boxes.tolist():
        detection = Detection2D(header=header, results=[] if score == NO_SCORE else [_person(score)])
        box = detection.bbox
        box.center.position.x, box.center.position.y = left + width / 2, top + height / 2
        box.size_x, box.size_y = width, height
        detections.append(detection)
    return Detection2DArray(header=header, detections=detections)


def _person(score):
    result = ObjectHypothesisWithPose()
    result.hypothesis.class_id, result.hypothesis.score = "person", score
    return result
