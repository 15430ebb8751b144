"""Where a lens's reference points lie in its frame (DCS 5.2)."""

import re

from fbc.oma.files.document import Document
from fbc.oma.files.records import Side

Point = tuple[float, float]

_VECTOR = re.compile(r"(BC|DR|ER|FB|FC|NR|OC|SB|SG)(BC|DR|ER|FB|FC|NR|OC|SB|SG)IN")


def reference_points(document: Document, side: Side, width: float, height: float) -> dict[str, Point]:
    """By the identifiers of Table 2: millimetres from the centre of a box of that size, seen from the front.

    Vectors such as FCOCIN and FCOCUP are followed from the box centre, in either direction. Where they
    reach neither OC nor SG, those are placed by IPD, DBL and their heights.
    """
    vectors = {}
    for record in document.records:
        if match := _VECTOR.fullmatch(record.key):
            inward, upward = (document.number(record.key[:4] + way, side) for way in ("IN", "UP"))
            if inward is not None and upward is not None:
                vectors[match[1], match[2]] = inward, upward
                vectors.setdefault((match[2], match[1]), (-inward, -upward))
    points = _followed({"FC": (0.0, 0.0)}, vectors)
    if "OC" not in points and "SG" not in points:
        points = _followed(points | _fitted(document, side, width, height), vectors)
    nasal = 1 if side == "R" else -1
    return {name: (nasal * inward, upward) for name, (inward, upward) in points.items()}


def _followed(points: dict[str, Point], vectors: dict[tuple[str, str], Point]) -> dict[str, Point]:
    found, waiting = dict(points), list(points)
    for start in waiting:
        for (origin, end), (inward, upward) in vectors.items():
            if origin == start and end not in found:
                found[end] = found[start][0] + inward, found[start][1] + upward
                waiting.append(end)
    return found


def _fitted(document: Document, side: Side, width: float, height: float) -> dict[str, Point]:
    pupil, bridge = document.number("IPD", side), document.number("DBL")
    if not pupil or bridge is None:
        return {}
    # A segment is set by the near distance; a progressive's or single vision's layout point by the far one.
    segmented = bool({"BI", "TR", "QD", "DS"} & set((document.text("LTYPE", side) or "").split()))
    near = (segmented and document.number("NPD", side)) or pupil
    heights = {"OC": (pupil, document.number("OCHT", side)), "SG": (near, document.number("SEGHT", side))}
    centre = (width + bridge) / 2
    placed = {name: (centre - across, up - height / 2) for name, (across, up) in heights.items() if up}
    return placed or {"OC": (centre - pupil, 0.0)}
