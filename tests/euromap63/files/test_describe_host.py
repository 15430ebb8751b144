import json
from pathlib import Path

import pytest

from fbc.errors import InputError
from fbc.euromap63.files.describe_host import describe, recognise

SAMPLES = Path(__file__).parents[3] / "samples" / "euromap63"
KINDS = {
    "SESS0000.REQ": "request",
    "shots.job": "job",
    "alarms.job": "job",
    "setpoints.job": "job",
    "upload.job": "job",
    "abort.job": "job",
    "lid45.set": "dataset",
    "000001.json": "snapshot",
}


@pytest.mark.parametrize(("name", "kind"), KINDS.items())
def test_samples(name, kind):
    data = (SAMPLES / name).read_bytes()
    description = describe(data, file=name)
    assert (description.kind, description.problems) == (kind, ())
    assert json.loads(json.dumps(description.content)) == description.content
    assert describe(data.decode().encode("utf-16"), file=name) == description


@pytest.mark.parametrize(
    "data", [b"", b"JOB=12\r\n", b"JOB = 12\r\n", b"00000001 PROCESSED;", b"DATE,TIME\r\n", b"{}"]
)
def test_other_files_are_not_claimed(data):
    assert not recognise(data)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"shot": true,\n"values": {"a": 1,5}}', "x:2:19: not JSON"),
        ('{"shot": true, "value": {}}', "unknown key `value`"),
        ('{"values": {"a": [1]}}', "values.a: a value is a number"),
        ('{"time": "yesterday"}', "time: .* a time such as"),
        ('{"values": ' + "[" * 100_000, "nested too deeply"),
    ],
    ids=range(5),
)
def test_a_wrong_snapshot(text, cause):
    with pytest.raises(InputError, match=cause):
        describe(text.encode(), file="x")
