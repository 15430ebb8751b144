import math

import pytest

from fbc.oma.files import RecordError, reshaped
from fbc.oma.files.sizing import implied_csiz, trace_for
from tests.support.lenses import lopsided, trace
from tests.support.oma_text import job

CIRCLE = trace([25] * 360)


@pytest.mark.parametrize(
    ("records", "longer"),
    [
        (["CIRC=157.08;158.08"], 1),
        (["CIRC=157.08;156.08", "BSIZ=?;?", "CSIZ=;"], -1),
        (["CIRC=157.08", "CIRC3D=158;160"], 2),
        (["CIRC=157.08;158.08", "CSIZ=0;0"], 0),
        (["CIRC=157.08;0"], 0),
        (["CIRC=-999;158.08"], 0),
        (["CIRC=157.08;158.08", *trace([25] * 360, "L")], 0),
    ],
)
def test_two_circumferences_size_the_eye_that_has_no_trace(records, longer):
    document = job(*records, *CIRCLE)
    assert (implied_csiz(document, "R"), implied_csiz(document, "L")) == (0, pytest.approx(longer))
    assert set(trace_for(document, "L").radii) == {round(2500 + 100 * longer / math.tau)}


@pytest.mark.parametrize("count", [36, 400, 1000])
def test_a_mirrored_trace_that_is_written_out_has_its_size(count):
    right, left = reshaped(job("CIRC=140;142", *trace(lopsided(count=count))), sides="RL").traces
    assert left.circumference() - right.circumference() == pytest.approx(2, abs=0.08)


def test_a_circumference_that_is_no_sizing_is_refused():
    with pytest.raises(RecordError, match=r"CIRC.*-142\.08 mm"):
        trace_for(job("CIRC=157.08;15", *CIRCLE), "L")
