import contextlib
import dataclasses
import getpass
from concurrent.futures import ThreadPoolExecutor

import pytest
import smbclient

from fbc.shares.location import Login, parse_location
from fbc.shares.opening import open_share
from fbc.shares.share import Change, Held, LoginRefused, Unreachable
from tests.support.process import free_port, wait_for
from tests.support.samba import PASSWORD, Samba

LOGIN = Login(getpass.getuser(), lambda: PASSWORD, "the test")


def opened(spelling, **changes):
    return contextlib.closing(
        open_share(parse_location(spelling, None), dataclasses.replace(LOGIN, **changes))
    )


def answers(share):
    with contextlib.suppress(Unreachable):
        return share.list() is not None


def test_a_wrong_password_is_named_and_a_mended_one_is_tried_at_once(samba):
    password = ["not-this-one"]
    with opened(samba.folder().spelling, password=lambda: password[0]) as share:
        with pytest.raises(LoginRefused, match="refuses the login of the user") as refusal:
            share.list()
        assert password[0] not in str(refusal.value)
        password[0] = PASSWORD
        assert share.list() == []


def test_a_wrong_share_and_a_closed_port_are_named(samba):
    with (
        opened(f"smb://127.0.0.1:{samba.port}/shar") as share,
        pytest.raises(Unreachable, match='no share "shar"'),
    ):
        share.list()
    with (
        opened(f"smb://127.0.0.1:{free_port()}/x") as share,
        pytest.raises(Unreachable, match="cannot be reached"),
    ):
        share.list()


def test_a_server_with_only_smb1_is_named():
    with (
        contextlib.closing(Samba("server min protocol = NT1", "server max protocol = NT1")) as server,
        opened(server.folder().spelling) as share,
        pytest.raises(Unreachable, match="only SMB1"),
    ):
        share.list()


@pytest.mark.parametrize(
    ("settings", "changes"),
    [
        (["server smb encrypt = required"], {}),
        (["server max protocol = SMB2_02"], {}),
        (["map to guest = Bad User", "guest ok = yes", f"force user = {LOGIN.username}"], {"username": ""}),
    ],
    ids=["encrypted", "SMB 2.0.2", "guest"],
)
def test_other_kinds_of_server(settings, changes):
    data = bytes(range(256)) * 1000
    with contextlib.closing(Samba(*settings)) as server, opened(server.folder().spelling, **changes) as share:
        share.publish("a", data)
        assert share.read("a", len(data)) == data
        assert [entry.name for entry in share.list()] == ["a"]


def test_a_file_that_the_other_side_holds(samba):
    folder, cache = samba.folder(), {}
    other = {"username": LOGIN.username, "password": PASSWORD, "port": samba.port, "connection_cache": cache}
    name = rf"\\127.0.0.1\share\{folder.path.name}\a"
    with opened(folder.spelling) as share:
        with smbclient.open_file(name, "wb", **other):
            for call in (
                lambda: share.read("a", 9),
                lambda: share.append("a", b"x"),
                lambda: share.rename("a", "b"),
                lambda: share.remove("a"),
            ):
                with pytest.raises(Held):
                    call()
        with smbclient.open_file(name, "wb", share_access="rwd", **other):
            assert share.read("a", 9) == b""
            with pytest.raises(Held):
                share.fetch("a", 9, closed=True)
        assert [entry.name for entry in share.list()] == ["a"]
    smbclient.reset_connection_cache(connection_cache=cache)


def test_a_call_to_a_frozen_server_ends_at_its_deadline(own_samba):
    with opened(own_samba.folder().spelling, timeout=2.0) as share:
        share.list()
        own_samba.freeze()
        for call in (lambda: share.publish("a", bytes(400_000)), share.list):  # The second must log in.
            with pytest.raises(Unreachable, match="did not answer within 2 s"):
                call()
        own_samba.thaw()
        wait_for(lambda: answers(share))


def test_a_restarted_server_ends_the_watch_and_is_reconnected(own_samba):
    heard = []
    with opened(own_samba.folder().spelling) as share:
        watch = share.watch("", lambda *event: heard.append(event))
        own_samba.stop()
        wait_for(lambda: (Change.LOST, "") in heard)
        assert not watch.alive()
        assert not answers(share)
        own_samba.start()
        wait_for(lambda: answers(share))


def test_many_threads_and_watches_share_one_connection(samba):
    folder = samba.folder()
    with opened(folder.spelling) as share, ThreadPoolExecutor(48) as pool:
        watches = [share.watch("", lambda *event: None) for _ in range(80)]
        list(pool.map(lambda number: share.publish(f"sub/{number}", bytes(300_000)), range(48)))
        assert len(share.list("sub")) == 48
        assert all(watch.alive() for watch in watches)
