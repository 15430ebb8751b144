"""What a local folder does about Windows, as far as any system can show it."""

import errno
import os

import pytest

from fbc.shares.local import LocalShare, _open_to_read
from fbc.shares.location import LocalFolder
from fbc.shares.share import Held, LoginRefused, Missing, Unreachable


@pytest.mark.parametrize(
    ("number", "windows_code", "kind"),
    [
        (errno.ENOENT, 2, Missing),  # ERROR_FILE_NOT_FOUND
        (errno.EACCES, 32, Held),  # ERROR_SHARING_VIOLATION
        (errno.ENOENT, 53, Unreachable),  # ERROR_BAD_NETPATH
        (errno.EINVAL, 64, Unreachable),  # ERROR_NETNAME_DELETED
        (errno.EINVAL, 1326, LoginRefused),  # ERROR_LOGON_FAILURE
    ],
)
def test_an_error_is_told_by_its_windows_code(tmp_path, number, windows_code, kind):
    error = OSError(number, "in Windows' words")
    error.winerror = windows_code
    assert type(LocalShare(LocalFolder(tmp_path)).explain(error, "a")) is kind


def test_the_other_side_can_take_away_a_file_that_we_are_reading(tmp_path):
    (tmp_path / "ä").write_bytes(b"a\r\n\x1ab")
    with os.fdopen(_open_to_read(str(tmp_path / "ä")), "rb") as ours:
        (tmp_path / "ä").rename(tmp_path / "b").unlink()
        assert ours.read() == b"a\r\n\x1ab"
