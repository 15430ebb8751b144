"""What a request may ask for that a single vision sphero-toric lens does not give."""

import re

from fbc.oma.optics.refraction import Rx
from fbc.oma.optics.remarks import Code
from fbc.oma.optics.side import Side

# Refused unless zero. SLAB and _SLABOFF are vendors' labels, seen in real jobs.
_OTHER_DESIGNS = {
    "an addition": ("ADD", "ADD2", "ADJADD"),
    "a multifocal blank": ("MADD", "TFADD"),
    "a slab-off": ("SLBP", "SLAB", "_SLABOFF"),
    "a lenticular": ("CCBOWL", "CCCARR", "CCCARX", "CCCARY", "CXBOWL", "CXCARR", "CXCARX", "CXCARY"),
    "oblique central refraction compensation": ("OCR",),
    "a rotated matrix": ("SMROT", "LDROT"),
    "a crib off the block's centre": ("SBCCIN", "SBCCUP"),
}

# Stated unless zero: the lens is right without them.
_NOT_APPLIED = {
    "The Rx is made as written, with no compensation for the position of wear": ("PANTO", "ZTILT", "CLZTILT"),
    "Thickness follows the minimums sent, not a safety standard": ("SAFELENS",),
    "The blank's own prism is left out of the check of its thickness": ("BPRVM",),
    "All prism is in the matrix, so none is to be blocked or generated": ("GPRVM", "KPRVM", "RPRVM", "CPRVM"),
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
_OTHER_NAMES = re.compile("progressive|bifocal|trifocal|lenticular", re.IGNORECASE)
_NOTICEABLE = 0.12  # Dioptres.

SCOPE_LABELS = (
    *(label for table in (_OTHER_DESIGNS, _NOT_APPLIED) for labels in table.values() for label in labels),
    *_TYPE_LABELS,
    "LNAM",
)


def _other_designs(side: Side) -> list[tuple[str, str]]:
    """Each label that asks for one, and what it asks for."""
    found = [
        (label, design) for design, labels in _OTHER_DESIGNS.items() for label in labels if side.is_set(label)
    ]
    for label in _TYPE_LABELS:
        codes = [code for code in re.findall(r"\w+", side.text(label).upper()) if code not in _OUR_TYPES]
        if codes:
            found.append((label, _TYPES.get(codes[0], "another type of lens")))
    if name := _OTHER_NAMES.search(side.text("LNAM")):
        found.append(("LNAM", f"a {name[0].lower()}"))
    return found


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


def state_what_is_not_applied(side: Side) -> None:
    for text, labels in _NOT_APPLIED.items():
        if found := [label for label in labels if side.is_set(label)]:
            side.remarks.add(Code.NOT_APPLIED, found[0], f"{text} ({', '.join(found)})")
    if found := [
        label for label in side.foreign_labels() if label not in SCOPE_LABELS and side.is_set(label)
    ]:
        names = ", ".join(label[:16] for label in found[:10]) + (" and more" if len(found) > 10 else "")
        side.remarks.add(Code.NOT_APPLIED, found[0], f"Labels outside the standard had no effect: {names}")


def check_vertex_distance(side: Side, rx: Rx) -> None:
    worn, refracted = side.number("BVD"), side.number("RVD")
    if worn is None or refracted is None or worn == refracted:
        return
    change = max(power**2 for power in rx.meridians) * abs(worn - refracted) / 1000
    text = f"The Rx is not converted from RVD {refracted:g} to BVD {worn:g}, a change of {change:.2f} D"
    if change < _NOTICEABLE:
        side.remarks.add(Code.NOT_APPLIED, "RVD", text)
    else:
        side.remarks.add(Code.NOT_SINGLE_VISION, "RVD", f"{text}. Send the Rx as worn, without RVD")
