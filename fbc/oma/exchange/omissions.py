"""Warnings for what a job asks and its design system never learns, or may misread.

ROLE=lms and ENGINE=relay cut a job to the labels that the design system lists. The answer is then for the
cut job, and looks no different. So each record that was set and stayed behind is named in that answer.
"""

from collections.abc import Collection

import numpy as np

from fbc.oma.exchange.initialization import TRACE_SIZES
from fbc.oma.exchange.status import CURVES_DISAGREE, DOUBTFUL, details, sides_asked
from fbc.oma.files import SIDES, Document, RecordError, Side, XStatus, standard_labels
from fbc.oma.files.accounting import demanding_labels, is_unknown, listing, with_nearest
from fbc.oma.files.left_only import for_left_lens, right_only_warnings
from fbc.oma.files.sizing import trace_for
from fbc.oma.optics import CurveUnits
from fbc.oma.optics.curves import expected_scale, other_units_shown
from fbc.oma.optics.side import Side as Eye

NOT_SENT = 1210
"""A warning of ours, in the range that A.5 leaves to vendors."""

_SAME_SHAPE = 0.5  # Millimetres of radius. The two rims of one frame differ by less.
_COMPARED_RADII = 360


def with_omissions(job: Document, request: Document, answer: Document) -> Document:
    """The answer, with a warning for all that `request` lacks of the job that it was cut from."""
    if not request.records:  # Nothing was sent, and the answer says why.
        return answer
    job = for_left_lens(job)
    unsent = unsent_labels(job, {record.key for record in request.records})
    warnings = [*label_warnings(job, unsent), *_shape_warnings(job, request)]
    return answer.add(*(XStatus("B", NOT_SENT, text) for text in warnings))


def with_misreadings(job: Document, answer: Document, units: CurveUnits | None) -> Document:
    """The answer, with a warning for what a design system is likely to misread."""
    said = details(answer)
    texts = {each.text for each in said}
    warnings = [XStatus("L", DOUBTFUL, text) for text in right_only_warnings(job) if text not in texts]
    if not any(each.code == CURVES_DISAGREE for each in said):
        warnings += [XStatus("B", CURVES_DISAGREE, text) for text in _unit_warnings(job, units)]
    return answer.add(*warnings)


def with_unknown_labels(request: Document, asked_for: tuple[str, ...], answer: Document) -> Document:
    """For an engine that gets the request whole: a warning for labels that nothing shows it to know."""
    known = {label.upper() for label in asked_for}
    labels = demanding_labels(for_left_lens(request), _eyes(request))
    unknown = [label for label in labels if is_unknown(request, label) and label not in known]
    texts = listing(
        "The engine may not know these labels outside the standard",
        with_nearest(request, unknown),
        "Add those that it reads to LABELS",
    )
    return answer.add(*(XStatus("B", DOUBTFUL, text) for text in texts))


def unsent_labels(job: Document, sent: Collection[str]) -> list[str]:
    """Those that are set in the job, could change a lens, and are not among those that were sent."""
    unsent = [label for label in demanding_labels(job, _eyes(job)) if label not in sent]
    return [label for label in unsent if not _goes_without_saying(job, sent, label)]


def _eyes(job: Document) -> list[Side]:
    return [eye for eye in SIDES if eye in sides_asked(job)]


def _goes_without_saying(job: Document, sent: Collection[str], label: str) -> bool:
    if label in TRACE_SIZES:
        return "TRCFMT" in sent
    if label.startswith("LTYP"):  # A request without an addition is for single vision.
        return all((job.text(label, eye) or "SV").upper() == "SV" for eye in _eyes(job))
    return False


def label_warnings(job: Document, unsent: list[str]) -> list[str]:
    """Names every one of them, with what to do about it."""
    unknown = [label for label in unsent if is_unknown(job, label)]
    standard = [label for label in unsent if label in standard_labels()]
    private = [label for label in unsent if label not in unknown and label not in standard]
    return [
        *listing("Not sent, since the design system does not ask for them", standard, "LABELS can add them"),
        *listing("Not sent, since they are outside the standard", with_nearest(job, unknown)),
        *listing(
            "A vendor's own labels were not sent",
            private,
            "LABELS can add them, or VENDORLABELS list them as harmless",
        ),
    ]


def _shape_warnings(job: Document, request: Document) -> list[str]:
    """With one trace in the request, the other lens is designed for its mirror image."""
    try:
        if len(_eyes(job)) < len(SIDES) or len(request.traces) != 1:
            return []
        eye: Side = "L" if request.traces[0].side == "R" else "R"
        own, sent = trace_for(job, eye), trace_for(request, eye)
        if own is None or sent is None:
            return []
        # At the points that were sent, so that a coarser trace is no difference.
        count = min(len(own.radii), len(sent.radii), _COMPARED_RADII)
        apart = np.abs(np.subtract(own.resampled(count).radii, sent.resampled(count).radii)).max() / 100
    except RecordError:  # A trace that went as it was, and is for the design system to judge.
        return []
    if apart <= _SAME_SHAPE:
        return []
    name = {"R": "right", "L": "left"}[eye]
    return [
        f"TRCFMT: the {name} shape was not sent, since the design system takes one side only. "
        f"It differs from the other by up to {apart:.1f} mm. Send the lenses apart, with DO=R and DO=L"
    ]


def _unit_warnings(job: Document, units: CurveUnits | None) -> list[str]:
    for eye in _eyes(job):
        side = Eye(job, eye)
        expected = expected_scale(side, units)
        evidence = other_units_shown(side, expected)
        if evidence:
            shown = evidence.scale
            return [
                f"{evidence.label} shows FRNT to be {shown.in_words}, not {expected.in_words}. The design "
                f"system got it as written. Check that it reads it so, and set CURVEUNITS={shown.units}"
            ]
    return []
