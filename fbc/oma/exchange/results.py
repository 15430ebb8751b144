"""A job file with a design in it, and how to tell when that design is out of date.

Records of our own keep this in the file itself:

    _FBCSTATUS=status;cause;warning...      how the last request ended
    _FBCINPUTS=digest;label;label...        what it was made from
    _FBCRESULTS=label|digest;...            the records that it brought; without a digest, those it withdrew
    _FBCWAS=label;value                     a line of the lab's own that was replaced or withdrawn
    _FBCPRISM=1                             the lab generates prism by GPRVM, so the job must state it
    _FBCUNITS=lind                          the curve units that the lab's own GBASE and GCROS showed
    _FBCNOTIFIED=code;code...               the notices that were sent

A result such as CRIB is an input too. It must not pass for the lab's wish in the next request.
"""

import contextlib
import hashlib
from collections.abc import Iterable
from dataclasses import replace

from fbc.oma.exchange.echoes import without_echoes
from fbc.oma.exchange.initialization import CONTROL
from fbc.oma.exchange.status import Verdict, remarks
from fbc.oma.files import Document, Record, RecordError, Status, compose, read, write
from fbc.oma.files.datasets import flattened, key_of
from fbc.oma.files.design_records import (
    FIGURES,
    SURFACE,
    is_built_in,
    is_figure,
    ready_for_design,
    without_figures,
    without_followers,
)
from fbc.oma.files.left_only import for_left_lens
from fbc.oma.files.records import Line, as_field, to_number
from fbc.oma.files.trust import open_blocks
from fbc.oma.optics import conventional
from fbc.oma.optics.curves import with_units_noted
from fbc.text import lines

_OURS = ("_FBCSTATUS", "_FBCINPUTS", "_FBCRESULTS", "_FBCWAS")
_NO_INPUT = ("REQ", "JOB", "TXTENC", "TOKEN", "XSTATUS", "PRI", "BILLOK")
_GENERATES_PRISM = "_FBCPRISM"
_NEVER_RESTATED = ("SVAL", "AVAL", "LVAL", "FTTHK", "EECMP", "LAPBIN")
"""Results that a design does not give again unchanged, once the value that they follow from has changed."""
_WITHDRAWN = ""
"""The digest of a label that has no value."""
_MOST_WARNINGS = 32


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def plain_values(text: str) -> list[str | float]:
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
                plain_values(entry.value) if isinstance(entry, Record) else entry.text
            )
    return {key: _digest(values) for key, values in found.items()}


def _digest_of(job: Document, labels: Iterable[str]) -> str:
    prints = _prints(job)
    return _digest([job.job, *(prints.get(label) for label in labels)])


def _taken_back(job: Document) -> tuple[Document, Document]:
    """The job without our design, and the lab's own records that this had replaced or withdrawn.

    A result that someone has changed since is theirs, and stays.
    """
    prints, results = _prints(job), job.get("_FBCRESULTS")
    brought = (text.partition("|") for text in (results.fields if results else ()))
    unchanged = {label for label, _, digest in brought if label and prints.get(label, _WITHDRAWN) == digest}
    earlier = "".join(f"{record.value.replace(';', '=', 1)}\n" for record in job.all("_FBCWAS"))
    replaced = read(earlier.encode(errors="replace")).select(sorted(unchanged), unknown=False)
    return job.without(*_OURS, *unchanged, *SURFACE), job.with_contents(replaced)


def inputs(job: Document) -> Document:
    """The job without our design. What the lab asked for comes back, but not the results of an older one."""
    if not _has_been_sent(job):
        return job
    rest, replaced = _taken_back(job)
    if _generates_prism(replaced):
        rest = rest.set(_GENERATES_PRISM, 1)
    return rest.without(*_unlisted_figures(job)).add(*without_figures(replaced).items)


def _unlisted_figures(job: Document) -> list[str]:
    """The results that were in the job when it got its design, and that `_FBCRESULTS` does not name.

    The first release withdrew none, and listed none that came out as before. What stands after the notes
    was added later, and is the lab's.
    """
    results = job.get("_FBCRESULTS")
    if results is None:
        return []
    listed = {text.partition("|")[0] for text in results.fields}
    earlier = job.records[: job.records.index(results)]
    unlisted = [record for record in earlier if record.key in FIGURES and record.key not in listed]
    return [record.key for record in unlisted if not record.block and is_figure(record)]


def without_surface(job: Document) -> Document:
    """Ready to be designed anew, whoever designed it before. The figures that belong to a surface go too."""
    if is_foreign(job):
        job = without_figures(job)
    return inputs(job).without(*SURFACE)


def _has_been_sent(job: Document) -> bool:
    return any(label in job for label in _OURS)


def has_rx(job: Document) -> bool:
    return job.text("SPH") is not None and (job.text("DO") or "").upper() != "N"


def is_current(job: Document) -> bool:
    """Whether its last request, answered or refused, was made from what the job holds now."""
    stamp = job.get("_FBCINPUTS")
    # The first release merged the lines of an encrypted block as if they were the job's.
    if stamp is None or open_blocks(job):
        return False
    rest, replaced = _taken_back(job)
    return stamp.fields[0] == _digest_of(rest.add(*replaced.items), stamp.fields[1:])


