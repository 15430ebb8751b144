"""Where an answer contradicts itself or its order. In the job, one value would win unseen."""

from collections import Counter

from fbc.oma.exchange.results import plain_values
from fbc.oma.exchange.status import DOUBTFUL
from fbc.oma.files import Document, XStatus, surface_paths
from fbc.oma.measuring.job import EyeJob
from fbc.oma.measuring.power import Power, prism_text, prism_vector
from fbc.text import printable

_UNKNOWN_AS_ZERO = {
    "FRNT": 0.03,
    **dict.fromkeys(("IPD", "NPD", "OCHT", "SEGHT", "HBOX", "VBOX", "DBL", "DIA"), 0.5),
}
_ECHOED = {"ADD": 0.011, "LIND": 0.011, **_UNKNOWN_AS_ZERO}
"""Records of the order that an answer may repeat, and how far two roundings of one value may differ."""
_SAME_POWER = 0.06
"""Dioptres: an axis that is rounded to a degree moves a strong cylinder by so much."""
_TWINS = (("GBASE", "GBASEX", 0.13), ("GCROS", "GCROSX", 0.13), ("CTHICK", "LDCTHK", 0.3))
"""Records that say the same, and how far they may differ: a tool comes in eighths of a dioptre."""


def conflicts(order: Document, answer: Document) -> list[XStatus]:
    """As warnings. Raises RecordError for a value that is no number."""
    found = [XStatus("B", DOUBTFUL, text) for text in (*_repeated(answer), *_rival_paths(answer))]
    for eye in order.sides:
        job = EyeJob(order, answer, eye)
        found += [XStatus(eye, DOUBTFUL, text) for text in (*_other_rx(job), *_unlike_twins(job))]
    return found


def _repeated(answer: Document) -> list[str]:
    texts = []
    for key, count in Counter(record.key for record in answer.records).items():
        label = answer.labels.get(key) if count > 1 else None
        if label is None or label.plural:
            continue
        records = answer.all(key)
        if any(plain_values(record.value) != plain_values(records[-1].value) for record in records):
            shown = " and ".join(printable("/".join(record.fields), 30) for record in records[-3:])
            values = f"as {shown}" if label.type in ("numeric", "integer") else "with different values"
            texts.append(f"The answer gives {key} more than once, {values}: the last was used")
    return texts


def _rival_paths(answer: Document) -> list[str]:
    devices = Counter(path.device for path in set(surface_paths(answer)))
    if max(devices.values(), default=0) < 2:
        return []
    return ["The answer gives one machine more than one LDPATH: the last is used"]


def _other_rx(job: EyeJob) -> list[str]:
    """An answer may repeat the order. It may not change it."""
    texts = []
    labels = ("SPH", "CYL", "AX")
    if job.ordered("SPH") is not None and any(job.stated(label) is not None for label in labels):
        ordered = Power(*(job.ordered(label) or 0 for label in labels))
        merged = Power(*(_merged(job, label) for label in labels))
        if merged.distance_to(ordered) > _SAME_POWER:
            texts.append(f"The answer gives SPH, CYL and AX as {merged}, and the order as {ordered}")
    if job.stated("PRVM") is not None and not (job.stated("PTPRVM") or job.stated("LDPTPRVM")):
        wanted = prism_vector(job.ordered("PRVM") or 0, job.ordered("PRVA") or 0)
        given = prism_vector(_merged(job, "PRVM"), _merged(job, "PRVA"))
        if abs(given - wanted).max() > 2 * _SAME_POWER:
            texts.append(
                f"The answer gives PRVM as {prism_text(given)}, and the order as {prism_text(wanted)}"
            )
    for label, allowed in _ECHOED.items():
        stated, asked = job.stated(label), job.ordered(label)
        if label in _UNKNOWN_AS_ZERO and not (stated and asked):
            continue
        if label == "FRNT" and job.ordered("FRNTR"):  # The radius rules, and the answer restates it.
            continue
        if stated is not None and asked is not None and abs(stated - asked) > allowed:
            texts.append(f"The answer gives {label} as {stated:g}, and the order as {asked:g}")
    return texts


def _merged(job: EyeJob, label: str) -> float:
    stated = job.stated(label)
    return (job.ordered(label) or 0) if stated is None else stated


def _unlike_twins(job: EyeJob) -> list[str]:
    texts = []
    for one, other, allowed in _TWINS:
        first, second = job.stated(one), job.stated(other)
        if first and second and abs(first - second) > allowed:
            texts.append(f"The answer gives {one} as {first:g}, but {other} as {second:g}")
    return texts
