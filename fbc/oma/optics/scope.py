"""What a request may ask for that a single vision sphero-toric lens does not give.

The label table says which labels are refused and which are harmless. Every other one that is set, and that
the calculation has not read, is reported. The tables here only put that into words.
"""

import re

from fbc.oma.files import standard_labels
from fbc.oma.files.accounting import (
    MOST_SEARCHED,
    QUIET_CLASSES,
    class_of,
    is_unknown,
    listing,
    nearest_labels,
    with_nearest,
)
from fbc.oma.files.design_records import OUR_NAME
from fbc.oma.files.left_only import right_only_labels, right_only_warnings
from fbc.oma.optics.curves import EVIDENCE_LABELS
from fbc.oma.optics.ranges import RANGES
from fbc.oma.optics.refraction import Rx
from fbc.oma.optics.remarks import Code
from fbc.oma.optics.side import Side

_VENDORS_SLAB_OFFS = ("SLAB", "_SLABOFF")  # Seen in real jobs.

_OTHER_DESIGNS = {
    "an addition": "ADD ADD2 ADJADD LDADD",
    "a progressive": "CORRLEN MFH",
    "a segment": "SDEPTH SWIDTH",
    "a multifocal blank": "MADD TFADD",
    "a slab-off": "SLBP SLHT SLDRP SLAB _SLABOFF",
    "a lenticular": "CCBLND CCBOWL CCCARR CCCARX CCCARY CCFRM CXBLND CXBOWL CXCARR CXCARX CXCARY CXFRM",
    "oblique central refraction compensation": "OCR",
    "a rotated matrix": "SMROT LDROT",
    "a crib off the block's centre": "SBCCIN SBCCUP",
}
_DESIGN_OF = {label: design for design, labels in _OTHER_DESIGNS.items() for label in labels.split()}

_NOT_APPLIED = {
    "The Rx is made as written, with no compensation for the position of wear": "PANTO ZTILT CLZTILT ERCD",
    "Thickness follows the minimums sent, not a safety standard": "SAFELENS",
    "The blank's own prism is left out of the check of its thickness": "BPRVM BPRVA",
    "The prism is calculated anew from PRVM, and none is blocked": (
        "GPRVM KPRVM RPRVM CPRVM GPRVA KPRVA RPRVA CPRVA"
    ),
    "No thinning prism is added to PRVM, which is taken to include it": "PTPRVM PTPRVA",
    "The crib's shape was not checked: crib by the answer's CRIB": "CRIBFMT",
}

_TYPE_LABELS = ("LTYPE", "LTYP", "LTYPEF", "LTYPEB")
_OUR_TYPES = {"SV", "FF", "OR"}
_TYPES = {
    "AS": "an aspheric",
    "AT": "an atoric",
    "BI": "a bifocal",
    "DS": "a double segment",
    "LT": "a lenticular",
    "NV": "a near variable focus",
    "PR": "a progressive",
    "QD": "a quadrafocal",
    "SO": "a slab-off",
    "TR": "a trifocal",
}

_SINGLE_VISION = re.compile(r"(?<![A-Z])(?:S?F?SV|SINGLE[ _-]?VISION|MONOFOCAL|UNIFOCAL)(?![A-Z])")
_PLAIN_WORDS = {"SPHERO", "TORIC", "SPHERE", "SPHERICAL", "SPHERIC", "STANDARD", "STD", "PLAIN", "LENS"}
_OTHER_NAMES = re.compile("progressive|bifocal|trifocal|multifocal|varifocal|lenticular", re.IGNORECASE)
_HINTS_AT_A_DESIGN = re.compile(
    "PROG|VARILUX|GLEITSICHT|BIFO|OFFICE|OCCUPATIONAL|DEGRESS|FATIGUE|RELAX|BOOST|MYOPIA|ASPH|ATORIC"
    r"|(?<![A-Z])(?:PAL|PPL|PR|BF|AS|(?:FT|CT|RD|ST|D)[ _-]?(?:25|28|35))(?![A-Z])"
)
_NOTICEABLE = 0.12  # Dioptres.

# A request cannot be asked to bring these: an absent one has no form such as `?`.
_NEVER_ASKED_FOR = ("SURFMT", "PASSFMT")

SCOPE_LABELS = (
    *(
        label.name
        for label in standard_labels().values()
        if label.lens_class not in QUIET_CLASSES
        and label.type != "rows"
        and label.name not in _NEVER_ASKED_FOR
    ),
    *_VENDORS_SLAB_OFFS,
    *EVIDENCE_LABELS,
)


def _other_designs(side: Side) -> list[tuple[str, str]]:
    """Each label that asks for one, and what it asks for."""
    side.account_for(*_TYPE_LABELS, "LNAM", "LDNAM")
    found = [
        (label, _DESIGN_OF.get(label, "another design"))
        for label in side.demanding
        if _is_refused(side, label)
    ]
    if side.is_set("ADD"):  # Then the size of its segment is nothing more to correct.
        found = [(label, design) for label, design in found if design != "a segment"]
        side.account_for("SDEPTH", "SWIDTH")
    for label in _TYPE_LABELS:
        codes = [code for code in _type_codes(side, label) if code not in _OUR_TYPES]
        if codes:
            found.append((label, _TYPES.get(codes[0], "another type of lens")))
    for label in ("LNAM", "LDNAM"):
        named = _OTHER_NAMES.search(side.text(label))
        if named:
            found.append((label, f"a {named[0].lower()}"))
        elif (
            label == "LDNAM"
            and _is_named(side, label)
            and not _SINGLE_VISION.search(side.text(label).upper())
        ):
            found.append((label, "a design by its name"))
    return found