def left_over(job: Document) -> list[str]:
    """The labels that follow from a value which the design has replaced, as an SVAL beside another GTHK."""
    if "_FBCWAS" not in job:
        return []
    suspects = [label for label in _unlisted_figures(job) if label in _NEVER_RESTATED]
    if not suspects:
        return []
    rest, replaced = _taken_back(job)
    still_true = without_followers(rest.add(*replaced.items), job.without(*suspects))
    return [label for label in suspects if still_true.get(label) != job.get(label)]


def is_foreign(job: Document) -> bool:
    """It has a surface that we did not ask for."""
    return job.text("LDPATH") is not None and not _has_been_sent(job)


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
    """The figures of an earlier design do not count: the new one takes their place whatever they are."""
    labels = list(labels)
    return _digest_of(without_figures(one), labels) == _digest_of(without_figures(other), labels)


def with_token(job: Document, answer: Document) -> Document:
    """It stands for the order from now on, whatever becomes of this design (5.18.2)."""
    return job.put(*answer.all("TOKEN")[-1:]) if answer.text("TOKEN") else job


def with_outcome(job: Document, answer: Document, verdict: Verdict, labels: list[str] | None) -> Document:
    """`job` holds inputs only. Without `labels` it is not marked as current, and so will be sent again."""
    if verdict.status == Status.OK:
        job = for_left_lens(job)  # Beside the results, `X=value;` would read as the right lens's.
        job = with_units_noted(job)
    stamp = []
    if labels is not None:
        stamp.append(Record("_FBCINPUTS", ";".join((_digest_of(job, labels), *labels))))
    job, warnings = with_token(job, answer), remarks(answer, "W")[:_MOST_WARNINGS]
    if verdict.status != Status.OK:
        return job.add(_status_note(verdict, warnings), *stamp)

    design = _design_in(answer, job)
    merged = ready_for_design(job, design).merged(design)
    if _generates_prism(job) and is_built_in(merged) and "LDPATH" in merged:
        merged, warning = _with_prism_to_generate(merged)
        warnings.append(warning)
    before, after = _prints(job), _prints(merged)
    # A figure counts even if it is as before, or it would stay behind when this design is withdrawn.
    brought = [label for label in after if label and (before.get(label) != after[label] or label in FIGURES)]
    withdrawn = [label for label in before if label and label not in after]
    if withdrawn:
        warnings.append(f"B: Withdrawn, as they belong to the earlier design: {' '.join(withdrawn)}")
    changes = [f"{label}|{after.get(label, _WITHDRAWN)}" for label in (*brought, *withdrawn)]
    if _generates_prism(job):
        merged = merged.set(_GENERATES_PRISM, 1)
    notes = [_status_note(verdict, warnings), *stamp, Record("_FBCRESULTS", ";".join(changes))]
    return merged.add(*notes, *_as_they_were(job, [*brought, *withdrawn]))


def _design_in(answer: Document, job: Document) -> Document:
    """The records of an answer that go into the job."""
    skipped = [label for label in (*CONTROL, *_OURS) if label != "SDFMODE"]
    if "TRCFMT" in job:  # An echo of the trace has only the points that the design system asked for.
        skipped.append("TRCFMT")
    items = without_echoes(answer.without(*skipped), job).items
    return answer.with_contents(
        item for item in items if not (isinstance(item, Record) and item.says_nothing)
    )


def _generates_prism(job: Document) -> bool:
    """Whether the lab has given a GPRVM of its own. Its software then takes the prism from there."""
    stated = job.get("GPRVM")
    return _GENERATES_PRISM in job or (stated is not None and any(map(to_number, stated.fields)))


def _with_prism_to_generate(job: Document) -> tuple[Document, str]:
    """With the true prism in the place of the zeros that go with a matrix, and a warning that says so."""
    try:
        values = {eye: conventional.generator_values(job, eye) for eye in job.sides}
    except RecordError as error:
        return job.without(*conventional.NO_PRISM), f"B: GPRVM cannot be calculated: {error.message}"
    warning = "B: GPRVM is for a generator that cuts by curves. With LDPATH, use no GPRVM"
    return conventional.with_values(job, values), warning


def _status_note(verdict: Verdict, warnings: list[str]) -> Record:
    said = [as_field(text) for text in (verdict.cause, *warnings)]
    return Record("_FBCSTATUS", ";".join((f"{verdict.status:d}", *said)).rstrip(";"))


def _as_they_were(job: Document, labels: list[str]) -> list[Record]:
    text = write(Document.of(None, None, job.select(labels, unknown=False))).decode(errors="replace")
    return [Record("_FBCWAS", line.replace("=", ";", 1)) for line in lines(text)]


def saved(document: Document) -> bytes:
    """With the lab's own lines as they were, unless a result has a letter that their code page lacks."""
    try:
        return write(document)
    except RecordError:
        return write(replace(document, encoding="utf-8", mark=b"").set("TXTENC", "UTF-8"))
