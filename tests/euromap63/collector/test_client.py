"""The session client, `fbc ask` and the doctor, at a scripted machine on a thread."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from fbc.cli.ask import command
from fbc.errors import InputError, PeerError, SettingsError
from fbc.euromap63.collector import Client, NoAnswer, Refused
from fbc.euromap63.collector.doctor import diagnose
from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.files.codes import Code
from fbc.shares.local import LocalShare
from fbc.shares.opening import open_share
from tests.support.press import Press, Running, collector_ini, column
from tests.support.process import fbc


@pytest.fixture
def press(tmp_path):
    with Press(tmp_path / "press").in_thread() as running:
        yield running


@pytest.fixture
def client(press):
    with Client.at(press.folder, settle=0.1, writable=True) as made:
        yield made


@pytest.fixture
def ask(tmp_path, press, capsys):
    def run(verb, *arguments, keys="WRITABLE=yes", as_json=True):
        (tmp_path / "fbc.ini").write_text(collector_ini("SETTLE=0.1", keys))
        command(tmp_path / "fbc.ini", "press", verb, list(map(str, arguments)), as_json, None)
        printed = capsys.readouterr().out
        return json.loads(printed) if as_json else printed

    return run


def files(press):
    return sorted(path.name for path in press.folder.iterdir())


def test_on_a_local_folder_and_on_samba(folder):
    keys = dict(line.lower().split("=")[:1] + line.split("=")[1:] for line in folder.login.splitlines())
    with Press(folder.path).in_thread() as press, Client.at(folder.spelling, settle=0.1, **keys) as client:
        press.just_started = True
        assert [client.connect(), client.connect()] == [True, False]
        assert client.getinfo().items["MachVendor"] == "Scripted"
        assert client.read(["ActStsMach", "ActTmpBrlZn[1,2]"]) == {
            "ActStsMach": "0A000",
            "ActTmpBrlZn[1,2]": 1.5,
        }
        assert files(press) == []


def test_it_takes_the_lowest_free_number_and_leaves_what_is_not_its_own(press, client):
    theirs = {"SESS0000.RSP": b"00000001 PROCESSED;", "sess0001.req": b"00000001 CONN", "x.job": b"JOB"}
    for name, data in theirs.items():
        (press.folder / name).write_bytes(data)
    client.getid()
    assert [name for name, _ in press.requests] == ["SESS0002.REQ"]
    assert {path.name: path.read_bytes() for path in press.folder.iterdir()} == theirs


def test_several_hosts_at_once_each_get_their_own_answer(press):
    def host(token):
        with Client.at(press.folder, settle=0.1, max_sessions=2) as client:
            return [client.read([token]) for _ in range(3)]

    with ThreadPoolExecutor() as pool:
        answers = list(pool.map(host, ["ActTimCyc", "ActStsMach", "SetDescPrt"]))
    assert answers == [[{"ActTimCyc": 12.5}] * 3, [{"ActStsMach": "0A000"}] * 3, [{"SetDescPrt": "Lid"}] * 3]
    assert len(press.jobs) == 9


def test_a_request_that_is_not_answered_is_withdrawn(press):
    press.on = False
    with (
        Client.at(press.folder, timeout=0.1, writable=True) as client,
        pytest.raises(NoAnswer, match="withdrawn"),
    ):
        client.set({"SetTimCyc": 9})
    assert files(press) == []


def test_an_error_code_is_a_sentence(press, client):
    press.offline = True
    with pytest.raises(Refused, match="The machine is offline") as raised:
        client.getinfo()
    assert raised.value.fault.code is Code.OFFLINE


@pytest.mark.parametrize(
    "values", [{"a;ABORT": 1}, {"SetDescPrt": "a\r\nb"}, {"SetDescPrt": "漢"}, {"SetTimCyc": None}]
)
def test_what_cannot_be_written_is_not_sent(press, client, values):
    with pytest.raises(InputError):
        client.set(values)
    assert press.requests == []


@pytest.mark.parametrize("dataset", [b"\x00\xff data", {"a.txt": b"1", "sub/b.bin": b"2"}])
def test_a_data_set_goes_there_and_back(press, ask, tmp_path, dataset):
    press.dataset = dataset
    ask("upload", tmp_path / "mould")
    press.dataset = None
    ask("download", tmp_path / "mould", "archive1")
    assert (press.dataset, files(press)) == (dataset, [])
    assert '.set" "archive1"\r\n' in press.commands("DOWNLOAD")[0]


def test_set_writes_each_value_in_its_form(press, ask):
    told = ask("set", "SetTimCyc=9.5", "SetDescPrt=0042", "@Lot=007", "ActTmpBrlZn[1,2]=230")
    assert [each["result"] for each in told["results"]] == ["PROCESSED"] * 4
    assert press.commands("SET") == [
        "SET SetTimCyc 9.5",
        'SET SetDescPrt "0042"',
        'SET @Lot "007"',
        "SET ActTmpBrlZn[1,2] 230",
    ]


def test_one_refused_set_is_named_and_the_others_are_done(press, ask):
    with pytest.raises(PeerError, match="SetTimMach was not set: The machine does not know"):
        ask("set", "SetTimMach=08300020000627", "SetTimCyc=9")
    assert press.commands("SET") == ["SET SetTimMach 08300020000627", "SET SetTimCyc 9"]


@pytest.mark.parametrize(
    "command_text", ["SET SetTimCyc 9;", 'DOWNLOAD "a" ACTIVE START IMMEDIATE;', "SET a b c;"]
)
def test_changes_need_writable(press, ask, tmp_path, command_text):
    job = tmp_path / "my.job"
    job.write_text(f'JOB my RESPONSE "my.log";\n{command_text}\n')
    for call in (["set", "SetTimCyc=9"], ["download", job], ["job", job]):
        with pytest.raises(SettingsError, match="WRITABLE=yes"):
            ask(*call, keys="")
    assert press.requests == []


def test_a_job_file_is_executed_and_its_output_stays(press, ask, tmp_path):
    (tmp_path / "my.job").write_text('JOB set RESPONSE "my.log";\nGETID "ids.dat";\n', "utf-16")
    told = ask("job", tmp_path / "my.job", keys="")
    assert ([entry["result"] for entry in told["entries"]], files(press)) == (
        ["PROCESSED"] * 2,
        ["ids.dat", "my.log"],
    )


def test_read_names_a_mistyped_token(ask):
    assert ask("read", "ActTimCyc,@Lot")["values"] == {"ActTimCyc": 12.5, "@Lot": "007"}
    with pytest.raises(PeerError, match=r"did you mean ActTimCyc\?"):
        ask("read", "ActTimCycle")


def test_abort(press, ask):
    press.running["spc"] = Running("REPORT", "spc.dat", [])
    assert "spc (spc.dat)" in ask("getinfo", as_json=False)
    ask("abort", "report", "spc")
    with pytest.raises(Refused, match="Nothing of that name"):
        ask("abort", "report", "spc")


@pytest.mark.parametrize(
    "call", [["abort"], ["abort", "job"], ["conect"], ["set", "a"], ["set", "SetTimCyc=9,5"]]
)
def test_wrong_calls(press, ask, call):
    with pytest.raises(SettingsError):
        ask(*call)
    assert press.requests == []


def test_the_command_works_on_an_unchanged_machine_ini(press, tmp_path):
    ini = tmp_path / "MACHINE.INI"
    ini.write_text(
        "[MACHINES ]\n1=MACHINE_1\n[MACHINE_1]\nSESSIONPATH=press\nMAXSESSIONS=3\nIPADDRESS =127.0.0.1\n"
    )
    done = fbc("ask", ini, "MACHINE_1", "connect", "--json")
    assert (done.returncode, json.loads(done.stdout)["result"]) == (0, "PROCESSED")
    press.on = False
    done = fbc("ask", ini, "MACHINE_1", "connect", "--timeout", "0.2")
    assert (done.returncode, "withdrawn" in done.stderr, "Traceback" in done.stderr) == (1, True, False)


def test_run_once_arms_and_then_collects(press, tmp_path):
    (tmp_path / "fbc.ini").write_text(collector_ini("SETTLE=0.1"))
    assert fbc("run", tmp_path / "fbc.ini", "--once").returncode == 0
    press.shot(3)
    assert fbc("run", tmp_path / "fbc.ini", "--once").returncode == 0
    assert (column(tmp_path, "COUNT"), len(press.commands("REPORT"))) == ([1, 2, 3], 1)


def findings(press, **keys):
    settings = CollectorSettings(session_path=str(press.folder), settle=0.1, **keys)
    return [
        (each.level, each.check, each.message)
        for each in diagnose(settings, open_share(settings.session_path))
    ]


def test_the_doctor_finds_nothing_at_a_sound_machine(press):
    assert [level for level, _, _ in findings(press)] == ["ok", "ok", "ok"]
    assert (files(press), press.running) == ([], {})


def test_the_doctor_names_stale_files_a_restart_and_a_mistyped_token(press):
    (press.folder / "SESS0000.RSP").write_text("00000001 PROCESSED;")
    press.just_started = True
    stale, connect, token = findings(press, parameters="DATE TIME COUNT ActTimeCyc", timeout=1)
    assert stale == ("warning", "session numbers", "stale files take up 1 of 4: SESS0000.RSP")
    assert (connect[0], "only this once" in connect[2]) == ("warning", True)
    assert (token[0], "did you mean ActTimCyc?" in token[2]) == ("error", True)
    assert files(press) == ["SESS0000.RSP"]


def test_the_doctor_sends_nothing_under_follow(press):
    assert (findings(press, follow="spc.dat")[0][:2], press.requests) == (("warning", "FOLLOW spc.dat"), [])


def test_an_answer_that_another_host_gets_after_our_listing_is_not_overwritten(press, client, monkeypatch):
    write = LocalShare.write

    def after_their_exchange(*arguments, **options):
        monkeypatch.undo()
        (press.folder / "SESS0000.RSP").write_text("00000001 PROCESSED;")
        write(*arguments, **options)

    monkeypatch.setattr(LocalShare, "write", after_their_exchange)
    client.connect()
    assert ([name for name, _ in press.requests], files(press)) == (["SESS0001.REQ"], ["SESS0000.RSP"])


def test_a_job_may_use_any_spelling_of_the_folder(ask, tmp_path):
    (tmp_path / "id.job").write_text('JOB id RESPONSE "H:\\id.log";\nGETID "H:\\id.dat";\n')
    told = ask("job", tmp_path / "id.job", keys="PATHMAP=G:\\E63 => press\n  H:\\ => press")
    assert [entry["result"] for entry in told["entries"]] == ["PROCESSED"] * 2


@pytest.mark.parametrize("verb", ["upload", "download", "job"])
def test_a_local_folder_that_is_not_there_is_named_before_anything_is_sent(ask, tmp_path, press, verb):
    with pytest.raises(InputError, match="nosuch: there is no such folder"):
        ask(verb, tmp_path / "nosuch/file")
    assert press.requests == []


def test_a_responder_is_asked_in_the_spelling_of_its_pathmap(tmp_path, serve):
    (tmp_path / "press").mkdir()
    (tmp_path / "fbc.ini").write_text("[P]\nROLE=responder\nSESSIONPATH=press\nPATHMAP=G:\\E63 => press\n")
    (tmp_path / "id.job").write_text('JOB id RESPONSE "G:\\E63\\id.log";\nGETID "G:\\E63\\id.dat";\n')
    serve(tmp_path / "fbc.ini")
    command(tmp_path / "fbc.ini", "P", "job", [str(tmp_path / "id.job")], True, None)
    assert "ActCntCyc,N," in (tmp_path / "press/id.dat").read_text("cp1252")
