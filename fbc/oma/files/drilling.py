"""Holes, slots and rectangles: DRILLE and the older DRILL (DCS 5.5), and DRILLS (5.6). In mm and degrees."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fbc.oma.files.document import Document
from fbc.oma.files.radial import Trace
from fbc.oma.files.records import (
    MISSING_RECORD,
    OUT_OF_RANGE,
    SIDES,
    UNSUPPORTED_FORMAT,
    Record,
    RecordError,
    Side,
    trimmed,
)

_REFERENCES = ("C", "CF", "CR", "R", *(a + b + c for a in "EB" for b in "NT" for c in ("", "F", "R")))
_GROUP = re.compile(r"([A-Z]+)([0-9]{1,9})")


@dataclass(frozen=True, slots=True)
class Drill:
    side: str
    """R, L, or B for a right lens's feature that is mirrored for the left."""
    x: float
    y: float
    reference: str = "C"
    """Where x is measured from, and the face that is mounted: C, EN, BTR and so on (5.5.2.2)."""
    diameter: float | None = None
    end_x: float | None = None
    end_y: float | None = None
    depth: float | None = None
    rectangle: bool = False
    angle_mode: str = ""
    lateral: float | None = None
    vertical: float | None = None
    min_thickness: float | None = None
    max_thickness: float | None = None
    group: str = ""
    resizing: int | None = None

    @classmethod
    def read(cls, record: Record) -> Self:
        number = record.number_at
        if record.key == "DRILL":
            side, start = record.choice_at(0, "RLB"), (record.required_at(1, "x"), record.required_at(2, "y"))
            sizes = number(3), number(4), number(5), number(6)
            return cls(side, *start, "C", *sizes, False, record.choice_at(7, "BFA", ""), number(8), number(9))
        return cls(
            side=record.choice_at(0, "RLB"),
            reference=record.choice_at(1, _REFERENCES, "C"),
            x=record.required_at(2, "x"),
            y=record.required_at(3, "y"),
            diameter=number(4),
            end_x=number(5),
            end_y=number(6),
            depth=number(7),
            rectangle=record.choice_at(8, "012", "1") == "2",
            angle_mode=record.choice_at(9, "BFA", ""),
            lateral=number(10),
            vertical=number(11),
            min_thickness=number(12),
            max_thickness=number(13),
            group=(record.field_at(14) or "").upper(),
            resizing=record.integer_at(15),
        )

    @property
    def end(self) -> tuple[float, float]:
        """For a round hole, its start."""
        return self.x if self.end_x is None else self.end_x, self.y if self.end_y is None else self.end_y

    def entries(self) -> list[Record]:
        optional = trimmed(
            *(self.diameter, self.end_x, self.end_y, self.depth, 2 if self.rectangle else None),
            *(self.angle_mode or None, self.lateral, self.vertical, self.min_thickness, self.max_thickness),
            *(self.group or None, self.resizing),
        )
        return [Record.of("DRILLE", self.side, self.reference, self.x, self.y, *optional)]

    def old_record(self) -> Record:
        """As DRILL, which knows only holes and slots, measured from the box centre."""
        if self.rectangle or not self.reference.startswith("C"):
            message = "DRILL cannot express a rectangle, or a place that is not measured from the centre"
            raise RecordError("DRILLE", message, status=UNSUPPORTED_FORMAT)
        sizes = self.diameter, self.end_x, self.end_y, self.depth
        optional = trimmed(*sizes, self.angle_mode or None, self.lateral, self.vertical)
        return Record.of("DRILL", self.side, self.x, self.y, *optional)


@dataclass(frozen=True, slots=True)
class SideDrill:
    side: str
    angle: float
    depth: float
    rectangle: bool = False
    distance: float | None = None
    """From the front of the lens. None is the middle of the edge."""
    end_angle: float | None = None
    end_distance: float | None = None
    diameter: float | None = None
    lateral: float | None = None
    rotation: float | None = None

    @classmethod
    def read(cls, record: Record) -> Self:
        number, rectangle = record.number_at, record.choice_at(1, "012", "1") == "2"
        required = (
            record.choice_at(0, "RLB"),
            record.required_at(2, "the angle"),
            record.required_at(7, "the depth"),
        )
        return cls(*required, rectangle, number(3), number(4), number(5), number(6), number(8), number(9))

    def entries(self) -> list[Record]:
        place = self.angle, self.distance, self.end_angle, self.end_distance
        rest = trimmed(self.diameter, self.depth, self.lateral, self.rotation)
        return [Record.of("DRILLS", self.side, 2 if self.rectangle else 1, *place, *rest)]


def is_feature(record: Record) -> bool:
    """`DRILLE=0`, `DRILLE=?` and `DRILLE=R;0` say that there are none (5.5.2.10.9)."""
    return record.field_at(0) not in (None, "0") and not (
        record.key == "DRILLE" and record.field_at(1) == "0"
    )


def drills(document: Document) -> tuple[Drill, ...]:
    """The DRILLE records as they are written, or if there are none, the DRILL records as DRILLE has them."""
    return _written(document, "DRILLE") or _decentred(document, _written(document, "DRILL"), -1)


def old_drills(document: Document) -> list[Record]:
    """The features as DRILL records. Raises RecordError for one that DRILL cannot express."""
    features = _written(document, "DRILLE")
    if not all(drill.reference.startswith("C") for drill in features):
        features = (*drills_for(document, "R"), *drills_for(document, "L"))
    return [drill.old_record() for drill in _decentred(document, features, 1) or _written(document, "DRILL")]


