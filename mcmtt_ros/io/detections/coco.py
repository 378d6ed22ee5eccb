"""COCO results: a JSON list of boxes. A whole COCO data set is read too."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.detections.rows import Rows, frames_by_name
from mcmtt_ros.results import NO_SCORE


def is_json(text: str) -> bool:
    start = "".join(text[:1000].split())
    return start.startswith(("[{", "[]", "[[", '{"', "{}"))


def coco_rows(path: Path, text: str, images: Mapping[str, int]) -> Rows:
    document = _parse(path, text)
    entries = document.get("annotations") if isinstance(document, dict) else document
    if not isinstance(entries, list):
        raise InputError(f"{path}: expected COCO results: a list of {{image_id, category_id, bbox, score}}")
    files, categories = _names(document, "images", "file_name"), _names(document, "categories", "name")
    boxes, names, classes, ids = [], [], [], []
    for place, entry in enumerate(entries, 1):
        try:
            if not isinstance(entry["bbox"], list):
                raise TypeError
            left, top, width, height = map(float, entry["bbox"])
            score = NO_SCORE if entry.get("score") is None else float(entry["score"])
            image, category = _text(entry["image_id"]), _text(entry.get("category_id"))
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{path}: entry {place} needs an image_id and a bbox of four numbers") from None
        if not entry.get("iscrowd"):
            boxes.append((left, top, width, height, score))
            names.append(files.get(image, image))
            classes.append(categories.get(category, category).lower())
            ids.append(_text(entry.get("track_id")))
    try:
        frames, first_frame = frames_by_name(names, images if files or not "".join(names).isdigit() else {})
    except ValueError as error:
        raise InputError(f"{path}: the image {error}") from None
    return Rows(
        np.array(frames, float), np.reshape(boxes, (-1, 5)), first_frame=first_frame, classes=classes, ids=ids
    )


def _parse(path: Path, text: str) -> Any:
    try:
        return json.loads(text)
    except RecursionError:
        raise InputError(f"{path}: nested too deeply for COCO results") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None


def _names(document: Any, section: str, key: str) -> dict[str, str]:
    entries = document.get(section) if isinstance(document, dict) else None
    named = [e for e in entries if isinstance(e, dict) and key in e] if isinstance(entries, list) else []
    return {_text(entry.get("id")): str(entry[key]) for entry in named}


def _text(value: Any) -> str:
    return "" if value is None else str(value).removesuffix(".0")
