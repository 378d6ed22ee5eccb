"""What a fixed camera sees when nobody is there, and how an image differs from it."""

import math

import cv2
import numpy as np

from mcmtt_ros.numerics.arrays import Flags, Floats, Floats32, Image
from mcmtt_ros.numerics.kernels import inlined, kernel

_MEMORY = 5.0  # seconds over which the background follows slow change
_OBJECT_PATIENCE = 8.0  # seconds after which something that is no person becomes background
_SIGMAS = 3.0  # a difference must also exceed the pixel's own noise by this factor
_SHADOW_DEPTH, _SHADOW_EVIDENCE = 0.6, 0.3  # the darkest shadow; what a pixel that may be one is worth
_GHOST_RATIO = 1.5
_LIGHT_GRID, _LOCAL_LIGHT = 64, 0.2  # samples across the image; the largest local change of light
_SUDDEN = 0.03  # if so much more of the image differs than usual, a lamp may have been switched
_SAME_PATTERN = 0.5  # a correlation


class Background:
    """A running mean and noise level for each pixel, which do not learn from people."""

    def __init__(self, image: Image, contrast: float, patience: float) -> None:
        self._contrast, self._patience = contrast, patience
        self._mean = image.astype(np.float32)
        # The mean in the newest image's light. Scaling the mean itself would add up the gains' errors.
        self._lit = self._mean.copy()
        self._variance = np.zeros(image.shape[:2], np.float32)
        self._age = np.zeros(image.shape[:2], np.float32)  # seconds for which a pixel has differed
        self._people = np.zeros(image.shape[:2], np.bool_)
        self._usual = 0.0  # the share of the image that has lately differed, apart from people

    def evidence(self, image: Image) -> Floats32:
        """For each pixel, from 0 for background to 1 for something in front of it."""
        evidence = self._compare(image)
        changed = np.asarray(evidence > 0) & ~self._people
        if changed.mean() > self._usual + _SUDDEN and _keeps_pattern(self._mean, image, changed):
            self._mean = _in_new_light(self._mean, image, self._people)
            self._age[:] = 0
            evidence = self._compare(image)
        return evidence

    def outlines(self, image: Image, foreground: Flags) -> Floats32:
        """Positive where an outline is much sharper in the background than in the image.

        A region with a positive sum is a ghost: the place of someone who was learned, and has left.
        """
        return _outlines(image, self._lit, foreground)

    def replace(self, image: Image, where: Flags) -> None:
        """Take these pixels for background at once."""
        self._mean[where] = self._lit[where] = image[where]

    def learn(self, image: Image, evidence: Floats32, people: Flags, interval: float) -> None:
        """Move towards the image, except where people are."""
        differing = float(((evidence > 0) & ~people).mean())
        self._usual += (1 - math.exp(-interval / _MEMORY)) * (differing - self._usual)
        self._people = people
        state = self._mean, self._lit, self._variance, self._age
        _learn(image, evidence, people, *state, interval, self._patience)

    def _compare(self, image: Image) -> Floats32:
        self._follow_light(image)
        return _evidence(image, self._lit, self._variance, self._contrast)

    def _follow_light(self, image: Image) -> None:
        """Scale the background by the median change of light: for each colour overall, then locally."""
        step = max(1, max(image.shape[:2]) // _LIGHT_GRID)
        seen, known = image[::step, ::step] + np.float32(1), self._mean[::step, ::step] + 1
        usable = (self._age[::step, ::step] == 0) & (seen.max(axis=2) < 255) & (known.min(axis=2) > 8)
        if usable.mean() < 0.05:
            self._lit[:] = self._mean
            return
        ratios = seen / known
        overall = np.median(ratios[usable], axis=0)
        local = np.where(usable, (ratios / overall).mean(axis=2) - 1, 0) / _LOCAL_LIGHT
        levels = cv2.medianBlur(np.rint(128 + 127 * local.clip(-1, 1)).astype(np.uint8), 21)
        gains = 1 + (levels.astype(np.float32) - 128) * np.float32(_LOCAL_LIGHT / 127)
        _scale(self._mean, overall.astype(float), cv2.resize(gains, image.shape[1::-1]), self._lit)


def _keeps_pattern(mean: Floats32, image: Image, where: Flags) -> bool:
    """Whether the background's edges still show there. New light keeps them; people and vehicles hide them."""

    def edges(picture: np.ndarray) -> Floats32:
        grey = np.log(picture.mean(axis=2, dtype=np.float32) + 8)
        return np.asarray(cv2.blur(grey, (3, 3)) - cv2.blur(grey, (7, 7)))[where]

    known, seen = edges(mean), edges(image)
    return bool(known @ seen > _SAME_PATTERN * math.sqrt((known @ known) * (seen @ seen)))


def _in_new_light(mean: Floats32, image: Image, people: Flags) -> Floats32:
    """The image. Behind people it is the old background, changed as the background round them has."""
    if (np.ptp(image, axis=2) < 8).mean() > 0.99:  # the camera has switched to infrared
        mean = np.repeat(mean.mean(axis=2, keepdims=True), 3, axis=2)
    shown = np.repeat(~people[..., None], 3, axis=2).astype(np.float32)
    window = (max(people.shape) // 8 + 1,) * 2
    gains = (cv2.blur(image * shown, window) + 0.01) / (cv2.blur(mean * shown, window) + 0.01)
    return np.where(people[..., None], np.minimum(mean * gains, 255), image).astype(np.float32)


@kernel
def _scale(mean: Floats32, overall: Floats, local: Floats32, lit: Floats32) -> None:
    for y in range(mean.shape[0]):
        for x in range(mean.shape[1]):
            for channel in range(3):
                scaled = (mean[y, x, channel] + 1) * overall[channel] * local[y, x] - 1
                lit[y, x, channel] = min(max(scaled, 0.0), 255.0)


@kernel
def _evidence(image: Image, mean: Floats32, variance: Floats32, contrast: float) -> Floats32:
    evidence = np.zeros(variance.shape, np.float32)
    for y in range(mean.shape[0]):
        for x in range(mean.shape[1]):
            squared = _squared_difference(image, mean, y, x)
            limit = max(contrast**2, _SIGMAS**2 * variance[y, x])
            if squared > limit / 4:
                evidence[y, x] = min(math.sqrt(squared / limit) - 0.5, 1.0)
                if _may_be_shadow(image, mean, y, x, contrast):
                    evidence[y, x] *= _SHADOW_EVIDENCE
    return evidence


@inlined
def _squared_difference(image: Image, mean: Floats32, y: int, x: int) -> float:
    """The mean over the colours, with a change of hue counting more than one of brightness."""
    blue, green = image[y, x, 0] - mean[y, x, 0], image[y, x, 1] - mean[y, x, 1]
    red = image[y, x, 2] - mean[y, x, 2]
    grey = (blue + green + red) / 3
    return float(grey**2 + (blue - grey) ** 2 + (green - grey) ** 2 + (red - grey) ** 2)


@inlined
def _may_be_shadow(image: Image, mean: Floats32, y: int, x: int, contrast: float) -> bool:
    """Whether the pixel is the background's colour, only somewhat darker."""
    along = power = seen = 1e-6
    for channel in range(3):
        along += image[y, x, channel] * mean[y, x, channel]
        power += mean[y, x, channel] ** 2
        seen += float(image[y, x, channel]) ** 2
    return _SHADOW_DEPTH < along / power < 1 and seen - along**2 / power < (contrast / 2) ** 2


@kernel
def _outlines(image: Image, mean: Floats32, foreground: Flags) -> Floats32:
    outlines = np.zeros(foreground.shape, np.float32)
    for y in range(2, mean.shape[0] - 2):
        for x in range(2, mean.shape[1] - 2):
            if not foreground[y, x]:
                continue
            for down, across in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                v, u = y + 2 * down, x + 2 * across
                if not (foreground[y + down, x + across] or foreground[v, u]):
                    for channel in range(3):
                        remembered = abs(mean[y, x, channel] - mean[v, u, channel])
                        seen = abs(float(image[y, x, channel]) - float(image[v, u, channel]))
                        outlines[y, x] += remembered - _GHOST_RATIO * seen
    return outlines


@kernel
def _learn(
    image: Image,
    evidence: Floats32,
    people: Flags,
    mean: Floats32,
    lit: Floats32,
    variance: Floats32,
    age: Floats32,
    interval: float,
    patience: float,
) -> None:
    share = 1 - math.exp(-interval / _MEMORY)
    for y in range(mean.shape[0]):
        for x in range(mean.shape[1]):
            differs = evidence[y, x] >= _SHADOW_EVIDENCE
            age[y, x] = age[y, x] + interval if differs else 0.0
            rate, hidden = share, differs or people[y, x]
            if age[y, x] > (patience if people[y, x] else min(patience, _OBJECT_PATIENCE)):
                rate, hidden, age[y, x] = 1.0, False, 0.0
            elif not people[y, x]:
                # Capped, so that leaves raise the noise level and a passing thing does not.
                squared = min(_squared_difference(image, lit, y, x), 4 * variance[y, x] + 100)
                variance[y, x] += share * (squared - variance[y, x])
            for channel in range(3):
                target = lit[y, x, channel] if hidden else image[y, x, channel]
                mean[y, x, channel] += rate * (target - mean[y, x, channel])
