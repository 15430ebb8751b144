import json
import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from fbc import __version__
from fbc.cli.main import COMMANDS, app
from fbc.cli.output import print_table
from fbc.description import Table
from tests.support.process import FBC, fbc


def call(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


@pytest.mark.parametrize("command", COMMANDS)
def test_each_help_has_an_example(command):
    assert f"Example: fbc {command} " in call(command, "--help").output


def test_help_and_version_load_no_heavy_library():
    heavy = "numpy pydantic lark smbprotocol watchdog apscheduler rich".split()  # noqa: SIM905
    script = f"import sys, fbc.cli.main; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
    assert fbc("--version").stdout == f"fbc {__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["run", "none.ini"], 2, "none.ini: the INI cannot be read"),
        (["run", "."], 2, "the INI cannot be read"),
        (["run", "none.ini", "--role", "colector"], 2, "Did you mean collector?"),
        (["show", "none"], 1, "none: error: cannot be read"),
        (["check", "none", "--encoding", "klingon"], 2, "a code page"),
        (["plot", "a.fil", "-o", "a.PNG"], 2, "is SVG, not PNG. Name it a.svg."),
        (["export", "a.ini", "A", "-o", "a.xlsx"], 2, "is CSV, not XLSX. Name it a.csv."),
        (["init", f"{__file__}/x"], 1, os.path.join(__file__, "x")),
    ],
)
def test_a_mistake_is_a_sentence(tmp_path, arguments, status, words):
    result = fbc(*arguments, cwd=tmp_path)
    assert result.returncode == status
    assert words in result.stderr
    assert "Traceback" not in result.stderr


def test_init_writes_an_ini_that_runs_and_never_overwrites(tmp_path, samples):
    assert fbc("init", tmp_path / "plant").returncode == 0
    ini = tmp_path / "plant/fbc.ini"
    assert call("check", "--strict", ini).exit_code == 0
    (tmp_path / "plant/lab/inbox/SV1001.FIL").write_bytes((samples / "oma/single-vision.fil").read_bytes())
    ran = fbc("run", ini, "--once")
    assert ran.returncode == 0, ran.stderr
    assert b"GBASE=" in (tmp_path / "plant/lab/done/SV1001.FIL").read_bytes()
    assert fbc("init", tmp_path / "plant").returncode == 2


def test_every_sample_is_known_by_its_content_and_sound(samples, tmp_path):
    files = [
        path for path in samples.rglob("*") if path.is_file() and path.suffix not in (".py", ".pyc", ".md")
    ]
    assert len(files) > 30
    for path in files:
        (tmp_path / "nameless").write_bytes(path.read_bytes())
        result = call("show", "--json", tmp_path / "nameless")
        assert result.exit_code == 0, (path, result.output)
        assert json.loads(result.stdout)["kind"] == json.loads(call("show", "--json", path).stdout)["kind"]
        assert call("show", path).exit_code == 0


def test_check_goes_on_after_a_bad_file_and_strict_makes_a_warning_an_error(tmp_path):
    (tmp_path / "a.ini").write_text("[A]\nROLE=responder\nSESSIONPATH=a\nCYCLETIM=5\n")
    (tmp_path / "b").write_bytes(b"%PDF-1.7\n\x80\x82")
    assert call("check", tmp_path / "a.ini").exit_code == 0
    result = call("check", "--strict", tmp_path / "b", tmp_path / "a.ini")
    assert result.exit_code == 1
    assert f"{tmp_path / 'b'}:1:1: error: this is no kind of file" in result.output
    assert f"{tmp_path / 'a.ini'}:4:1: error: [A] CYCLETIM" in result.output


def test_a_file_over_the_limit_is_not_read(tmp_path):
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(2**36)
    assert "larger than 67,108,864 bytes" in call("check", tmp_path / "huge").output


def test_check_warns_where_the_curves_do_not_give_the_rx(field):
    assert "[curves-disagree]" in call("check", field / "oma/lab-job-sorted.oma").output


def test_a_progress_bar_shows_on_a_terminal_and_not_in_a_pipe(samples):
    job = samples / "euromap63/shots.job"
    assert fbc("check", job).stderr == ""
    ours, theirs = pytest.importorskip("pty").openpty()
    subprocess.run(
        [*FBC, "check", job], stdout=subprocess.DEVNULL, stderr=theirs, env={**os.environ, "TERM": "xterm"}
    )
    assert b"Checking" in os.read(ours, 65536)
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    ("given", "there"), [("a.ini", "a.ini.txt"), ("a", "a.ini"), ("a", os.path.join("a", "fbc.ini"))]
)
def test_an_ini_under_a_near_name_is_pointed_to(tmp_path, given, there):
    (tmp_path / there).parent.mkdir(exist_ok=True)
    (tmp_path / there).touch()
    assert f"Did you mean {there}?" in fbc("run", given, cwd=tmp_path).stderr


def test_a_station_of_the_wrong_role_gets_those_that_fit(tmp_path):
    fbc("init", tmp_path)
    assert "These fit: PRESS_1_DATA." in fbc("export", tmp_path / "fbc.ini", "PRESS_1").stderr


@pytest.mark.parametrize(
    ("terminal", "columns", "lines"),
    [
        (False, 20, ["PRESS_1  the folder does not exist, so create it first"]),
        (True, 40, ["PRESS_1  the folder does not exist, so", "         create it first"]),
        (True, 30, ["PRESS_1", "    the folder does not exist,", "    so create it first"]),
    ],
)
def test_only_a_terminal_gets_a_table_wrapped(capsys, monkeypatch, terminal, columns, lines):
    monkeypatch.setenv("COLUMNS", str(columns))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    print_table(
        Table("", ("Station", "Error"), [("PRESS_1", "the folder does not exist, so create it first")])
    )
    assert capsys.readouterr().out.splitlines()[2:] == lines
