"""STATUS, XSTATUS and the head of an answer (DCS 5.9.1.3, A.4, A.5)."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass

from fbc.errors import FbcError, InputError
from fbc.oma.files import Document, Record, RecordError, Status, XStatus, status_record
from fbc.text import printable

CURVES_DISAGREE, DEVICE_NOT_SERVED, DOUBTFUL = 1103, 1201, 1202
SURFACE_DIFFERS, UNVERIFIED, COUNTED = 1301, 1302, 1303
"""Warnings of ours, in the range that A.5 leaves to vendors."""


class Refusal(FbcError):
    """The request gets this STATUS instead of a design. With 7 and 10, `cause` starts with the label."""

    def __init__(self, status: int, cause: str) -> None:
        super().__init__(cause)
        self.status = status


@dataclass(frozen=True, slots=True)
class Verdict:
    status: int
    cause: str = ""

    def __str__(self) -> str:
        return f"STATUS={self.status:d}" + (f" ({self.cause})" if self.cause else "")


def refusal(status: int, cause: str, request: Document) -> Document:
    """The records of an answer that refuses. Status 3 says why for each eye (A.5)."""
    eyes = sides_asked(request) if status == Status.GENERAL else ""
    each_eye = [XStatus(eye, status, cause, "E") for eye in eyes]
    return Document.of(None, None, [status_record(status, cause), *each_eye])


def refused(error: Refusal | InputError, request: Document) -> Document:
    if isinstance(error, Refusal):
        return refusal(error.status, str(error), request)
    cause = (
        error.message + (f" (line {error.line})" if error.line else "") + (error.mend and f". {error.mend}")
    )
    return refusal(error.status if isinstance(error, RecordError) else Status.FORMAT_ERROR, cause, request)


def sides_asked(request: Document, label: str = "DO", default: str = "B") -> str:
    """`R`, `L`, `RL` or nothing, by a record of the R|L|B|N kind."""
    return {"R": "R", "L": "L", "N": ""}.get((request.text(label) or default).upper(), "RL")


def sides_with(request: Document, label: str) -> str:
    """The eyes for which DOSDF or DOSDL asks for a surface. DOPRE implies DOSDF=N (Table A.27)."""
    if request.kind == "BRS" or (label == "DOSDF" and request.text("DOPRE") == "1"):
        return ""
    wanted = sides_asked(request, label, "B" if label == "DOSDF" else "N")
    return "".join(eye for eye in sides_asked(request) if eye in wanted)


def details(document: Document) -> list[XStatus]:
    """Its XSTATUS records. One that cannot be read must not hide the STATUS."""
    found = []
    for record in document.all("XSTATUS"):
        with contextlib.suppress(RecordError):
            found.append(XStatus.read(record))
    return found


def remarks(answer: Document, severity: str) -> list[str]:
    """The texts of the errors (E) or the warnings (W), each with its eye."""
    eyes: dict[str, str] = {}
    for each in details(answer):
        if each.code and each.severity == severity:
            text = each.text or f"code {each.code}"
            eyes[text] = each.side if eyes.get(text, each.side) == each.side else "B"
    return [f"{eye}: {text}" for text, eye in eyes.items()]


def verdict_of(answer: Document) -> Verdict:
    """An XSTATUS error counts even beside STATUS=0 or none: that lens is not to be made."""
    record = answer.get("STATUS") or Record("STATUS", "0")
    code, errors = record.field_at(0) or "", remarks(answer, "E")
    if not re.fullmatch(r"[0-9]{1,5}", code):
        return Verdict(Status.FORMAT_ERROR, f"STATUS: '{printable(record.value, 40)}' is not a status")
    if int(code) == Status.OK and not errors:
        return Verdict(Status.OK)
    cause = ", ".join(text for text in record.fields[1:] if text)
    further = [error for error in errors if error.partition(": ")[2] not in cause]
    return Verdict(int(code) or Status.GENERAL, printable(". ".join(filter(None, [cause, *further]))))


def envelope(request: Document, records: Document) -> Document:
    """REQ, JOB and STATUS, then the rest. JOB is echoed exactly, whatever it holds."""
    job, verdict, said = request.get("JOB"), verdict_of(records), records.get("STATUS")
    if said is None or said.field_at(0) != str(verdict.status):
        said = status_record(verdict.status, verdict.cause)
    head = [
        Record("REQ", "BAS" if request.kind == "BRS" else "LMS"),
        Record("JOB", job.value if job else "?"),
    ]
    return Document.of(None, None, [*head, said, *records.without("REQ", "ANS", "JOB", "STATUS").items])


def without_names(text: str, documents: Iterable[Document]) -> str:
    """Another program's words may quote the request, and they go to the log and the status page."""
    for document in documents if text else ():
        for record in document.records:
            if document.labels.identifies_patient(record.label):
                for word in re.findall(r"[^\W\d_]{2,}", record.value)[:20]:
                    text = re.sub(_pattern_of(word), "*", text, flags=re.IGNORECASE)
    return text


def _pattern_of(word: str) -> str:
    """A program may print the letters beyond ASCII in another code page, or as escapes."""
    garbled = r"(?:[^\x00-\x7f]|\?|\\x[0-9a-f]{2}|\\u[0-9a-f]{4})++"
    letters = garbled.join(re.split(r"[^\x00-\x7f]+", word))
    return rf"(?:(?<![^\W_])|(?<=\\[rnt])){letters}(?![^\W_])"
