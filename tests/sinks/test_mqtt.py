import socket

import pytest

from fbc.sinks.entries import Rows
from tests.support.servers import PASSWORD, USERNAME
from tests.support.shots import collect, shots


def fault(rig):
    return rig.health().faults["deliver"].message


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_the_message_and_its_topic(rig, broker, protocol):
    listener = broker.listen("plant/#")
    rig.start(broker.section("S", TOPIC="plant/{Station}/{kind}", PROTOCOL=protocol))
    collect(rig, Rows(["A"], [[1.5]], ["2026-03-02T09:00:00"]), station="$Hall 1/#2+")
    (payload,) = listener.wait(1)
    (message,) = listener.messages
    assert (message.topic, message.qos) == ("plant/%24Hall 1%2F%232%2B/row", 1)
    assert payload.pop("id")
    assert payload == {
        "station": "$Hall 1/#2+",
        "kind": "row",
        "seq": 1,
        "received": "2026-03-02T08:00:00.000+00:00",
        "machine_time": "2026-03-02T09:00:00",
        "values": {"A": 1.5},
    }


def test_the_status_is_retained_and_follows_a_clean_stop(rig, broker):
    rig.start(broker.section("S"))
    listener = broker.listen("fbc/status/#")
    assert listener.wait(1) == [{"status": "online", "computer": socket.gethostname(), "sink": "S"}]
    assert listener.messages[0].retain
    rig.stop()
    rig.start()
    assert [payload["status"] for payload in listener.wait(3)] == ["online", "offline", "online"]
    assert len({message.topic for message in listener.messages}) == 1


def test_the_will_says_offline_when_the_process_is_killed(broker, serve, tmp_path):
    (tmp_path / "fbc.ini").write_text(broker.section("S", STATUSTOPIC="state/{sink}"))
    listener = broker.listen("state/S")
    service = serve(tmp_path / "fbc.ini")
    listener.wait(1)
    service.kill()
    assert [payload["status"] for payload in listener.wait(2)] == ["online", "offline"]
    assert broker.listen("state/S").wait(1)[0]["status"] == "offline"


def test_a_message_that_the_broker_refuses_stays_owed(rig, broker):
    rules = broker.folder / "acl"
    rules.write_text("topic fbc/status/#\n")
    # With no bound on its queue, mosquitto 2.0.11 also drops the connection, which can outrun its refusal.
    broker.configure(f"acl_file {rules}", "max_queued_messages 1000")
    broker.restart()
    collect(rig.start(broker.section("S")), shots(1, 3))
    assert "refused a message: Not authorized" in fault(rig)
    assert (rig.health().state, rig.health().backlog) == ("failing", 3)
    rules.write_text("topic fbc/#\n")
    broker.restart()
    listener = broker.listen("fbc/PRESS/row")
    rig.advance(5)
    assert [payload["seq"] for payload in listener.wait(3)] == [1, 2, 3]


def test_a_broker_that_takes_one_message_at_a_time(rig, broker):
    broker.configure("max_inflight_messages 1")
    broker.restart()
    listener = broker.listen("fbc/PRESS/row")
    collect(rig.start(broker.section("S")), shots(1, 50))
    assert [payload["seq"] for payload in listener.wait(50)] == list(range(1, 51))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"CAFILE": ""}, "is not trusted"),
        ({"CAFILE": "missing.pem"}, "cannot use CAFILE"),
        ({"CERTFILE": "fbc.ini"}, "cannot use CERTFILE"),
        ({"TLS": "no", "CAFILE": ""}, "TLS"),
    ],
)
def test_a_tls_mistake_names_its_key(rig, secure_broker, keys, said):
    rig.start(secure_broker.section("S", **keys))
    assert said in fault(rig)
    assert PASSWORD not in fault(rig)


def test_a_client_certificate(rig, secure_broker):
    broker = secure_broker
    broker.configure(f"cafile {broker.certificate}", "require_certificate true")
    broker.restart()
    assert rig.start(broker.section("S", USERNAME=USERNAME)).health().faults
    rig.stop()
    collect(rig.start(broker.section("S", CERTFILE=broker.certificate, KEYFILE=broker.key)), shots(1, 1))
    assert (rig.health().faults, rig.health().counts["delivered"]) == ({}, 1)
