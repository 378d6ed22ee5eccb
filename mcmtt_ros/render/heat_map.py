"""A map of where people spent their time."""

from pathlib import Path

import cv2
import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.files.atomic import replacing
from mcmtt_ros.numerics.arrays import Floats, Image
from mcmtt_ros.render.backdrop import Backdrop
from mcmtt_ros.render.colours import TEXT
from mcmtt_ros.render.drawing import label
from mcmtt_ros.render.panels import MapPanel

SUFFIXES = (".png", ".jpg", ".jpeg")
SIZE = 900  # pixels
_BLUR = 0.25  # metres
_RANGE = 1000  # between the largest value and the smallest that gets a colour


def write_heat_map(path: Path, site: Backdrop, places: Floats, seconds: Floats) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in {', '.join(SUFFIXES)}")
    with replacing(path) as temporary:
        temporary.write_bytes(cv2.imencode(path.suffix, heat_map(site, places, seconds))[1].tobytes())


def heat_map(site: Backdrop, places: Floats, seconds: Floats) -> Image:
    """Each of the `places` (n, 2) has its `seconds`. The scale is logarithmic, so paths show beside seats."""
    panel = MapPanel(site, SIZE)
    columns, rows = panel.pixels(places).T
    visits = np.histogram2d(rows, columns, SIZE, ((0, SIZE), (0, SIZE)), weights=seconds)[0]
    density = cv2.GaussianBlur(visits, (0, 0), max(1.0, _BLUR * panel.scale)) * panel.scale**2
    peak = float(density.max()) or 1.0
    level = np.log(np.maximum(density / peak * _RANGE, 1)) / np.log(_RANGE)
    opacity = np.minimum(4 * level, 1)[..., None]
    canvas = (panel.ground * (1 - opacity) + _coloured(level) * opacity).astype(np.uint8)
    panel.draw_site(canvas)
    left, width = 24, 240
    canvas[30:42, left : left + width] = _coloured(np.linspace(0, 1, width)[None])
    label(canvas, "seconds spent per square metre", (left, 22), TEXT)
    for share in np.linspace(0, 1, 4):
        text = np.format_float_positional(peak / _RANGE ** (1 - share), 2, fractional=False, trim="-")
        label(canvas, text, (left + share * width - 4 * len(text), 58), TEXT)
    return np.asarray(canvas)


def _coloured(level: Floats) -> Image:
    return np.asarray(cv2.applyColorMap((255 * level).astype(np.uint8), cv2.COLORMAP_INFERNO), np.uint8)
