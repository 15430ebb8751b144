"""Which records of a job are its design, and which of them follow from which.

A job holds one design. A figure that is left over from an earlier one looks as good as the new ones,
and a machine would use it. So whatever brings new results also takes out what followed from the old ones.
"""

from collections.abc import Iterable, Sequence

from fbc.oma.files.devices import Process
from fbc.oma.files.document import Document
from fbc.oma.files.encrypted import BLOCK
from fbc.oma.files.prescription import orders_another_lens
from fbc.oma.files.records import SIDES, Dataset, Gap, Item, Record, RecordError, Side, to_number

OUR_NAME = "fbc"
"""The LDVEN of the built-in engine."""
SURFACE = ("LDPATH", "LDTYPE", "SDLPATH", "LDCRYPT", BLOCK)
"""They lead a machine to the surface."""
CURVES = ("GBASE", "GCROS", "GBASEX", "GCROSX")

_LAPS = "LAPBAS LAPCRS LAPBASX LAPCRSX LAPBIN"
_FIGURES = {
    "curves": f"GBASE GCROS GBASEX GCROSX GAX {_LAPS} LAPAX EECMP",
    "prism": "GPRVM GPRVA KPRVM KPRVA RPRVM RPRVA CPRVM CPRVA",
    "thickness": "GTHK OTHK FTTHK AVAL SVAL LVAL STHKFMT WEIGHT",
    "edges": "THNP THNA THNR THKP THKA THKR CTHNP CTHNA CTHKP CTHKA MBD RCRIB",
    "powers as designed": """LDSPH LDCYL LDAX LDADD LDDRSPH LDDRCYL LDDRAX LDNRSPH LDNRCYL LDNRAX LDSGSPH
        LDSGCYL LDSGAX LDPRVM LDPRVA LDPTPRVM LDPTPRVA LDCTHK""",
    "layout as designed": "LDIPD LDNPD LDSEGHT LDBCSGIN LDBCSGUP LDROT BRERA BRERIN BRERUP",
    "for inspection": "CCPOSDRP CCPOSNRP CCPOSPRP TPERR INSPATH WDFPATH DDFPATH",
    "matrices": "SURFMT PASSFMT PMFMT WMFMT DDFMT",
}
FIGURES = frozenset(label for labels in _FIGURES.values() for label in labels.split())
"""Labels that are only ever results. Others, such as CRIB and CTHICK, can be what the lab asks for too."""

# When a record on the left changes, those on the right no longer hold.
_FOLLOW = {
    "GBASE": "GBASEX",
    "GBASEX": "GBASE",
    "GCROS": "GCROSX",
    "GCROSX": "GCROS",
    "GBASE GCROS GBASEX GCROSX": f"{_LAPS} EECMP FTTHK",
    "GPRVM GPRVA KPRVM KPRVA": "RPRVM RPRVA CPRVM CPRVA FTTHK",
    "GTHK": "OTHK SVAL FTTHK",
    "BCTHK": "AVAL FTTHK",
    "FRNT FRNTR RNGD RNGH": "LVAL SVAL AVAL RNGCMP",
    "FRNT FRNTR RNGD": "SAGRD IFRNT",
    "FRNT FRNTR BLKB BLKD": "BLKCMP",
    "FRNT FRNTR DIA": "SAGBD",
    "FRNT FRNTR CRIB": "SAGCD",
}
# The same for records that a lab may have asked for. Only a new design overrules those.
_FOLLOW_IN_A_DESIGN = {
    "CRIB": "ELLH FLATA FLATB CRIBAX CRIBFMT",
    "SBOCIN SBOCUP SBBCIN SBBCUP": "SBOCIN SBOCUP SBBCIN SBBCUP SBFCIN SBFCUP SBSGIN SBSGUP SBCCIN SBCCUP",
    "LDNAM": "ERDRIN ERDRUP ERNRIN ERNRUP ERSGIN ERSGUP EROCIN EROCUP BCERIN BCERUP",
}
_WITHDRAWABLE = {*FIGURES, *SURFACE, *" ".join((*_FOLLOW.values(), *_FOLLOW_IN_A_DESIGN.values())).split()}
_ALLOWANCES = ("EECMP", "BLKCMP", "RNGCMP")
_ROUNDING = 0.006


def is_built_in(job: Document) -> bool:
    """Whether the design in it is the built-in engine's."""
    return any((job.text("LDVEN", side) or "").casefold() == OUR_NAME for side in SIDES)


def has_our_results(job: Document) -> bool:
    """Whether an lms station has put the design into it, and so withdraws it when an input changes."""
    return "_FBCRESULTS" in job


