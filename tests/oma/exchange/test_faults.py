"""Each flow with its Nth operation failing, while the other side takes every file the moment it appears."""

import pytest

from fbc.oma.exchange.submission import Batch, Submitter
from fbc.service.roles import ROLES
from tests.support import lab
from tests.support.faults import MODES
from tests.support.lab import (
    DESIGN,
    FOLDERS,
    RELAY,
    Vendor,
    before_each_operation,
    drop,
    journal,
    leftovers,
    make,
    names,
    oma,
    records,
    request,
)
from tests.support.rig import DrivenClock, Rig, at_every_operation

every_mode = pytest.mark.parametrize("mode", MODES)
LAB = f"[LAB]\nROLE=lms\n{FOLDERS}"


class Consumer:
    """A lab's system. It notes each answer with the surface that stood behind it."""

    def __init__(self, root):
        self.root = root
        self.answers = []

    def __call__(self):
        surface = self.root / "sdf/1.SDF"
        data = surface.read_bytes() if surface.exists() else None
        if data not in (None, b"old"):
            assert data.endswith(b"\r\n"), "a torn surface"
            assert len(lab.values(data, "SURFMT")) == 2, "a torn surface"
        for path in self.root.glob("lms/*.LMS"):
            self.answers.append((records(path), data))
            path.unlink()


def finish(rig, *peers):
    def idle():
        for peer in peers:
            peer()
        return (
            not leftovers(rig.folder) and not list(rig.folder.glob("lds/*.LDS")) and not rig.health().backlog
        )

    rig.advance(5)
    rig.advance_until(idle)
    rig.advance(30)
    assert idle()
    assert rig.health().faults == {}


@every_mode
@pytest.mark.parametrize("refused", [False, True])
def test_lds_to_lms(tmp_path, mode, refused):
    def flow(rig, arm):
        make(rig.folder)
        consumer = Consumer(rig.folder)
        drop(rig.folder / "sdf/1.SDF", b"old")
        drop(rig.folder / "lds/1.LDS", request(TOKEN="?", ADD="2;2" if refused else None))
        before_each_operation(rig, consumer)
        arm()
        finish(rig.start(DESIGN), consumer)
        ((answer, surface),) = consumer.answers
        charges = [(charge["token"], charge["clicks"]) for charge in journal(rig.folder, "charge/")]
        if refused:
            assert (answer["STATUS"][0], surface, charges) == ("3", None, [])
        else:
            assert (answer["STATUS"], surface[:7], charges) == ("0", b"REQ=SDF", [(answer["TOKEN"], "B")])
        assert [path.suffix for path in sorted(rig.folder.glob("lds/archive/*/*"))] == [".LDS", ".LMS"]

    at_every_operation(tmp_path, mode, flow, quick=5)


@every_mode
def test_relay(tmp_path, mode):
    def flow(rig, arm):
        make(rig.folder)
        consumer, vendor = Consumer(rig.folder), Vendor(rig.folder / "vendor")
        drop(rig.folder / "lds/1.LDS", request(TOKEN="?"))
        before_each_operation(rig, lambda: (consumer(), vendor.work()))
        arm()
        finish(rig.start(DESIGN + RELAY), consumer, vendor.work)
        ((answer, surface),) = consumer.answers
        assert (answer["STATUS"], answer["TOKEN"], surface) == ("0", "T1", lab.surface("1"))
        assert (len(vendor.requests), len(journal(rig.folder, "charge/"))) == (1, 1)
        assert (
            names(vendor.root / "lms")
            == journal(rig.folder, "request/")
            == journal(rig.folder, "name/")
            == []
        )

    at_every_operation(tmp_path, mode, flow, quick=6)


@every_mode
def test_a_relayed_notice(tmp_path, mode):
    def flow(rig, arm):
        make(rig.folder)
        vendor = Vendor(rig.folder / "vendor")
        drop(rig.folder / "lds/1.LDS", oma("INF", "1", TOKEN="T1", XSTATUS="B;107;Shipped;N"))
        before_each_operation(rig, vendor.work)
        arm()
        finish(rig.start(DESIGN + RELAY), vendor.work)
        assert (len(vendor.notices), len(journal(rig.folder, "notice/")), names(rig.folder / "lms")) == (
            1,
            1,
            [],
        )

    at_every_operation(tmp_path, mode, flow, quick=3)


@every_mode
def test_a_job_through_the_inbox(tmp_path, mode):
    def flow(rig, arm):
        make(rig.folder, "in")
        vendor, done = Vendor(rig.folder), []

        def peers():
            vendor.work()
            for path in rig.folder.glob("in/*/*.FIL"):
                done.append(records(path))
                path.unlink()

        drop(rig.folder / "in/1.FIL", request(kind="FIL", FRNT=None))
        before_each_operation(rig, peers)
        arm()
        rig.start(LAB + "INBOXPATH=in\nBRS=yes\nVERIFY=off\n").advance_until(lambda: done)
        finish(rig, peers)
        assert [(job["_FBCSTATUS"], job["TOKEN"], job["FRNT"]) for job in done] == [("0", "T2", "4.50;4.50")]
        assert [records(each)["REQ"] for each in vendor.requests] == ["BRS", "LDS"]
        assert names(rig.folder / "in") == names(rig.folder / "lms") == []

    at_every_operation(tmp_path, mode, flow, quick=5)


