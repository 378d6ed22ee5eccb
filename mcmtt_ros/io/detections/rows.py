"""What the readers of all detection formats return, and what they share."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.parameters.limits import MAX_FRAME

WORDS_FOR_PEOPLE = {"person", "persons", "people", "pedestrian", "human"}
_LAST_NUMBER = re.compile(r"(?<![0-9])([0-9]+)[^0-9]*$")
_SUFFIX = re.compile(r"\.[A-Za-z]\w{1,3}$")


@dataclass(frozen=True)
class Rows:
    """A file's boxes as they stand in it."""

    frames: Floats
    boxes: Floats  # (n, 5) four numbers in `box_format`, and the score
    box_format: str = "xywh"
    names_format: bool = False  # if so, the camera's `box_format` has no say
    first_frame: int | None = None  # if the format or the images' names settle it
    classes: Sequence[str] = ()  # names or numbers, in lower case; "" for none
    ids: Sequence[str] = ()


def frames_by_name(names: Sequence[str], images: Mapping[str, int]) -> tuple[list[int], int | None]:
    """The frames that file names stand for, and the first frame's number if that is known.

    They are the frames of the `images` with those stems, or else the last number in each name.
    """
    stems = {name: stem(name) for name in set(names)}
    if stems and all(one in images for one in stems.values()):
        return [images[stems[name]] for name in names], 1
    numbers: dict[int, str] = {}
    for name, one in sorted(stems.items()):
        found = _LAST_NUMBER.search(one)
        if not found or len(found[1]) > 30 or int(found[1]) > MAX_FRAME:
            raise ValueError(
                f"{name[:60]!r} does not end in a frame number up to {MAX_FRAME:,}, and the camera's "
                "'images' have no file of that name"
            )
        if numbers.setdefault(int(found[1]), one) != one:
            raise ValueError(f"{numbers[int(found[1])]!r} and {one!r} are both frame {int(found[1])}")
    frames = {one: number for number, one in numbers.items()}
    return [frames[stems[name]] for name in names], None


def stem(name: str) -> str:
    return _SUFFIX.sub("", name[-300:].replace("\\", "/").rpartition("/")[2])
