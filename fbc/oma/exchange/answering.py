"""What ROLE=lds makes of a request before an engine sees it, and of the engine's answer."""

from fbc.errors import InputError
from fbc.oma.exchange.status import CURVES_DISAGREE, DOUBTFUL, Refusal, details
from fbc.oma.files import Document, RecordError, Status, XStatus, compose
from fbc.oma.files.trust import doubts, refuse_if_damaged
from fbc.oma.files.versions import CURRENT, parse_version
from fbc.oma.optics import CurveUnits, check_curves
from fbc.text import printable

_EYES = ("R", "L", "B", "N")
_CHOICES = {
    "DO": _EYES,
    "DOSDF": _EYES,
    "DOSDL": _EYES,
    "DOPRE": ("0", "1"),
    "BILLOK": ("0", "1"),
    "SDFMODE": ("FILE", "LMS"),
}


def check_request(request: Document) -> None:
    """Raises Refusal or RecordError. Without REQ, a file in this folder is taken for a design request."""
    if not any(record.key in request.labels for record in request.records):
        raise Refusal(Status.FORMAT_ERROR, "the file holds no records of the form LABEL=value")
    refuse_if_damaged(request)
    if request.kind not in (None, "LDS", "BRS", "INF"):
        kind = printable(request.kind or "", 20)
        raise Refusal(
            Status.INVALID_REQUEST, f"REQ={kind} is no request to a design system. Send LDS, BRS or INF"
        )
    if request.job is None:
        raise Refusal(Status.MISSING_RECORD, "JOB")
    for label, choices in _CHOICES.items():
        if (text := request.text(label)) and text.upper() not in choices:
            cause = f"{label} is {printable(text, 40)}, and must be one of {', '.join(choices)}"
            raise Refusal(Status.OUT_OF_RANGE, cause)


def check_job(request: Document, answer: Document) -> None:
    if answer.job not in (None, request.job):
        raise Refusal(Status.HOST_ERROR, f"the engine answered for job {printable(answer.job or '', 40)}")


def with_curve_warnings(request: Document, answer: Document, units: CurveUnits) -> Document:
    """Where FRNT, GBASE and the Rx disagree, one side has misread the other's curves."""
    if not ("GBASE" in answer or "GBASEX" in answer) or any(
        x.code == CURVES_DISAGREE for x in details(answer)
    ):
        return answer
    problems = check_curves(request.put(*answer.records), units)
    return answer.add(*(XStatus("B", CURVES_DISAGREE, problem.message) for problem in problems))


def with_doubts(request: Document, answer: Document) -> Document:
    return answer.add(*(XStatus("B", DOUBTFUL, text) for text in doubts(request)))


def encoded(answer: Document, request: Document, encoding: str) -> bytes:
    """For the version that the request declares, with JOB spelled just as it came (Table A.2)."""
    version = parse_version(request.text("OMAV") or "") or CURRENT
    try:
        data = compose(answer, encoding=encoding, version=version)
    except RecordError:
        data = compose(answer, version=version)  # A JOB or a path that the code page lacks goes as UTF-8.
    job = request.get("JOB")
    if job and job.value.isascii() and job.value.isprintable():
        kind, _, rest = data.split(b"\r\n", 2)
        data = b"\r\n".join((kind, f"JOB={job.value}".encode(), rest))
    return data


def engine_fault(error: Refusal | InputError) -> Refusal:
    """What is wrong with an answer is not the request's fault."""
    if isinstance(error, Refusal):
        return error
    return Refusal(Status.HOST_ERROR, f"the engine's answer cannot be used: {error.message}")
