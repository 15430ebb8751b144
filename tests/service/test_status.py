import os
from pathlib import Path

import pytest

from fbc.service.status import read_json, write_json


@pytest.mark.parametrize(("owner", "name"), [(os, "replace"), (Path, "read_bytes")])
def test_a_reader_and_a_writer_that_meet_on_windows_both_get_through(tmp_path, monkeypatch, owner, name):
    real, refusals = getattr(owner, name), [PermissionError, PermissionError]

    def refused_at_first(*arguments):
        if refusals:
            raise refusals.pop()
        return real(*arguments)

    monkeypatch.setattr(owner, name, refused_at_first)
    write_json(tmp_path / "a.json", [1])
    assert (read_json(tmp_path / "a.json"), refusals) == ([1], [])
