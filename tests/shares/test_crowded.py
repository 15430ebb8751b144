import os

from fbc.shares.location import LocalFolder
from fbc.shares.opening import open_share


def test_a_temporary_name_costs_no_listing(tmp_path, monkeypatch):
    share, listed, listdir = open_share(LocalFolder(tmp_path)), [], os.listdir
    (tmp_path / "1234.LMS").write_bytes(b"old")
    monkeypatch.setattr(os, "listdir", lambda folder: listed.append(folder) or listdir(folder))
    share.publish("1234.LMS", b"new")
    share.publish("1234.LMS", b"newer", via="1234.$MS")
    assert (listed, share.stat("1234.$MS"), share.read("1234.LMS", 9)) == ([], None, b"newer")
