import json
import time

import pytest

from fbc.cli.ask_device import ask_device
from fbc.errors import FbcError, SettingsError
from fbc.service.config import load_config
from tests.support.process import fbc, free_port


@pytest.fixture
def ini(tmp_path, folder, serve):
    path = tmp_path / "host.ini"
    keys = f"JOBPATH={folder.spelling}\nBLANKPATH={folder.spelling}\nLISTEN={free_port()}\n{folder.login}"
    path.write_text(f"[HOST]\nROLE=device-host\n{keys}\n")
    serve(path).wait_for_log("listening for devices")
    return path


def test_every_verb_against_a_running_host(ini, folder, samples, capsys):
    settings = load_config(ini).settings["HOST"]

    def ask(verb, *arguments):
        ask_device(settings, verb, [str(argument) for argument in arguments], as_json=True)
        answer = json.loads(capsys.readouterr().out)
        return {record["label"]: record["fields"] for record in answer["records"]} | {
            "traces": answer["traces"]
        }

    assert ask("time")["TIME"][0][:2] == time.strftime("%Y")[:2]
    assert ask("init", "EDG", "TRCFMT=4;400;E;R")["TRCFMT"] == ["4", "400", "E", "R"]
    ask("new", samples / "oma/single-vision.fil", "A1")
    ask("upload", samples / "oma/single-vision.fil", "a1")
    ask("merge", "A1", "sph=1.00;2.00", "OPC=11;12")
    assert [ask("download", "GEN", job, "SPH")["SPH"] for job in ("A1", "a1")] == [
        ["1.00", "2.00"],
        ["-2.25", "-1.75"],
    ]
    traces = ask("download", "EDG", "A1", "TRCFMT=3;512;E;B")["traces"]
    assert [(trace["side"], len(trace["radii"])) for trace in traces] == [("R", 512), ("L", 512)]
    assert ask("blank", "12")["DIA"] == ["70", "70"]
    ask("done", "A1", "DEV=EDG")
    assert "JOBRTE=B;EDG;" in (folder.path / "A1.FIL").read_text()

    shown = fbc("ask", ini, "HOST", "download", "EDG", "A1")
    assert (shown.returncode, "trace R: 400 radii" in shown.stdout) == (0, True)
    ask("delete", "A1")
    refused = fbc("ask", ini, "HOST", "download", "EDG", "A1")
    assert (refused.returncode, "STATUS=1 (job not found)" in refused.stderr) == (1, True)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        ("connect", SettingsError, "download TYPE JOB"),
        ("download EDG", SettingsError, "do not fit"),
        ("download TRC 1", SettingsError, "does not download"),
        ("upload {samples}/takubo/fd-80.cap 1", FbcError, "no OMA file"),
        ("merge 1", SettingsError, "do not fit"),
        ("merge 1 =2", SettingsError, "cannot be a label"),
        ("upload no-such.fil", FbcError, "no-such.fil"),
        ("time", FbcError, "127.0.0.1"),
    ],
)
def test_mistakes_are_named(tmp_path, samples, call, error, words):
    (tmp_path / "host.ini").write_text(f"[HOST]\nROLE=device-host\nJOBPATH=jobs\nLISTEN={free_port()}\n")
    verb, *arguments = (word.format(samples=samples) for word in call.split())
    with pytest.raises(error, match=words):
        ask_device(load_config(tmp_path / "host.ini").settings["HOST"], verb, arguments, as_json=False)
