"""Boxes in a table: by its header, or else in MOTChallenge's order."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.detections.rows import WORDS_FOR_PEOPLE, Rows, frames_by_name
from mcmtt_ros.io.files.tables import Table
from mcmtt_ros.numerics.arrays import Floats
from mcmtt_ros.results import NO_SCORE

# What detectors call each column, the surest name first, after `_plain`.
_NAMES = {
    "frame": "frame frameid framenumber framenum frameno framenr frameidx frameindex fid imageid",
    "image": "image imagename imagepath imagefile img filename file framename path",
    "left": "left xmin minx xtl tlx xleft topleftx x0 x1 x",
    "top": "top ymin miny ytl tly ytop toplefty y0 y1 y",
    "right": "right xmax maxx xbr brx xright bottomrightx x2 x1",
    "bottom": "bottom ymax maxy ybr bry ybottom bottomrighty y2 y1",
    "centre x": "xc cx xcenter centerx xcentre centrex xctr",
    "centre y": "yc cy ycenter centery ycentre centrey yctr",
    "width": "width w sizex",
    "height": "height h sizey",
    "score": "score conf confidence scores prob probability confidencescore detscore detconf objectness",
    "flag": "flag consider considered valid notignored",
    "class name": "classname categoryname labelname objectclass objecttype name label class category type",
    "class number": "classid categoryid labelid cls clsid classidx classindex class category label",
    "id": "trackid trackerid trackingid objectid objid personid targetid track identity id",
}
# Corners come first, since `width` and `height` beside them are often those of the image.
_LAYOUTS = (
    ("xyxy", ("left", "top", "right", "bottom")),
    ("cxcywh", ("centre x", "centre y", "width", "height")),
    ("xywh", ("left", "top", "width", "height")),
)
_MOT = {"frame": 0, "id": 1, "left": 2, "top": 3, "width": 4, "height": 5, "score": 6}


def table_rows(table: Table, images: Mapping[str, int]) -> Rows:
    places = _places(table.header)
    layout = next((layout for layout in _LAYOUTS if set(layout[1]) <= set(places)), None)
    if layout and {"frame", "image"} & set(places):
        _check_header_width(table)
    else:
        places, layout = _mot_places(table, places), _LAYOUTS[-1]
    frames, first_frame = _frames(table, places.get("frame", places.get("image", 0)), images)
    columns = [table.column(places[key], key, finite=False) for key in layout[1]]
    scores = _optional(table, places, "score", NO_SCORE)
    ids = table.texts(places["id"], lower=False) if "id" in places else []
    kept = _optional(table, places, "flag", 1.0) != 0
    if _are_flags(scores, ids):
        kept &= scores != 0
    rows = np.flatnonzero(kept).tolist()
    classes = _classes(table, places)
    return Rows(
        frames[kept],
        np.column_stack([*columns, scores])[kept],
        box_format=layout[0],
        names_format=layout[0] != "xywh",
        first_frame=first_frame,
        classes=[classes[row] for row in rows] if classes else (),
        ids=[ids[row] for row in rows] if ids else (),
    )


def _places(header: list[str]) -> dict[str, int]:
    plain = [_plain(name) for name in header]
    places: dict[str, int] = {}
    for key, names in _NAMES.items():
        free = (plain.index(name) for name in names.split() if name in plain)
        if (place := next((place for place in free if place not in places.values()), None)) is not None:
            places[key] = place
    return places


def _plain(name: str) -> str:
    """Without a unit, punctuation or the word box: `BBox_Left (px)` is `left`."""
    letters = re.sub(r"[^a-z0-9]", "", re.split(r"[(\[]", name)[0])
    return re.sub(r"^(boundingbox|bbox|box|bb|rect)|(px|norm|normalized|normalised)$", "", letters)


def _mot_places(table: Table, named: dict[str, int]) -> dict[str, int]:
    """A header that names too little is taken for MOTChallenge's, unless it says otherwise."""
    other_layout = {"right", "bottom", "centre x", "centre y"} & set(named)
    if other_layout or any(named.get(key, _MOT[key]) != _MOT[key] for key in ("frame", *_LAYOUTS[-1][1])):
        raise InputError(
            f"{table.path}: the header must name 'frame' and a box: left, top, width, height; or x1, y1, x2, "
            f"y2; or cx, cy, width, height. It has {', '.join(table.header)[:200]}"
        )
    widths = [len(row) - (row[-1] == "") for row in table.rows]
    for row, width in enumerate(widths):
        if width > 10 and not any("." in cell for cell in table.rows[row]):
            raise table.error(row, f"{width} whole numbers; if the decimals are commas, part cells by ';'")
        if width < min(7, widths[0]):
            raise table.error(row, f"only {width} cells; is the file cut off?")
    return {key: place for key, place in _MOT.items() if place not in named.values()} | named


def _check_header_width(table: Table) -> None:
    for row, cells in enumerate(table.rows):
        if (
            len(cells) >= len(table.header) + 4
            and not any("." in cell for cell in cells)
            and cells[-1] != "-1"
        ):
            raise table.error(
                row, "more cells than the header; if the decimals are commas, part cells by ';'"
            )


def _frames(table: Table, place: int, images: Mapping[str, int]) -> tuple[Floats, int | None]:
    names = table.texts(place, lower=False)
    if not (table.header and names and all(re.search(r"[A-DF-Za-df-z_]", name) for name in names)):
        frames = table.column(place, "frame")
        table.check_frames(frames)
        return frames, None
    try:
        numbers, first_frame = frames_by_name(names, images)
    except ValueError as error:
        raise InputError(f"{table.path}: {error}") from None
    return np.array(numbers, float), first_frame


def _optional(table: Table, places: dict[str, int], key: str, missing: float) -> Floats:
    if key not in places:
        return np.full(len(table.rows), missing)
    return table.column(places[key], key, finite=False, missing=missing)


def _are_flags(scores: Floats, ids: list[str]) -> bool:
    """A MOTChallenge label file has ids, and in place of the score 1 for a box that counts, or else 0."""
    return set(np.unique(scores).tolist()) == {0, 1} and bool(ids) and "-1" not in ids


def _classes(table: Table, places: dict[str, int]) -> list[str]:
    """Names where the table has them, since a number means what the model was trained to mean."""
    found = {key: table.texts(places[key]) for key in ("class name", "class number") if key in places}
    is_vague = "class name" in found and _plain(table.header[places["class name"]]) in ("name", "type")
    if is_vague and WORDS_FOR_PEOPLE.isdisjoint(found["class name"]):
        del found["class name"]  # such a column may as well name a camera or someone
    classes = next((cells for cells in found.values() if any(cells)), [])
    spelled = {name: unicodedata.normalize("NFKC", name).rstrip(". ") for name in set(classes)}
    for name in spelled:
        with suppress(ValueError):
            spelled[name] = f"{float(name.replace(',', '.')):g}"
    return [spelled[name] for name in classes]
