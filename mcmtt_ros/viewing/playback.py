"""Plays recorded tracks on the page, with a time slider."""

import logging
from bisect import bisect_left, bisect_right
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcmtt_ros.counting.recorded import counts_by_frame
from mcmtt_ros.errors import InputError
from mcmtt_ros.io.detections import Detections, read_detections
from mcmtt_ros.io.images import Images, open_images
from mcmtt_ros.io.scene import Scene
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.render.trails import TRAIL, Trails
from mcmtt_ros.results import Frame
from mcmtt_ros.viewing.page import Page

_SPEEDS = {f"{speed:g} x": speed for speed in (0.25, 1.0, 4.0, 16.0)}
_HELD = 1.5  # frame periods for which a frame is shown; a track file leaves out the empty ones
_log = logging.getLogger(__name__)


class Playback:
    """Call `advance` again and again. Times on the slider count from the scene's frame 1."""

    def __init__(self, page: Page, scene: Scene, frames: Mapping[int, Frame]) -> None:
        self._page, self._scene = page, scene
        self._numbers, self._frames = list(frames), list(frames.values())
        self._counts = counts_by_frame(scene, self._frames)
        self._sources: dict[str, tuple[Images | None, Detections | None]] = {}
        self._trails, self._fed = Trails(), 0
        self._shown: object = None
        gui, period = page.server.gui, 1 / scene.frame_rate
        self._position = self._first = scene.time_of(self._numbers[0])
        self._last = max(scene.time_of(self._numbers[-1]), self._first + period)
        self._is_playing, self._sought = True, list[float]()
        self._button = gui.add_button("Pause", order=0.1)
        self._slider: Any = gui.add_slider(
            "Time (s)", self._first, self._last, _tidy(period), self._first, order=0.2, marks=()
        )
        self._speed = gui.add_dropdown("Speed", list(_SPEEDS), initial_value="1 x", order=0.3)
        self._button.on_click(self._on_button)
        self._slider.on_update(self._on_slider)

    def advance(self, seconds: float) -> None:
        """Let so much time pass, if somebody watches."""
        if self._sought:
            self._position, self._sought = self._sought[-1], []
        elif self._is_playing and self._page.is_watched:
            self._position += seconds * _SPEEDS.get(self._speed.value, 1.0)
            self._is_playing = self._position < self._last
            self._slider.value = round(min(self._position, self._last), 2)
        self._position = min(self._last, max(self._first, self._position))
        self._button.label = "Pause" if self._is_playing else "Play"
        number = round(self._position * self._scene.frame_rate) + 1
        if (number, self._page.choices) != self._shown:
            self._shown = number, self._page.choices
            self._show(number)

    async def _on_button(self, _: Any) -> None:
        if self._position >= self._last:
            self._sought.append(self._first)
        self._is_playing = not self._is_playing

    async def _on_slider(self, event: Any) -> None:
        if event.client:  # and not our own update
            self._is_playing = False
            self._sought.append(float(event.target.value))

    def _show(self, number: int) -> None:
        index = bisect_right(self._numbers, number) - 1
        counts, tracks, trails = self._counts[index], self._frames[index].tracks, self._trails_at(index)
        if number - self._numbers[index] > _HELD:
            tracks = []
            counts = counts._replace(
                zones={name: (0, entered) for name, (_, entered) in counts.zones.items()}
            )
        if number >= self._numbers[-1]:  # tracks that end just past a line have crossed it
            counts = counts._replace(lines=self._counts[-1].lines)
        self._page.show_people(tracks, trails)
        self._page.show_counts(counts)
        if name := self._page.camera:
            images, detections = self._source(name)
            boxes = detections.at(number) if detections else np.empty((0, 5))
            self._page.show_image(tracks, trails, images.read(number) if images else None, boxes)

    def _trails_at(self, index: int) -> dict[int, Floats]:
        start = bisect_left(self._numbers, self._numbers[index] - TRAIL * self._scene.frame_rate)
        if not start <= self._fed <= index:
            self._trails, self._fed = Trails(), start
        for frame in self._frames[self._fed : index : max(1, round(self._scene.frame_rate / 5))]:
            self._trails.extend(frame)
        self._fed = index
        return self._trails.extend(self._frames[index])

    def _source(self, name: str) -> tuple[Images | None, Detections | None]:
        if name not in self._sources:
            source, images, detections = self._scene.sources[name], None, None
            try:
                detections = (
                    read_detections(source.detections, source.first_frame) if source.detections else None
                )
                images = open_images(source.images) if source.images else None
            except (InputError, OSError) as error:
                _log.warning(f"camera {name} is shown without: {error}")
            self._sources[name] = images, detections
        return self._sources[name]


def _tidy(period: float) -> float:
    """A step of the slider with few digits, that reaches every frame."""
    return float(10 ** np.floor(np.log10(period)))
