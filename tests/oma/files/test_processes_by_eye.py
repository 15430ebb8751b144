"""PROC with the eye first: PROC=R;DEV;VEN;MODEL;label;value."""

import pytest

from fbc.oma.files import Device, RecordError, for_device
from tests.support.oma_text import job

GENERATOR = Device("GEN", "IGX", "MARKX")


@pytest.mark.parametrize(
    ("processes", "label", "expected"),
    [
        (["R;GEN;;;LMATID;26"], "LMATID", ["26;5"]),
        (["l;gen;;;LMATID;26;"], "LMATID", ["5;26"]),
        (["B;GEN;;;LMATID;26"], "LMATID", ["26"]),
        (["R;GEN;;;LMATID;26", "L;GEN;;;LMATID;27"], "LMATID", ["26;27"]),
        (["R;GEN;IGX;;LMATID;1", "R;GEN;;;LMATID;2", "L;GEN;;;LMATID;3"], "LMATID", ["1;3"]),
        (["L;GEN;IGX;;LMATID;1", "LMATID;GEN;;;8;9"], "LMATID", ["8;1"]),
        (["R;POL;;;LMATID;26", "R;GEN;LOH;;LMATID;26"], "LMATID", ["5;5"]),
        (["L;GEN;;;_P1;0107"], "_P1", ["?;0107"]),
        (["R;GEN;;;REM;one;two", "L;GEN;;;REM;three"], "REM", ["one;two", "three"]),
    ],
)
def test_each_eye_gets_its_own_value(processes, label, expected):
    seen = for_device(job("LMATID=5;5", *(f"PROC={each}" for each in processes)), GENERATOR)
    assert [record.value for record in seen.all(label)] == expected
    assert not any(other in seen for other in ("R", "L", "B", "PROC"))


@pytest.mark.parametrize("process", ["R;GEN;;;26", "R;GEN;;;26;27", "R;GEN;;;LMATID;26;27"])
def test_one_that_cannot_be_read_stops_only_its_device(process):
    stored = job("LMATID=5;5", f"PROC={process}")
    assert for_device(stored, Device("EDG")).text("LMATID") == "5"
    with pytest.raises(RecordError, match="PROC") as raised:
        for_device(stored, GENERATOR)
    assert (raised.value.file, raised.value.line) == ("job.oma", 4)