def _written(document: Document, label: str) -> tuple[Drill, ...]:
    with document.naming_file():
        return tuple(Drill.read(record) for record in document.all(label) if is_feature(record))


def _decentred(document: Document, features: tuple[Drill, ...], sign: int) -> tuple[Drill, ...]:
    """DRILL moves with a shape that FBFCIN and FBFCUP decentre (Table A.1), and DRILLE does not (5.5.1.4)."""
    if not features:
        return ()
    moved, is_decentred = [], False
    for lens in (_Lens(document, side) for side in SIDES):
        inward, upward = (sign * (document.number(label, lens.side) or 0) for label in ("FBFCIN", "FBFCUP"))
        is_decentred |= bool(inward or upward)
        for drill in (lens.centred(each, None) for each in features if each.side in (lens.side, "B")):
            points = [(x + lens.nasal * inward, y + upward) for x, y in ((drill.x, drill.y), drill.end)]
            moved.append(_moved(drill, drill.reference, points))
    return tuple(moved) if is_decentred else features


def side_drills(document: Document) -> tuple[SideDrill, ...]:
    with document.naming_file():
        return tuple(SideDrill.read(record) for record in document.all("DRILLS") if is_feature(record))


def drills_for(document: Document, side: Side, reference: str = "C") -> tuple[Drill, ...]:
    """One lens's features, measured from its box centre (C), its edge (E) or its box (B).

    With C, x is to the right and y upward, seen from the front.
    """
    lens = _Lens(document, side)
    own = [drill for drill in drills(document) if drill.side in (side, "B")]
    with document.naming_file():
        leaders: dict[str, Drill] = {}
        for drill in sorted(own, key=lambda drill: _group(drill)[1]):
            if drill.reference != "R" and (letters := _group(drill)[0]):
                leaders.setdefault(letters, drill)
        centred = [lens.centred(drill, leaders.get(_group(drill)[0])) for drill in own]
        return tuple(centred if reference == "C" else (lens.measured(drill, reference) for drill in centred))


def _group(drill: Drill) -> tuple[str, int]:
    match = _GROUP.fullmatch(drill.group)
    return (match[1], int(match[2])) if match else ("", 0)


@dataclass(frozen=True)
class _Lens:
    """Turns one reference into another. `toward` is +1 for the right of the picture and -1 for its left."""

    document: Document
    side: Side

    @property
    def nasal(self) -> int:
        return 1 if self.side == "R" else -1

    def centred(self, drill: Drill, leader: Drill | None) -> Drill:
        flip = -1 if drill.side == "B" and self.side == "L" else 1
        kind, points = drill.reference[0], [(drill.x, drill.y), drill.end]
        if kind == "C":
            points, mount = [(flip * x, y) for x, y in points], drill.reference[1:]
        elif kind == "R":
            if leader is None:
                raise RecordError("DRILLE", "DRILLE: a feature with reference R has no group leader")
            origin = self.centred(leader, None)
            points, mount = [(origin.x + flip * x, origin.y + y) for x, y in points], origin.reference[1:]
        else:
            toward = self.nasal if drill.reference[1] == "N" else -self.nasal
            points = [(self._limit(kind, toward, y) - toward * x, y) for x, y in points]
            mount = drill.reference[2:]
        lateral = drill.lateral and flip * drill.lateral
        return _moved(replace(drill, side=self.side, lateral=lateral), "C" + mount, points)

    def measured(self, drill: Drill, kind: str) -> Drill:
        toward = 1 if drill.x >= 0 else -1
        points = [
            (toward * (self._limit(kind, toward, y) - x), y) for x, y in ((drill.x, drill.y), drill.end)
        ]
        return _moved(drill, kind + ("N" if toward == self.nasal else "T") + drill.reference[1:], points)

    def _limit(self, kind: str, toward: int, y: float) -> float:
        """The x of the box's side, or of the lens's edge at that height."""
        trace = self.document.trace(self.side)
        if kind == "B":
            return toward * (trace.box().width if trace else self.document.require("HBOX", self.side)) / 2
        if trace is None:
            message = "DRILLE: a place measured from the edge needs a trace"
            raise RecordError("TRCFMT", message, status=MISSING_RECORD)
        return _edge(trace, toward, y)


def _edge(trace: Trace, toward: int, height: float) -> float:
    (x, y), (centre_x, centre_y) = trace.points(), trace.box().centre
    x, y = x - centre_x, y - centre_y - height
    next_x, next_y = np.roll(x, -1), np.roll(y, -1)
    crosses = (y * next_y <= 0) & (y != next_y)
    if not crosses.any():
        raise RecordError("DRILLE", f"DRILLE: the lens has no edge at y={height:g}", status=OUT_OF_RANGE)
    crossings = x[crosses] + (next_x - x)[crosses] * y[crosses] / (y - next_y)[crosses]
    return float(crossings.max() if toward > 0 else crossings.min())


def _moved(drill: Drill, reference: str, points: list[tuple[float, float]]) -> Drill:
    (x, y), (end_x, end_y) = ((round(x, 3) + 0.0, round(y, 3) + 0.0) for x, y in points)
    if drill.end_x is None and drill.end_y is None:
        return replace(drill, reference=reference, x=x, y=y)
    return replace(drill, reference=reference, x=x, y=y, end_x=end_x, end_y=end_y)
