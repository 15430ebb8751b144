"""LDI and LMI: what each side asks of the other (DCS 5.9.2)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from fbc.oma.exchange.status import Refusal, sides_asked
from fbc.oma.files import (
    SIDES,
    Content,
    Document,
    LabelList,
    Offer,
    Record,
    Status,
    SurfaceFolder,
    Trace,
    offers,
    preset,
    surface_folders,
)
from fbc.oma.files.initialization import wanted_labels
from fbc.oma.files.left_only import for_left_lens
from fbc.oma.files.radial import Radial
from fbc.oma.files.sizing import trace_for

CONTROL = ("DO", "DOSDF", "DOSDL", "DOPRE", "SDFMODE", "PRI", "TOKEN", "BILLOK", "XSTATUS")
"""They steer the exchange, so they go with a request whatever the label list says."""

TRACE_SIZES = ("HBOX", "VBOX", "FED", "CIRC", "CIRC3D")
"""They can be measured on the trace."""

_STAYS_IN_ANSWER = (
    "STATUS",
    "XSTATUS",
    "TOKEN",
    "CLICKS",
    "SDFMODE",
    "LDTYPE",
    "LDPATH",
    "SDLPATH",
    "LDCRYPT",
    "_LDCRYPT",
)
_HEAD = ("REQ", "ANS", "JOB", "TXTENC")
_SHAPES = ("TRCFMT", "ZFMT", "CRIBFMT", "STHKFMT")
_Shape = TypeVar("_Shape", bound=Radial)


@dataclass(frozen=True, slots=True)
class Needs:
    """What a design system wants in a request: the content of an LDI."""

    labels: tuple[str, ...]
    traces: tuple[Offer, ...] = ()
    """Best first. With none, a trace goes as it is if `labels` has TRCFMT."""
    sags: tuple[Offer, ...] = ()
    selects_blanks: bool = False
    """CANDO=BRS (Table A.2)."""

    @classmethod
    def read(cls, ldi: Document) -> "Needs":
        can_do = [text.upper() for record in ldi.all("CANDO") for text in record.fields]
        return cls(wanted_labels(ldi) or preset("LDS"), offers(ldi), offers(ldi, "ZFMT"), "BRS" in can_do)

    @classmethod
    def union(cls, several: Sequence["Needs"]) -> "Needs":
        """A trace is then asked for in all its detail, since each engine may want it differently."""
        labels = [label for needs in several for label in needs.labels]
        return cls(
            (*labels, *("TRCFMT" for needs in several if needs.traces)),
            selects_blanks=all(needs.selects_blanks for needs in several),
        )

    def with_labels(self, more: Iterable[str]) -> "Needs":
        """As a station's LABELS widens it."""
        return replace(self, labels=(*self.labels, *(label.upper() for label in more)))

    def as_ldi(self) -> Document:
        # 5.9.2.1.1: a trace is sent where a format is offered.
        traces = self.traces or [
            Offer(1, n, more=("F",)) for n in (1000, 400, 360) if "TRCFMT" in self.labels
        ]
        formats = [*(offer.record() for offer in traces), *(offer.record("ZFMT") for offer in self.sags)]
        listed = LabelList("FBC", tuple(dict.fromkeys(_except((*self.labels, *CONTROL), ("TRCFMT",)))))
        can_do = [Record("CANDO", "BRS")] if self.selects_blanks else []
        return Document.of(
            "LDI", None, [Record("DEV", "LDS"), Record("VEN", "FBC"), *can_do, *formats, listed]
        )


@dataclass(frozen=True, slots=True)
class Wishes:
    """What a lab management system wants of an answer: the content of an LMI."""

    labels: tuple[str, ...] = ()
    devices: tuple[SurfaceFolder, ...] = ()

    @classmethod
    def read(cls, lmis: Sequence[Document]) -> "Wishes":
        labels = tuple(label for lmi in lmis for label in wanted_labels(lmi))
        return cls(labels, tuple(dict.fromkeys(each for lmi in lmis for each in surface_folders(lmi))))


