"""A small exact scene, for tests that place people by hand."""

import numpy as np

from mcmtt_ros.geometry.camera import Camera

AREA = [[-5, -5], [5, -5], [5, 5], [-5, 5]]
INTRINSICS = np.array([[700.0, 0, 480], [0, 700, 270], [0, 0, 1]])


def camera_at(position, target=(0, 0, 0.5), **lens):
    forward = np.subtract(target, position) / np.linalg.norm(np.subtract(target, position))
    right = np.cross(forward, (0, 0, 1))
    right /= np.linalg.norm(right)
    rotation = np.array([right, np.cross(forward, right), forward])
    return Camera((960, 540), INTRINSICS, rotation, -rotation @ position, **lens)


CAMERAS = {"south": camera_at((0, -14, 5)), "east": camera_at((14, 2, 4)), "west": camera_at((-12, 8, 6))}


def boxes_of(camera, places, height=1.75, score=0.99):
    places = np.reshape(places, (-1, 2))
    feet, heads = (camera.project(np.c_[places, np.full(len(places), z)]) for z in (0, height))
    tall = feet[:, 1] - heads[:, 1]
    left = (feet[:, 0] + heads[:, 0]) / 2 - 0.18 * tall
    return np.c_[left, heads[:, 1], 0.36 * tall, tall, np.full(len(places), score)]


def seen(places, cameras=CAMERAS):
    return {name: boxes_of(camera, places) for name, camera in cameras.items()}
