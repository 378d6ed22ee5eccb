"""CVML, the XML in which PETS boxes are published."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from mcmtt_ros.errors import InputError
from mcmtt_ros.io.detections.rows import Rows
from mcmtt_ros.parameters.limits import MAX_FRAME


def cvml_rows(path: Path, root: Element) -> Rows:
    if root.tag != "dataset" and root.find(".//frame") is None:
        raise InputError(f"{path}: XML without <frame> elements; expected CVML or MOTChallenge text")
    rows = []
    for frame in root.iter("frame"):
        number = frame.get("number", "").strip()
        if not (number.isdecimal() and len(number) < 12 and int(number) < MAX_FRAME):
            raise InputError(f"{path}: frame {number[:20]!r} is not a whole number below {MAX_FRAME:,}")
        for person in frame.iter("object"):
            box = person.find("box")
            try:
                cells = [(box.attrib if box is not None else {})[key] for key in ("xc", "yc", "w", "h")]
                cells.append(person.get("confidence", "-1"))
                x, y, width, height, score = (float(cell.replace(",", ".")) for cell in cells)
            except (KeyError, ValueError):
                raise InputError(
                    f"{path}: frame {number}: a <box> needs the numbers xc, yc, w and h"
                ) from None
            rows.append((int(number), x - width / 2, y - height / 2, width, height, score))
    table = np.array(rows, dtype=float).reshape(-1, 6)
    return Rows(table[:, 0], table[:, 1:], names_format=True, first_frame=0)
