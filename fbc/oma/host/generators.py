"""Whether a generator that cuts by curves can make a job's lens, and what it must be told (DCS 5.3.11).

Each function raises RecordError, with the cause, where the generator would make a wrong lens.
"""

import re
from collections.abc import Collection
from typing import get_args

from fbc.oma.files import Document, RecordError, Side
from fbc.oma.files.design_records import CURVES, has_our_results, is_built_in
from fbc.oma.files.layout import known_number
from fbc.oma.optics import CurveUnits, check_curves, conventional
from fbc.oma.optics.figures import Values

_ADDITIONS = ("ADD", "ADD2", "ADJADD", "LDADD")
_SLAB_OFFS_AND_BOWLS = ("SLBP", "CCBOWL", "CCCARR", "CCCARX", "CCCARY")
_PLAIN_TYPES = ("SV", "FF", "OR")


def has_curves(job: Document, eye: Side) -> bool:
    return any(job.text(label, eye) for label in CURVES)


def values_for_curves(job: Document, eye: Side, *, has_matrix: bool) -> Values:
    """The records to set for one lens. There are none where those of the job stand."""
    if job.text("SPH", eye) is None and job.text("LDPRVM", eye) is None:
        return {}  # Without an Rx, the curves and the prism are all that is known of the lens.
    if is_built_in(job):
        return conventional.generator_values(job, eye)
    if has_matrix:
        return _beside_a_matrix(job, eye)
    return _of_conventional_design(job, eye)


def _beside_a_matrix(job: Document, eye: Side) -> Values:
    """The curves beside another system's matrix only fit it best. They will do for a plain lens."""
    label = beyond_a_torus(job, eye)
    if label:
        raise RecordError(label, f"by {label} its back is no sphere or torus")
    values = conventional.generator_values(job, eye)
    if all(check_curves(job, units) for units in get_args(CurveUnits)):
        raise RecordError("GBASE", "FRNT, GBASE and GCROS do not give the Rx")
    return values


def _of_conventional_design(job: Document, eye: Side) -> Values:
    """Its values stand, unless the prism is left out of them."""
    if not has_curves(job, eye):
        return {}
    is_designed = _is_designed(job, eye)
    if is_designed and job.text("DOPRE") == "1":
        raise RecordError("DOPRE", "DOPRE=1 asked for an estimate only")
    if is_designed and _has_other_type(job, eye, "LTYPEB"):
        raise RecordError("LTYPEB", "by LTYPEB its back is no sphere or torus")
    if any(known_number(job, label, eye) for label in conventional.AMOUNTS):
        return {}
    # A design system that counts on its matrix may write zeros even when none was asked for.
    if (is_designed or job.text("GPRVM", eye) is None) and conventional.needs_prism(job, eye):
        return conventional.generator_values(job, eye)
    return {}


def _is_designed(job: Document, eye: Side) -> bool:
    """Whether a design system calculated it, rather than the lab's own software."""
    return has_our_results(job) or job.text("LDPRVM", eye) is not None


def beyond_a_torus(job: Document, eye: Side) -> str | None:
    """The label that shows a back to be more than two curves can give, if one does."""
    found = [label for label in _SLAB_OFFS_AND_BOWLS if known_number(job, label, eye)]
    if (job.text("LTYPEB", eye) or "").upper() != "SV":  # If it is, any addition is on the front.
        found += [label for label in _ADDITIONS if known_number(job, label, eye)]
        found += [label for label in ("LTYPEB", "LTYPE", "LTYP") if _has_other_type(job, eye, label)]
    return found[0] if found else None


def _has_other_type(job: Document, eye: Side, label: str) -> bool:
    """Whether that record has a code for more than plain single vision."""
    codes = re.findall(r"[A-Z]+", (job.text(label, eye) or "").upper())
    return any(code not in _PLAIN_TYPES for code in codes)


def refuse_if_prism_is_missed(job: Document, eye: Side, asked: Collection[str]) -> None:
    """A designed lens's prism must be among the labels that the generator asks for, in one of its forms."""
    if not _is_designed(job, eye) or not known_number(job, "GPRVM", eye) or "GPRVM" in asked:
        return
    if "CPRVM" in asked and known_number(job, "CPRVM", eye):
        return
    by_vectors = [label for label in ("RPRVM", "SBOCIN", "SBOCUP") if known_number(job, label, eye)]
    if job.text("RPRVM", eye) is None or not by_vectors or any(label not in asked for label in by_vectors):
        raise RecordError("GPRVM", "it needs prism, and the generator does not ask for GPRVM")
