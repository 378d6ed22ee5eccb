"""One colour for each person, the same in every picture."""

import colorsys


def colour_of(person: int) -> tuple[int, int, int]:
    """Blue, green and red. Hues step by the golden ratio, so that near ids differ most."""
    red, green, blue = colorsys.hsv_to_rgb(person * 0.618034 % 1, 0.7, 1.0)
    return round(255 * blue), round(255 * green), round(255 * red)
