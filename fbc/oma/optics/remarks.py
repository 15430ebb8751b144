"""What the calculation has to say about a lens: the content of XSTATUS records (A.5)."""

from dataclasses import dataclass
from enum import IntEnum

from fbc.oma.files import Status


class Code(IntEnum):
    """Table A.24's where one fits; the others are in the vendors' range."""

    MISSING = Status.MISSING_RECORD
    OUT_OF_RANGE = Status.OUT_OF_RANGE
    FORMAT = Status.FORMAT_ERROR
    NOT_SINGLE_VISION = 1001
    NO_CUT_OUT = 1002
    BLANK_TOO_THIN = 1003
    TOO_STEEP = 1004
    LIMIT_EXCEEDED = 1005
    NOT_APPLIED = 1101
    ASSUMED = 1102
    CURVES_DISAGREE = 1103
    HARD_TO_MAKE = 1104


_FIRST_WARNING = 1100


@dataclass(frozen=True, slots=True)
class Remark:
    eye: str
    code: Code
    label: str
    """The record at fault."""
    text: str

    @property
    def fatal(self) -> bool:
        return self.code < _FIRST_WARNING


class Refused(Exception):
    """The lens cannot be made. The remarks say why."""


class Remarks:
    """Gathers one eye's remarks, so that an answer names every fault and not just the first."""

    def __init__(self, eye: str) -> None:
        self.eye = eye
        self.all: list[Remark] = []

    def add(self, code: Code, label: str, text: str) -> None:
        remark = Remark(self.eye, code, label, text)
        if remark not in self.all:
            self.all.append(remark)

    def refusal(self, code: Code, label: str, text: str) -> Refused:
        self.add(code, label, text)
        return Refused(text)

    def stop_if_refused(self) -> None:
        if any(remark.fatal for remark in self.all):
            raise Refused
