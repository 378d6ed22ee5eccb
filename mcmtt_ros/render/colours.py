"""Colours as blue, green and red: the same in every picture."""

import colorsys

BACKGROUND, GRID, OUTLINE, TEXT = (34, 30, 28), (62, 56, 52), (170, 165, 160), (235, 235, 235)
ZONE, LINE = (255, 190, 90), (90, 210, 255)
GROUND = (85, 115, 70)  # that a camera sees
AREA, IGNORED = (255, 110, 255), (90, 90, 255)  # on a camera's picture


def colour_of(person: int) -> tuple[int, int, int]:
    """Hues step by the golden ratio, so that near ids differ most."""
    red, green, blue = colorsys.hsv_to_rgb(person * 0.618034 % 1, 0.7, 1.0)
    return round(255 * blue), round(255 * green), round(255 * red)
