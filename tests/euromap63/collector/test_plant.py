"""A collector and a responder as two real processes, with Samba, a broker and a database between them."""

from fbc.euromap63.collector import Client
from fbc.service.config import load_config
from tests.support.press import stored
from tests.support.process import fbc, wait_for

SHOTS = 5000


def write_inis(tmp_path, folder, machine_keys, host_keys):
    place = f"SESSIONPATH={folder.spelling}\n{folder.login}"
    machine, host = tmp_path / "machine/fbc.ini", tmp_path / "host/fbc.ini"
    for ini, role, keys in ((machine, "responder", machine_keys), (host, "collector", host_keys)):
        ini.parent.mkdir()
        ini.write_text(f"[PRESS]\nROLE={role}\n{place}{keys}")
    return machine, host


def test_5000_fast_shots_through_rotations_a_kill_and_outages(tmp_path, samba, broker, postgres, serve):
    folder = samba.folder()
    keys = "PARAMETERS=DATE, TIME, COUNT, ActCntCyc, ActTimCyc\n"
    keys += "JOBNAME=fbc\nROTATESIZE=8 KiB\nSETTLE=0.2\nWRITABLE=yes\n"
    sinks = broker.section("BROKER") + postgres.section("DATABASE")
    machine, host = write_inis(tmp_path, folder, "CYCLETIME=0.001\nSHOTS=0\n", keys + sinks)
    heard = broker.listen("fbc/PRESS/row")
    rotations = set()

    def collected(rows):
        def reached():
            rotations.update(path.suffix for path in folder.path.glob("fbcr.[0-9]*"))
            return len(heard.messages) >= rows

        wait_for(reached, f"{rows} rows", 120)

    def run_to(shots):
        """In stages, so that shots fall into each outage however fast or slow this computer is."""
        with Client(settings) as client:
            assert client.set({"SetCntCyc": before + shots}) == {"SetCntCyc": None}

    settings = load_config(host).settings["PRESS"]
    serve(machine)
    collector = serve(host)
    collector.wait_for_log("armed job fbcr")
    with Client(settings) as client:
        before = client.read(["ActCntCyc"])["ActCntCyc"]
    run_to(2500)
    collected(1000)
    collector.kill()
    collector = serve(host)
    collected(2000)
    broker.stop()
    postgres.stop()
    run_to(4000)
    wait_for(lambda: len(stored(host.parent)) >= 3000, "rows during the outage")
    collector.kill()
    run_to(SHOTS)
    collector = serve(host)
    broker.start()
    postgres.start()
    collected(SHOTS)

    counts = list(range(1, SHOTS + 1))
    heard.wait(lambda payloads: {each["values"]["COUNT"] for each in payloads} == set(counts), 120)
    rows = stored(host.parent)
    assert [row.seq for row in rows] == [row.values["COUNT"] for row in rows] == counts
    assert [row.values["ActCntCyc"] - before for row in rows] == counts
    query = "SELECT data FROM fbc_entries WHERE kind = 'row' ORDER BY seq"
    wait_for(lambda: len(postgres.query(query)) >= SHOTS, "the database", 120)
    assert [data["COUNT"] for (data,) in postgres.query(query)] == counts
    assert stored(host.parent, "gap") == stored(host.parent, "set-aside") == []
    assert len(rotations) >= 3
    assert "armed job" not in collector.log


def test_a_restarted_responder_is_armed_again_unattended(tmp_path, folder, serve):
    machine, host = write_inis(
        tmp_path, folder, "CYCLETIME=0.02\n", "EVENTS=ALARMS\nPARAMETERS=COUNT\nSETTLE=0.2\nSILENCE=1\n"
    )
    responder = serve(machine)
    collector = serve(host)
    collector.wait_for_log("armed job")
    wait_for(lambda: len(stored(host.parent)) >= 30, "rows")
    responder.kill()
    serve(machine)
    wait_for(
        lambda: [row.values["COUNT"] for row in stored(host.parent)].count(3) == 2, "rows after the restart"
    )
    wait_for(lambda: collector.log.count("started anew") == 2, "word of the restart")
    assert fbc("ask", machine, "PRESS", "connect").returncode == 0
    assert stored(host.parent, "gap") == []
