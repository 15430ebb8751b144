"""The records of an order that an answer repeats, and that must not replace the lab's own in the job.

The surface is measured against the order, and so is the finished lens. A design system may round, transpose
or compensate what it repeats; `conflicts` warns where that is more than rounding.
"""

from fbc.oma.files import SIDES, Document, Gap, Side
from fbc.oma.files.layout import UNKNOWN
from fbc.oma.files.records import to_number

_BOX = ("HBOX", "VBOX")
_UNKNOWN_AS_ZERO = ("LIND", "IPD", "NPD", "OCHT", "SEGHT", "DBL", *_BOX)
_DECIDED_BY = {
    **dict.fromkeys(("SPH", "CYL", "AX"), "SPH"),
    **dict.fromkeys(("PRVM", "PRVA"), "PRVM"),
    **{label: label for label in ("ADD", *_UNKNOWN_AS_ZERO)},
}
"""Each label, and the one that shows the lab to have given it. Half a transposed Rx would be another lens."""


def without_echoes(answer: Document, job: Document) -> Document:
    """The answer without the values that the job has from the lab. Those that the job lacks stay."""
    for label, deciding in _DECIDED_BY.items():
        if label not in answer or (label in _BOX and "TRCFMT" in answer):  # A box goes with its trace.
            continue
        kept = [
            eye for eye in SIDES if not _is_ordered(job, deciding, eye) or _is_resultant(answer, label, eye)
        ]
        if not kept:
            answer = answer.without(label)
        elif len(kept) < len(SIDES):
            fields = [answer.raw(label, eye) if eye in kept else Gap.UNKNOWN for eye in SIDES]
            answer = answer.set(label, *fields)
    return answer


def _is_ordered(job: Document, label: str, eye: Side) -> bool:
    number = to_number(job.text(label, eye) or "")
    if number == 0:
        return label not in _UNKNOWN_AS_ZERO
    return number not in (None, UNKNOWN)


def _is_resultant(answer: Document, label: str, eye: Side) -> bool:
    """Beside a thinning prism, PRVM and PRVA include it (Table A.1)."""
    return label in ("PRVM", "PRVA") and bool(to_number(answer.text("PTPRVM", eye) or ""))
