import codecs
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fbc.errors import SettingsError
from fbc.service.config import check_config, load_config
from fbc.service.roles import ROLES
from fbc.shares.location import LocalFolder, SmbFolder
from tests.support.copier import ROLE

PATH = Path("/plant/fbc.ini").absolute()
CLEAN = """\
[FBC]
STATEPATH=zustand
[Presse Süd]
ROLE=copier
INPATH=größe 100%;#1
TOKENS=A, B[1,2]
PATHMAP=\\\\SV1\\A => a
PATHMAP=//SV1/B => b
"""


@pytest.fixture(autouse=True, scope="module")
def _copier():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(ROLES, "copier", ROLE["copier"])
        yield


def settings(keys):
    config, problems = check_config(f"[A]\nROLE=copier\n{keys}".encode(), PATH)
    assert problems == []
    return config.stations["A"].settings


def problems(text):
    return [problem.at("x.ini") for problem in check_config(text.encode(), PATH)[1]]


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode("cp1252") + b"\x1a",
        CLEAN.replace("\n", "\r").rstrip().encode(),
        CLEAN.replace("\n", " \t// remark\n\n; remark\n# remark\n// remark\n  ").encode(),
        CLEAN.replace("ROLE=copier", "\trole = Copier").replace("[FBC]", "[ fbc ]").encode(),
        CLEAN.replace("INPATH=", "In_Path=").replace("\nPATHMAP=//", "\n  //").encode(),
        CLEAN.replace("A, B[1,2]", "A,\n    B[1, 2],").encode(),
    ],
)
def test_an_ini_as_people_save_it(data):
    config, found = check_config(data, PATH)
    station = config.stations["Presse Süd"].settings
    assert found == []
    assert config.service.state_path == PATH.parent / "zustand"
    assert station.in_path == LocalFolder(PATH.parent / "größe 100%;#1")
    assert station.tokens == ("A", "B[1,2]")
    assert station.path_map == (
        (r"\\SV1\A", LocalFolder(PATH.parent / "a")),
        ("//SV1/B", LocalFolder(PATH.parent / "b")),
    )


def test_values():
    read = settings(
        "INPATH=//sv/x // remark\nLIMIT=2 MiB\nRESCAN=1.5 min\nPOLL= // none\nENCODING=850\nOPTION.Ab=c=d"
    )
    assert (read.in_path, read.limit, read.rescan, read.poll) == (SmbFolder("sv", 445, "x"), 2097152, 90, 1)
    assert (read.encoding, read.option) == ("cp850", {"ab": "c=d"})


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("", "x.ini:1:1: error: [A] needs INPATH"),
        ("INPATH=a\nSETTLE=1,5", "x.ini:4:1: error: [A] SETTLE=1,5: write a decimal point"),
        ("INPATH=a\nPOLL=0", "x.ini:4:1: error: [A] POLL=0: it should be greater than 0"),
        ("INPATH=a\nKEEP=perhaps", "x.ini:4:1: error: [A] KEEP=perhaps: yes or no is needed"),
        (
            "INPATH=a\nENCODING=utf-16",
            "x.ini:4:1: error: [A] ENCODING=utf-16: a code page that includes ASCII",
        ),
        ("INPATH=a\nINPATH=b", "x.ini:4:1: error: [A] INPATH has another value on line 3"),
        ("INPATH=a\nPATHMAP=x", "x.ini:4:1: error: [A] PATHMAP=x: each line needs the form"),
        ("INPATH=a\n  POLL 5", "x.ini:4:1: error: [A]: this line has no key"),
        (
            "INPATH=a\nSETLE=1",
            "x.ini:4:1: warning: [A] SETLE is not a key of this section, and is ignored. "
            "Did you mean SETTLE?",
        ),
        ("INPATH=a\nPASSWORD_ENV=X\nPASSWORD_FILE=y", "x.ini:4:1: error: [A]: give PASSWORD_ENV or"),
        ("INPATH=state", "x.ini:3:1: error: [A] INPATH is the same folder as STATEPATH"),
        ("INPATH=a\n[a]", "x.ini:4:1: error: [a] stands already on line 1"),
        ("INPATH=a\n[B", "x.ini:4:1: error: this is not a section name"),
        (
            "INPATH=a\n[B]\nROLE=colector",
            "x.ini:5:1: error: [B] ROLE=colector is not a role. Did you mean collector?",
        ),
        ("INPATH=a\n[B]\nROEL=lds", "x.ini:4:1: warning: [B] has no ROLE"),
        ("INPATH=a\n[MACHINES]\n1=Z", "x.ini:5:1: error: [MACHINES] 1: there is no section [Z]"),
    ],
)
def test_a_problem_names_section_key_and_line(keys, expected):
    (problem,) = problems(f"[A]\nROLE=copier\n{keys}")
    assert problem.startswith(expected)


@pytest.mark.parametrize(
    "line", ["PASSWORD=hunter2", "hunter2", "INPATH=smb://me:hunter2@sv/x", "PASWORD=hunter2"]
)
def test_no_problem_repeats_a_password(line):
    found = problems(f"[A]\nROLE=copier\n{line}")
    assert found
    assert "hunter2" not in str(found)


def test_a_password_is_read_when_needed(tmp_path, monkeypatch):
    (tmp_path / "p").write_bytes("pä ss \r\n".encode("utf-16"))
    assert settings(f"INPATH=a\nPASSWORD_FILE={tmp_path}/p").password() == "pä ss "
    from_environment = settings("INPATH=a\nPASSWORD_ENV=FBC_TEST_PASSWORD")
    monkeypatch.setenv("FBC_TEST_PASSWORD", "x")
    assert from_environment.password() == "x"


def test_a_machine_ini_takes_its_role_from_the_call(tmp_path):
    (tmp_path / "MACHINE.INI").write_text(
        "[MACHINES ]\n1=M1\n[M1]\nINPATH=m\nIPADDRESS =127.0.0.1  // vendor's\n"
    )
    assert load_config(tmp_path / "MACHINE.INI", "copier").station("m1").role == "copier"
    with pytest.raises(SettingsError, match="--role"):
        load_config(tmp_path / "MACHINE.INI")


def test_the_size_limit_is_a_setting(tmp_path):
    station = "[A]\nROLE=copier\nINPATH=a\n" + "// padding\n" * 100_000
    (tmp_path / "a.ini").write_text(station)
    with pytest.raises(SettingsError, match="larger than 1,048,576 bytes"):
        load_config(tmp_path / "a.ini")
    (tmp_path / "a.ini").write_text("[FBC]\nMAXINISIZE=2 MiB\n" + station)
    assert list(load_config(tmp_path / "a.ini").stations) == ["A"]


KEYS = st.sampled_from(
    ["INPATH", "LIMIT", "POLL", "ENCODING", "PATHMAP", "TOKENS", "OPTION.", "PASSWORD_FILE"]
)


@given(st.binary() | st.builds("[A]\nROLE=copier\n{}={}".format, KEYS, st.text()).map(str.encode))
def test_any_bytes_give_a_config_or_an_error(data):
    config, found = check_config(data, PATH)
    assert (config is None) == any(problem.severity == "error" for problem in found)
