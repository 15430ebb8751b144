"""A job file with a design in it, and how to tell when that design is out of date.

Records of our own keep this in the file itself:

    _FBCSTATUS=status;cause;warning...      how the last request ended
    _FBCINPUTS=digest;label;label...        what it was made from
    _FBCRESULTS=label|digest;...            the records that it brought
    _FBCWAS=label;value                     a line of the lab's own that a result replaced
    _FBCNOTIFIED=code;code...               the notices that were sent

A result such as CRIB is an input too. It must not pass for the lab's wish in the next request.
"""

import contextlib
import hashlib
from collections.abc import Iterable
from dataclasses import replace

from fbc.oma.exchange.initialization import CONTROL
from fbc.oma.exchange.status import Verdict, remarks
from fbc.oma.files import Document, Record, RecordError, Status, compose, read, write
from fbc.oma.files.datasets import flattened, key_of
from fbc.oma.files.records import Line, as_field, to_number
from fbc.text import lines

_OURS = ("_FBCSTATUS", "_FBCINPUTS", "_FBCRESULTS", "_FBCWAS")
_NO_INPUT = ("REQ", "JOB", "TXTENC", "TOKEN", "XSTATUS", "PRI", "BILLOK")
_SURFACE = ("LDPATH", "LDTYPE", "SDLPATH", "LDCRYPT")


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def _values(text: str) -> list[str | float]:
    """The same for `2;2`, `2.00` and `+2.0;2`, so that writing a file anew changes nothing."""
    fields = Record("", text).fields
    values = [field if (number := to_number(field)) is None else number + 0.0 for field in fields]
    return values[:1] if len(set(values)) == 1 else values


def _prints(job: Document) -> dict[str, str]:
    """A digest for each label that has a value. A dataset's rows count with its header."""
    with contextlib.suppress(RecordError):
        job = read(compose(job))
    found: dict[str, list[object]] = {}
    for item in job.items:
        for entry in flattened([item]):
            if isinstance(entry, Line) or (isinstance(entry, Record) and set(entry.fields) <= {"", "?"}):
                continue
            key = "PROCBLK" if entry.block else key_of(item)
            found.setdefault(key, []).append(
                _values(entry.value) if isinstance(entry, Record) else entry.text
            )
    return {key: _digest(values) for key, values in found.items()}


def _digest_of(job: Document, labels: Iterable[str]) -> str:
    prints = _prints(job)
    return _digest([job.job, *(prints.get(label) for label in labels)])


def inputs(job: Document) -> Document:
    """The job as it would be without our design. A result that someone has changed since is theirs."""
    if not any(label in job for label in _OURS):
        return job
    prints, results = _prints(job), job.get("_FBCRESULTS")
    brought = (text.partition("|") for text in (results.fields if results else ()))
    unchanged = {label for label, _, digest in brought if prints.get(label) == digest}
    earlier = "".join(f"{record.value.replace(';', '=', 1)}\n" for record in job.all("_FBCWAS"))
    restored = read(earlier.encode(errors="replace")).select(sorted(unchanged), unknown=False)
    return job.without(*_OURS, *unchanged, *_SURFACE).add(*restored)


def without_surface(job: Document) -> Document:
    """Ready to be designed anew, whoever designed it before."""
    return inputs(job).without(*_SURFACE)


def has_rx(job: Document) -> bool:
    return job.text("SPH") is not None and (job.text("DO") or "").upper() != "N"


def is_current(job: Document) -> bool:
    """Whether its last request, answered or refused, was made from what the job holds now."""
    stamp = job.get("_FBCINPUTS")
    return stamp is not None and stamp.fields[0] == _digest_of(inputs(job), stamp.fields[1:])


def is_foreign(job: Document) -> bool:
    """It has a surface that we did not ask for."""
    return job.text("LDPATH") is not None and not any(label in job for label in _OURS)


def verdict_in(job: Document) -> Verdict | None:
    record = job.get("_FBCSTATUS")
    code = record and record.field_at(0)
    return Verdict(int(code), record.field_at(1) or "") if record and code and code.isdecimal() else None


def input_labels(request: Document, job: Document, verdict: Verdict) -> list[str]:
    """A change to one of these calls for a new request."""
    sent = [record.key for record in (request if request.records else job).records]
    labels = [label for label in (*sent, *CONTROL, "TRCFMT") if label not in _NO_INPUT]
    return sorted({*labels, *(() if verdict.status == Status.OK else ("BILLOK",))})


def same_inputs(one: Document, other: Document, labels: Iterable[str]) -> bool:
    labels = list(labels)
    return _digest_of(one, labels) == _digest_of(other, labels)


def with_token(job: Document, answer: Document) -> Document:
    """It stands for the order from now on, whatever becomes of this design (5.18.2)."""
    return job.put(*answer.all("TOKEN")[-1:]) if answer.text("TOKEN") else job


def with_outcome(job: Document, answer: Document, verdict: Verdict, labels: list[str] | None) -> Document:
    """`job` holds inputs only. Without `labels` it is not marked as current, and so will be sent again."""
    said = [as_field(text) for text in (verdict.cause, *remarks(answer, "W")[:8])]
    notes = [Record("_FBCSTATUS", ";".join((f"{verdict.status:d}", *said)).rstrip(";"))]
    if labels is not None:
        notes.append(Record("_FBCINPUTS", ";".join((_digest_of(job, labels), *labels))))
    job = with_token(job, answer)
    if verdict.status != Status.OK:
        return job.add(*notes)
    # An echo of the trace has only the points that the design system asked for.
    skip = [label for label in CONTROL if label != "SDFMODE"] + ["TRCFMT"] * ("TRCFMT" in job) + list(_OURS)
    known = [
        item for item in answer.items if not (isinstance(item, Record) and set(item.fields) <= {"", "?"})
    ]
    merged = job.merged(answer.with_contents(known), skip=skip)
    before, after = _prints(job), _prints(merged)
    brought = [label for label, digest in after.items() if label and before.get(label) != digest]
    replaced = write(Document.of(None, None, job.select(brought, unknown=False))).decode(errors="replace")
    notes.append(Record("_FBCRESULTS", ";".join(f"{label}|{after[label]}" for label in brought)))
    return merged.add(*notes, *(Record("_FBCWAS", line.replace("=", ";", 1)) for line in lines(replaced)))


def saved(document: Document) -> bytes:
    """With the lab's own lines as they were, unless a result has a letter that their code page lacks."""
    try:
        return write(document)
    except RecordError:
        return write(replace(document, encoding="utf-8", mark=b"").set("TXTENC", "UTF-8"))