def _except(labels: Iterable[str], unwanted: Sequence[str]) -> list[str]:
    return [label for label in labels if label.upper() not in unwanted]


def cut_answer(answer: Document, wishes: Wishes) -> Document:
    """The LMI's labels, with `?` for those not known, and what it takes to find and pay for the surface."""
    if not wishes.labels:
        return answer
    asked = _except(wishes.labels, (*_HEAD, *_STAYS_IN_ANSWER))
    kept = ["REQ", "JOB", *_STAYS_IN_ANSWER]
    if "PIND" not in map(str.upper, asked):
        kept.append("PIND")  # A generator's prism means nothing without it.
    return answer.with_contents([*answer.select(kept, unknown=False), *answer.select(asked)])


def cut_request(job: Document, needs: Needs, kind: str) -> Document:
    """A request that holds what the design system asks for, with `?` for what the job lacks (5.1.4)."""
    wanted = {label.upper() for label in needs.labels}
    job = for_left_lens(job)
    if needs.traces:
        job = _with_ordered_shape(job, needs)
    contents: list[Content] = [
        *job.all("JOB")[-1:],
        *job.select(CONTROL, unknown=False),
        *job.select(_except(needs.labels, (*_HEAD, *CONTROL, *_SHAPES, "STATUS"))),
    ]
    if needs.traces:
        contents += _traces(job, needs, keep_sag="ZFMT" in wanted)
    elif "TRCFMT" in wanted:
        contents += job.datasets("TRCFMT", "ZFMT")
    contents += job.datasets(*(label for label in ("CRIBFMT", "STHKFMT") if label in wanted))
    return Document.of(kind, None, contents)


def _first_possible(offered: Sequence[Offer]) -> Offer | None:
    """5.9.2.1.1. A file holds format 1 only (7.5.6)."""
    return next((offer for offer in offered if offer.format == 1), None)


def _traces(job: Document, needs: Needs, *, keep_sag: bool) -> list[Trace]:
    if not job.traces:
        return []
    offer, sag_offer = _first_possible(needs.traces), _first_possible(needs.sags)
    if offer is None:
        cause = "TRCFMT: the LDI offers no trace in format 1, the only one for files"
        raise Refusal(Status.UNSUPPORTED_TRACE, cause)
    traces = []
    for trace in filter(None, (trace_for(job, eye) for eye in SIDES if offer.side in (eye, "B"))):
        sag = trace.sag if keep_sag else None
        if trace.sag and sag_offer:
            sag = _in_form(trace.sag, sag_offer)
        traces.append(replace(_in_form(trace, offer), sag=sag))
    return traces


def _with_ordered_shape(job: Document, needs: Needs) -> Document:
    """Where one lens is ordered and the design system takes only the other side's trace: with no other shape.

    That shape is then mirrored to the side that is offered, and the design system mirrors it back. Its sizes
    go with it, since two circumferences beside one trace would have it sized a second time (5.4.9.4).
    """
    offer, eyes = _first_possible(needs.traces), sides_asked(job)
    if offer is None or len(eyes) != 1 or offer.side in (eyes, "B"):
        return job
    (eye,) = job.sides
    trace = trace_for(job, eye)
    if trace is None:
        return job
    sizes = {label: job.text(label, eye) or "?" for label in TRACE_SIZES if label in job}
    return job.put(trace, *(Record.of(label, size, size) for label, size in sizes.items()))


def _in_form(shape: _Shape, offer: Offer) -> _Shape:
    count = offer.points or len(shape.radii)
    if count != len(shape.radii) or "EUC".index(shape.mode) > "EUC".index(offer.mode):
        shape = shape.resampled(count)
    return shape.with_angles() if shape.mode == "E" and offer.mode != "E" else shape