def without_figures(job: Document) -> Document:
    """Without the results of any calculation, also those that are for certain devices only."""
    return job.with_contents(item for item in job.items if not is_figure(item))


def ready_for_design(job: Document, design: Document) -> Document:
    """`job` without all that follows from an earlier design, so that `design` can be merged into it."""
    if is_built_in(job):
        job = job.without("LDNAM", "LDVEN", "LDVER")
    job = _withdrawn_by_rules(job, design, [*_FOLLOW.items(), *_FOLLOW_IN_A_DESIGN.items()])
    return without_figures(job).without(*SURFACE)


def without_outdated(job: Document, arriving: Document) -> Document:
    """`job` without what no longer holds once `arriving` is merged into it.

    A surface that comes with other results than the job has, or in the place of another, is a new design.
    Anything less is a correction, and takes out only what is calculated from it. From the Rx or the blank's
    front, that is all.
    """
    if arriving.text("LDPATH") is not None:
        results = [label for label in ("LDPATH", *FIGURES) if label in arriving]
        if any(_changes(job, arriving, results, side) for side in SIDES):
            return ready_for_design(job, arriving)
    if not has_our_results(job):
        job = _without_results_of_another_lens(job, arriving)
    return without_followers(job, arriving)


def without_followers(job: Document, arriving: Document) -> Document:
    """`job` without the results that were calculated from a result or a blank that `arriving` changes."""
    return _withdrawn_by_rules(job, arriving, _FOLLOW.items())


def withdrawn_results(before: Document, after: Document) -> list[str]:
    """The labels of the results that a job had for a lens, and has no more."""
    labels = dict.fromkeys(record.key for record in before.records if record.key in _WITHDRAWABLE)
    return [
        label
        for label in labels
        if label not in after
        or any(before.text(label, side) is not None and after.text(label, side) is None for side in SIDES)
    ]


def _without_results_of_another_lens(job: Document, arriving: Document) -> Document:
    changed = {side for side in SIDES if orders_another_lens(job, arriving, side)}
    if not changed:
        return job
    # A PROC or a vendor's copy of a result is not taken apart by eye.
    job = job.with_contents(item for item in job.items if not is_figure(item) or _is_plain_figure(item))
    for label in (*FIGURES, *SURFACE):
        job = _withdrawn(job, label, {side for side in changed if arriving.text(label, side) is None})
    return job


def _is_plain_figure(item: Item) -> bool:
    return isinstance(item, Record) and not item.block and item.key in FIGURES


def is_figure(item: Item) -> bool:
    """Whether it is a result of a calculation, for all devices or for some."""
    record = item.header if isinstance(item, Dataset) else item
    if not isinstance(record, Record):
        return False
    for_a_device = bool(record.block) or record.key == "PROC"
    if record.key == "PROC":
        try:
            record = Process.read(record).record
        except RecordError:
            return False
    if for_a_device and record.key in SURFACE:
        return True
    # Real jobs repeat a result under a vendor's own label, such as _GPRVM.
    return record.key.removeprefix("_") in FIGURES and not _forbids_allowance(record)


def _forbids_allowance(record: Record) -> bool:
    """Zero tells a machine to add none of its own, whatever the lens (5.3.9)."""
    return record.key in _ALLOWANCES and all(to_number(text) == 0 for text in record.fields if text)


def _changes(job: Document, arriving: Document, labels: Sequence[str], side: Side) -> bool:
    """Whether one of these has a value in both, and not the same."""
    for label in labels:
        old, new = job.text(label, side), arriving.text(label, side)
        if old is None or new is None or old == new:
            continue
        old_number, new_number = to_number(old), to_number(new)
        if old_number is None or new_number is None or abs(old_number - new_number) > _ROUNDING:
            return True
    return False


def _withdrawn_by_rules(job: Document, arriving: Document, rules: Iterable[tuple[str, str]]) -> Document:
    outdated: dict[str, set[Side]] = {}
    for causes, followers in rules:
        for side in SIDES:
            if not _changes(job, arriving, causes.split(), side):
                continue
            for label in followers.split():
                if arriving.text(label, side) is None:
                    outdated.setdefault(label, set()).add(side)
    for label, sides in outdated.items():
        job = _withdrawn(job, label, sides)
    return job


def _withdrawn(job: Document, label: str, sides: set[Side]) -> Document:
    """Without the values of these eyes. A record that is not by eye goes for both."""
    record = job.get(label)
    if record is None or not sides or _forbids_allowance(record):
        return job
    fields = [Gap.UNKNOWN if side in sides else job.raw(label, side) for side in SIDES]
    known = job.labels.get(label)
    if known is None or known.chiral == "no" or all(isinstance(text, Gap) for text in fields):
        return job.without(label)
    return job.set(label, *fields)
