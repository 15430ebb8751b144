"""Both sources of local events. The one for Windows and macOS runs on Linux too."""

import importlib
import sys

import pytest

from fbc.shares.share import Change
from tests.support.process import wait_for

linux = pytest.mark.skipif(sys.platform != "linux", reason="inotify is Linux's")


@pytest.fixture
def listen():
    opened = []

    def start(source, folder, growth):
        heard = []
        events = importlib.import_module(f"fbc.shares.{source}_events").Events
        opened.append(events(str(folder), lambda *event: heard.append(event), growth))
        return heard

    yield start
    for events in opened:
        events.close()


@pytest.mark.parametrize("source", [pytest.param("inotify", marks=linux), "observer"])
def test_the_life_of_a_file_and_the_end_of_its_folder(listen, source, tmp_path):
    folder = tmp_path / "folder"
    folder.mkdir()
    heard = listen(source, folder, True)
    (folder / "a").write_bytes(b"1")
    (folder / "a").rename(folder / "Größe")
    (folder / "Größe").unlink()
    folder.rmdir()
    wait_for(lambda: (Change.LOST, "") in heard)
    assert [event for event in dict.fromkeys(heard) if event[0] is not Change.CLOSED] == [
        (Change.WRITTEN, "a"),
        (Change.GONE, "a"),
        (Change.RENAMED, "Größe"),
        (Change.GONE, "Größe"),
        (Change.LOST, ""),
    ]


@linux
def test_two_watches_of_a_folder_each_get_what_they_asked_for(listen, tmp_path):
    (tmp_path / "report").write_bytes(b"")
    growing, plain = listen("inotify", tmp_path, True), listen("inotify", tmp_path, False)
    with open(tmp_path / "report", "ab") as report:
        report.write(b"row")
    wait_for(lambda: (Change.CLOSED, "report") in plain and (Change.CLOSED, "report") in growing)
    assert growing == [(Change.WRITTEN, "report"), (Change.CLOSED, "report")]
    assert plain == [(Change.CLOSED, "report")]