def _is_refused(side: Side, label: str) -> bool:
    if label in _VENDORS_SLAB_OFFS:
        side.account_for(label)
        return side.is_set(label)
    return class_of(side.request, label) == "refused"


def _type_codes(side: Side, label: str) -> list[str]:
    return re.findall(r"\w+", side.text(label).upper())


def _is_named(side: Side, label: str) -> bool:
    """A lab whose names say nothing of the design can list the label as harmless."""
    return side.is_set(label) and class_of(side.request, label) != "harmless"


def _names_a_plain_lens(name: str) -> bool:
    rest, found = _SINGLE_VISION.subn(" ", name.upper())
    return bool(found) and set(re.findall(r"[^\W\d_]+", rest)) <= _PLAIN_WORDS


def refuse_other_designs(side: Side) -> None:
    for label, design in _other_designs(side):
        text = (
            f"{label} {side.quote(label)} asks for {design}, but this engine makes plain single vision only"
        )
        side.remarks.add(Code.NOT_SINGLE_VISION, label, text)


def warn_of_other_designs(side: Side) -> None:
    """A blank can be chosen for the distance Rx of any design."""
    for label, design in _other_designs(side):
        text = (
            f"The curves are for the distance Rx. {label} asks for {design}, which this engine cannot design"
        )
        side.remarks.add(Code.NOT_APPLIED, label, text)


def state_what_may_be_lost(side: Side) -> None:
    """For a blank request: what may be part of the Rx. The design that follows accounts for the rest."""
    read = side.accounted.intersection(RANGES) | {"CYL", "PRVM"}  # Those two are read only if they are there.
    mistyped = [
        label
        for label in _unknown(side)[:MOST_SEARCHED]
        if read.intersection(nearest_labels(side.request, label))
    ]
    _state_right_only(side)
    _state_unknown(side, mistyped)


def _state_right_only(side: Side) -> None:
    for text in right_only_warnings(side.request):
        side.remarks.add(Code.ASSUMED, right_only_labels(side.request)[0], text)


def _unknown(side: Side) -> list[str]:
    return [label for label in _unread(side) if is_unknown(side.request, label)]


def _state_unknown(side: Side, labels: list[str]) -> None:
    for text in listing("Labels outside the standard had no effect", with_nearest(side.request, labels)):
        side.remarks.add(Code.NOT_APPLIED, labels[0], text)
    side.account_for(*labels)


def state_what_is_not_applied(side: Side) -> None:
    """Reports each record that is set and has not been read. So it comes after all reading."""
    _state_other_names(side)
    _state_right_only(side)
    _state_unknown(side, _unknown(side))
    unread = _unread(side)
    for reason, labels in _NOT_APPLIED.items():
        found = [label for label in labels.split() if label in unread]
        if found:
            side.remarks.add(Code.NOT_APPLIED, found[0], f"{reason} ({', '.join(found)})")
            unread = [label for label in unread if label not in found]
    standard = [label for label in unread if label in standard_labels()]
    for text in listing("These had no effect on the lens", standard):
        side.remarks.add(Code.NOT_APPLIED, standard[0], text)
    private = [label for label in unread if label not in standard]
    for text in listing(
        "A vendor's own labels had no effect", private, "VENDORLABELS can list them as harmless"
    ):
        side.remarks.add(Code.NOT_APPLIED, private[0], text)


def _unread(side: Side) -> list[str]:
    """A permission is never among them, since this calculation needs none."""
    named = side.accounted | {remark.label for remark in side.remarks.all}
    return [
        label
        for label in side.demanding
        if label not in named and class_of(side.request, label) != "permission"
    ]


def _state_other_names(side: Side) -> None:
    """LDNAM names a design. LNAM names a product, in nearly every job, and mostly by a lab's own code."""
    made = "a plain single vision lens was made"
    if _is_named(side, "LDNAM") and not _names_a_plain_lens(side.text("LDNAM")):
        text = f"LDNAM {side.quote('LDNAM')} is no design known here: {made}"
        side.remarks.add(Code.NOT_APPLIED, "LDNAM", text)
    is_typed = any("SV" in _type_codes(side, label) for label in ("LTYPE", "LTYP"))
    if not is_typed and _is_named(side, "LNAM") and _HINTS_AT_A_DESIGN.search(side.text("LNAM").upper()):
        text = f"LNAM {side.quote('LNAM')} may name another design: {made}. Send LTYPE=SV if that is right"
        side.remarks.add(Code.NOT_APPLIED, "LNAM", text)
    if side.text("LDVEN") == OUR_NAME:
        side.account_for("LDVEN")


def check_vertex_distance(side: Side, rx: Rx) -> None:
    """Without RVD, the Rx is taken to be for the distance at which it is worn."""
    worn = side.number("BVD")
    refracted = None if worn is None else side.number("RVD")
    if worn is None or refracted is None or worn == refracted:
        return
    change = max(power**2 for power in rx.meridians) * abs(worn - refracted) / 1000
    text = f"The Rx is not converted from RVD {refracted:g} to BVD {worn:g}, a change of {change:.2f} D"
    if change < _NOTICEABLE:
        side.remarks.add(Code.NOT_APPLIED, "RVD", text)
    else:
        side.remarks.add(Code.NOT_SINGLE_VISION, "RVD", f"{text}. Send the Rx as worn, without RVD")