@every_mode
def test_a_job_in_place(tmp_path, mode):
    def flow(rig, arm):
        make(rig.folder, "jobs")
        vendor, path = Vendor(rig.folder), rig.folder / "jobs/1.FIL"
        drop(path, request(kind="FIL", CRIB="70;70", XSTATUS="B;108;At the generator;N"))
        before_each_operation(rig, vendor.work)
        arm()
        rig.start(LAB + "JOBPATH=jobs\n").advance_until(lambda: "_FBCNOTIFIED" in records(path))
        finish(rig, vendor.work)
        assert (records(path)["TOKEN"], lab.values(path, "_FBCWAS")) == ("T1", ["CRIB;70;70"])
        assert (len(vendor.requests), len(vendor.notices), names(rig.folder / "lms")) == (1, 1, [])

    at_every_operation(tmp_path, mode, flow, quick=5)


@every_mode
def test_submit(tmp_path, mode, monkeypatch):
    """After a death, or a failure that it reports, the user runs the same command again."""
    batches = []

    def start(self, real=Submitter.start):
        batches.append(
            self.context.shared("batch", lambda: Batch([self.context.ini_path.with_name("1.FIL")]))
        )
        real(self)

    monkeypatch.setattr(Submitter, "start", start)
    monkeypatch.setitem(ROLES, "lms", f"{Submitter.__module__}:Submitter")

    def flow(rig, arm):
        vendor, path = Vendor(rig.folder), rig.folder / "1.FIL"
        drop(path, request(kind="FIL"))
        before_each_operation(rig, vendor.work)
        arm()
        while rig.start(LAB).advance_until(lambda: batches[-1].receipts)[path].verdict.status:
            rig.kill()
        assert (records(path)["TOKEN"], records(path)["CRIB"], len(vendor.requests)) == ("T1", "62;62", 1)
        assert names(rig.folder / "lms") == leftovers(rig.folder) == []

    at_every_operation(tmp_path, mode, flow, quick=5)


SHARED = DESIGN.replace("PATH=", "PATH=../")


@pytest.mark.parametrize("mode", ["die", "die-after"])
def test_a_dead_process_is_taken_over_wherever_it_died(tmp_path, mode):
    def flow(rig, arm):
        root, rig.folder = rig.folder, rig.folder / "first"
        make(root)
        consumer, second = Consumer(root), Rig(root / "second", DrivenClock())
        second.clock.step(-86400 * 400)
        drop(root / "lds/1.LDS", request(TOKEN="?"))
        before_each_operation(rig, consumer)
        before_each_operation(second, consumer)
        rig.start(SHARED)
        rig._boot = lambda: None  # This one stays dead.
        arm()
        rig.advance(3)
        try:
            second.start(SHARED).advance(100)
        finally:
            second.kill()
        ((answer, surface),) = consumer.answers
        assert (answer["STATUS"], surface[:7]) == ("0", b"REQ=SDF")
        assert names(root / "lds") == leftovers(root) == []
        assert len(journal(rig.folder, "charge/") + journal(second.folder, "charge/")) <= 1

    at_every_operation(tmp_path, mode, flow, quick=8)


@pytest.fixture
def pair(tmp_path):
    """The first relays to a vendor, so that its job takes as long as the test likes."""
    make(tmp_path)
    clock = DrivenClock()
    first, second = Rig(tmp_path / "first", clock), Rig(tmp_path / "second", clock)
    vendor = Vendor(first.folder / "vendor")
    drop(tmp_path / "lds/1.LDS", request())
    first.start(SHARED + RELAY + "TIMEOUT=1000\n").advance(3)
    second.start(SHARED)
    yield first, second, vendor
    first.kill()
    second.kill()


def test_a_slow_job_of_a_living_process_is_not_taken_over_and_its_successor_waits(pair, tmp_path):
    first, second, vendor = pair
    consumer = Consumer(tmp_path)

    def both():
        for each in (first.settle, consumer, second.settle, consumer):
            each()

    drop(tmp_path / "lds/1.LDS", request(SPH="1;1"))
    first.clock.advance(300, both)
    assert consumer.answers == []
    for _ in range(10):
        vendor.work()
        first.clock.advance(1, both)
    assert [float(answer["LDSPH"].split(";")[0]) for answer, _ in consumer.answers] == [-2, 1]


@pytest.mark.parametrize("late", [{}, {"STATUS": "3;Too late"}])
def test_a_process_that_wakes_after_its_takeover_changes_nothing(pair, tmp_path, late):
    first, second, vendor = pair
    second.advance(100)
    ours = {path: path.read_bytes() for path in (tmp_path / "lms/1.LMS", tmp_path / "sdf/1.SDF")}
    archived = {path: path.read_bytes() for path in tmp_path.glob("lds/archive/*/*")}
    vendor.answer = lambda stem, asked: vendor.design(stem, asked, **late)
    vendor.work()
    first.advance(10)
    assert {path: path.read_bytes() for path in (*ours, *archived)} == ours | archived
    assert leftovers(tmp_path) == []
    assert first.health().backlog == 0
