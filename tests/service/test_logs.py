import logging
import os

import pytest

from fbc.service.logs import _RotatingFile


@pytest.mark.parametrize("held", ["fbc.log", "fbc.log.1"])
def test_a_log_that_a_windows_viewer_holds_loses_no_line(tmp_path, monkeypatch, held):
    rename = os.rename

    def as_on_windows(old, new):
        if os.path.basename(old) == held:
            raise PermissionError
        rename(old, new)

    def write(*words):
        for word in words:
            handler.handle(logging.makeLogRecord({"msg": word}))

    def files():
        return {path.name: path.read_text().split() for path in tmp_path.iterdir()}

    handler = _RotatingFile(tmp_path / "fbc.log", maxBytes=7, backupCount=2)
    write("aaaa", "bbbb", "cccc")
    with monkeypatch.context() as patch:
        patch.setattr(os, "rename", as_on_windows)
        write("dddd", "eeee")
    assert files() == {"fbc.log": ["cccc", "dddd", "eeee"], "fbc.log.1": ["bbbb"], "fbc.log.2": ["aaaa"]}
    write("ffff")
    handler.close()
    assert files() == {"fbc.log": ["ffff"], "fbc.log.1": ["cccc", "dddd", "eeee"], "fbc.log.2": ["bbbb"]}
