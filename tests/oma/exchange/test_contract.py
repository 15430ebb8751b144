"""Every way by which a surface can come passes the same gate: each kind of engine, and ROLE=lms."""

import re
import sys

import numpy as np
import pytest

from fbc.oma.exchange.engines import Builtin, Engine, Result
from fbc.oma.files import read
from tests.support import lab
from tests.support.lab import DESIGN, FOLDERS, RELAY, Vendor, drop, journal, make, names, records, values
from tests.support.surfaces import Design, made, sdf

PROGRAM = """
import pathlib, shutil, sys
shutil.copy("given/answer", pathlib.Path(sys.argv[2]) / "1.LMS")
if pathlib.Path("given/surface").exists():
    shutil.copy("given/surface", pathlib.Path({folder}) / "1.SDF")
"""


class Given(Engine):
    def calculate(self, request):
        surface = self.folder / "given/surface"
        files = {"1.SDF": surface.read_bytes()} if surface.exists() else {}
        return Result(read((self.folder / "given/answer").read_bytes()), files)


class Altered(Builtin):
    """The built-in engine's own answer is thrown away, as a subclass may do."""

    def calculate(self, request):
        return Given.calculate(self, request) if super().calculate(request) else None


class Way:
    """Sends an order, and lets the design system reply with the given answer and surface."""

    def __init__(self, name, rig):
        self.name, self.rig, self.root = name, rig, rig.folder
        make(self.root, "lds", "lms", "sdf", "in", "given")
        self.vendor = Vendor(self.root / "vendor" if name == "relay" else self.root)

    def section(self):
        if self.name == "lms":
            return f"[LAB]\nROLE=lms\n{FOLDERS}INBOXPATH=in\n"
        if self.name in ("command", "command in place"):
            folder = "sys.argv[2]" if self.name == "command" else "'sdf'"
            (self.root / "calc.py").write_text(PROGRAM.format(folder=folder))
            return DESIGN + "ENGINE=command\nCOMMAND={python} -I -S calc.py {request} {outdir}\n"
        return (
            DESIGN
            + {"relay": RELAY, "plug-in": "ENGINE=given:Given\n", "built-in": "ENGINE=given:Altered\n"}[
                self.name
            ]
        )

    def send(self, lens, surface, keys="", order=None, **answer):
        """The status, its cause and all remarks as one text, and whether a machine could find a surface."""
        answer = lens.lms(**{"LDPATH": "1.SDF"} | answer)
        (self.root / "given/answer").write_bytes(answer)
        if surface is not None:
            (self.root / "given/surface").write_bytes(surface)

        def reply(stem, asked):
            if surface is not None:
                drop(self.vendor.root / "sdf/1.SDF", surface)
            return answer + b"TOKEN=T1\r\nCLICKS=B\r\n"

        self.vendor.answer = reply
        self.rig.start(self.section() + "CURVEUNITS=tind\nLABELS=LTYPEF;MADD, FCOCIN FCOCUP LTYPE\n" + keys)
        at_vendor = self.vendor.work if self.name in ("relay", "lms") else lambda: None
        if self.name == "lms":
            drop(self.root / "in/1.FIL", lens.request(kind="FIL", **order or {}))
            (path,) = self.rig.advance_until(lambda: at_vendor() or list(self.root.glob("in/*/1.FIL")))
            said = records(path)["_FBCSTATUS"]
        else:
            drop(self.root / "lds/1.LDS", lens.request(TOKEN="?", **order or {}))
            path = self.root / "lms/1.LMS"
            self.rig.advance_until(lambda: at_vendor() or path.exists())
            said = " ".join(values(path, "STATUS") + values(path, "XSTATUS"))
        self.result, self.entry = records(path), self.rig.health().details["lens_jobs"][0]
        return said

    def assert_stopped(self, said, cause):
        assert said.startswith("8;"), said
        assert re.search(cause, said), said
        assert not {"LDPATH", "CLICKS"} & self.result.keys()
        assert journal(self.root, "charge/") == []
        if self.name != "lms":  # There, the folder is the vendor's.
            assert names(self.root / "sdf") == []


@pytest.fixture(params=["built-in", "command", "command in place", "plug-in", "relay", "lms"])
def way(request, rig, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setitem(sys.modules, "given", type(sys)("given"))
    sys.modules["given"].Given, sys.modules["given"].Altered = Given, Altered
    return Way(request.param, rig)


@pytest.fixture(scope="module")
def lens():
    return made(Design(step=2))


@pytest.fixture(scope="module")
def progressive():
    return made(Design(sphere=1, addition=2.25, front=6, step=2))


def with_hole(z):
    z[15:18, 20] = np.nan
    return z


BROKEN = {
    "empty": (lambda lens: b"", "is empty"),
    "never written": (lambda lens: b"\0" * 4096, "is empty"),
    "only a head": (lambda lens: b"REQ=SDF\r\nJOB=1\r\nDO=B\r\n", "cut short"),
    "a vendor's head": (lambda lens: b"REQ=SDF\r\nJOB=1\r\n_VER=1\r\n", "cut short"),
    "cut in a row": (lambda lens: lens.sdf()[:9000], "damaged"),
    "cut without REQ": (lambda lens: lens.sdf().partition(b"JOB=1\r\n")[2][:9000], "damaged"),
    "another job": (lambda lens: lens.sdf("2"), "is for job 2"),
    "one eye": (lambda lens: lens.sdf(eyes="R"), "no surface for eye L"),
    "one eye without REQ": (
        lambda lens: lens.sdf(eyes="L").partition(b"JOB=1\r\n")[2],
        "no surface for eye R",
    ),
    "words": (lambda lens: lens.sdf().replace(b";0.000000;", b";1.#INF;", 1), "'1.#INF', is not a number"),
    "holes": (lambda lens: lens.sdf(change=with_hole), r"3 points within the shape are unknown"),
    "small": (
        lambda lens: sdf("1", {eye: z[9:-9, 9:-9] for eye, z in lens.heights.items()}, 40),
        "too small",
    ),
}


@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_surface_is_refused_even_with_verify_off(way, lens, fault):
    damage, cause = BROKEN[fault]
    way.assert_stopped(way.send(lens, damage(lens), "VERIFY=off\n"), cause)


@pytest.mark.parametrize("kind", ["lens", "progressive"])
def test_the_right_surface_passes_without_a_word(way, kind, request):
    lens = request.getfixturevalue(kind)
    assert way.send(lens, lens.sdf(), "VERIFY=refuse\n") == "0"
    assert (way.entry["surface"], way.result["CLICKS"]) == ("verified", "B")
    assert (way.root / "sdf/1.SDF").read_bytes() == lens.sdf()


def test_the_surface_of_a_slightly_different_order_is_stopped(way, lens):
    said = way.send(lens, made(Design(sphere=-2.25, step=2)).sdf(), "VERIFY=refuse\n")
    way.assert_stopped(said, r"sphere: ordered -1\.9\d, measured -2\.2\d \(tolerance 0\.13\)")
    assert way.entry["surface"] == "failed"
    if way.name in ("relay", "lms"):
        assert (way.result["TOKEN"], "counted CLICKS=B" in said) == ("T1", True)


def test_by_default_it_goes_out_with_a_warning(way, progressive, caplog):
    said = way.send(progressive, made(Design(sphere=1, addition=2, front=6, step=2)).sdf())
    assert re.match(r"0.*not as ordered: addition: \w+ 2\.\d\d, measured [12]\.\d\d", said)
    assert "LDPATH" in way.result
    assert [each.levelname for each in caplog.records if "NOT AS ORDERED" in each.message] == ["WARNING"]


def test_a_tolerance_is_a_setting(way, lens):
    assert way.send(lens, made(Design(sphere=-2.25, step=2)).sdf(), "SPHERETOLERANCE=0.3\n") == "0"


def test_a_mirrored_matrix_is_named(way, lens):
    said = way.send(lens, lens.sdf(change=np.fliplr), "VERIFY=refuse\n")
    way.assert_stopped(said, "axis: ordered 30, measured 150")
    assert "MATRIXCONVENTION=mirrored" in said


def test_a_vendors_convention_is_measured_so_and_published_unchanged(way, lens):
    surface = lens.sdf(change=lambda z: -np.fliplr(z))
    assert way.send(lens, surface, "VERIFY=refuse\nMATRIXCONVENTION=Negated, mirrored\n") == "0"
    assert (way.root / "sdf/1.SDF").read_bytes() == surface


@pytest.mark.parametrize(
    ("surface", "order", "answer", "why"),
    [
        (bytes(range(256)), {}, {}, "encrypted, or not in the SDF format"),
        (b"JOB=1\r\n1.0 2.0 3.0\r\n", {}, {"LDTYPE": "XYZ"}, "a XYZ file"),
        (None, {"LTYPEF": "PR;PR"}, {}, "the front is not known"),
        (None, {"FRNT": None}, {}, "the front is not known"),
    ],
)
def test_what_cannot_be_measured_is_said_to_be_unverified(way, lens, surface, order, answer, why):
    said = way.send(lens, surface or lens.sdf(), "VERIFY=refuse\n", order, **answer)
    assert re.match(f"0.*Surface unverified: .*{why}", said)
    assert way.entry["surface"] == "unverified"


def test_an_answer_with_nothing_to_cut_is_stopped(way, lens):
    said = way.send(lens, None, "VERIFY=refuse\n", LDPATH=None)
    assert re.match("8;.*neither .* nor GBASE", said)


def test_generator_curves_that_miss_the_rx_are_stopped(way, lens):
    said = way.send(lens, None, "VERIFY=refuse\n", LDPATH=None, GBASE="-9;-9", GCROS="-10;-10")
    way.assert_stopped(said, "give a power .* off the Rx")


def test_a_linked_path_without_encryption_is_measured(way, lens):
    said = way.send(lens, lens.sdf(change=np.fliplr), "VERIFY=refuse\n", LDPATH="1;FSG;;;;SDF;1.SDF")
    way.assert_stopped(said, "axis")


def test_a_fault_in_measuring_refuses_the_job_and_the_station_goes_on(way, lens, monkeypatch):
    monkeypatch.setattr("fbc.oma.exchange.delivery.verify", lambda *arguments: 1 / 0)
    way.assert_stopped(way.send(lens, lens.sdf()), "cannot be measured .ZeroDivisionError")


KEYS = r"GEN;;;;;keyR1;keyL1" + "\r\n" + r"LDPATH=ENG;;;;;\\SRV\surf\V1.SDF" + "\r\nLDPATH=keyR1;keyL1"


def test_keys_in_ldpath_need_their_setting(way, lens):
    way.assert_stopped(way.send(lens, None, LDPATH=KEYS), "SURFACEKEYS=yes")


def test_keys_in_ldpath_pass_through_unverified(way, lens):
    said = way.send(lens, None, "SURFACEKEYS=yes\nVERIFY=refuse\n", LDPATH=KEYS)
    assert re.match("0.*unverified: LDPATH holds a key", said)
    (path,) = [*way.root.glob("in/done/1.FIL"), *way.root.glob("lms/1.LMS")]
    assert values(path, "LDPATH") == ["GEN;;;;;keyR1;keyL1", r"ENG;;;;;\\SRV\surf\V1.SDF", "keyR1;keyL1"]


@pytest.mark.parametrize(
    ("answer", "warning"),
    [
        ({"GAX": "10;170\r\nGAX=90;90"}, "gives GAX more than once, as 10/170 and 90/90"),
        ({"SPH": "-3;-3"}, "gives SPH, CYL and AX as -3.00 -1.00 x 30"),
        ({"LIND": "1.5;1.5"}, "gives LIND as 1.5, and the order as 1.6"),
        ({"FRNT": "6;6"}, "gives FRNT as 6, and the order as 4"),
        ({"LDCTHK": "3;3"}, "but LDCTHK as 3"),
    ],
)
def test_conflicting_values_in_an_answer_are_reported(way, lens, answer, warning):
    said = way.send(lens, lens.sdf(), **answer)
    assert said.startswith("0")
    assert warning in said


def test_a_value_that_is_repeated_or_transposed_is_no_conflict(way, lens):
    transposed = {"SPH": lens.shifted("SPH", -1), "CYL": "1;1", "AX": "120;120"}
    assert way.send(lens, lens.sdf(), GAX="10;10\r\nGAX=10.0", **transposed) == "0"


def test_what_was_stopped_is_kept_in_the_archive(rig, lens):
    wrong = made(Design(sphere=-2.25, step=2)).sdf()
    Way("command", rig).send(lens, wrong, "VERIFY=refuse\nRETENTION=1 d\n")
    (kept,) = rig.folder.glob("lds/archive/*/1.*.SDF.2.stopped")
    assert kept.read_bytes() == wrong
    rig.clock.step(3 * 86400)
    rig.advance(3601)
    assert list(rig.folder.glob("lds/archive/*")) == []


def test_each_machines_own_file_must_be_whole(rig, lens):
    way = Way("lms", rig)
    drop(rig.folder / "sdf/1-gen.SDF", lens.sdf(eyes="R"))
    said = way.send(lens, lens.sdf(), LDPATH="1.SDF\r\nLDPATH=FSG;ACME;;;SDF;1-gen.SDF")
    way.assert_stopped(said, "1-gen.SDF has no surface for eye L")


@pytest.mark.parametrize("paths", ["1.SDF\r\nLDPATH=2.SDF", "1.SDF;2.SDF"])
def test_every_file_that_an_answer_names_is_measured(rig, lens, paths):
    way = Way("lms", rig)
    drop(rig.folder / "sdf/2.SDF", lens.sdf(change=np.fliplr))
    way.assert_stopped(way.send(lens, lens.sdf(), "VERIFY=refuse\n", LDPATH=paths), "axis")


@pytest.mark.parametrize(
    ("change", "answer", "cause"),
    [(np.fliplr, {"LDPATH": r"Q:\elsewhere\x.SDF"}, "axis"), (None, {"LDCRYPT": 1}, "is empty")],
)
def test_no_file_is_published_unseen(rig, lens, change, answer, cause):
    way = Way("command", rig)
    way.assert_stopped(
        way.send(lens, lens.sdf(change=change) if change else b"", "VERIFY=refuse\n", **answer), cause
    )


def test_a_file_for_each_eye_is_one_surface(rig, lens):
    way = Way("lms", rig)
    drop(rig.folder / "sdf/1L.SDF", lens.sdf(eyes="L"))
    assert way.send(lens, lens.sdf(eyes="R"), LDPATH="1.SDF;1L.SDF") == "0"


def test_the_lab_measures_against_its_whole_job_though_the_request_was_cut(rig, lens):
    way = Way("lms", rig)
    (rig.folder / "lms/V.LDI").write_bytes(b"REQ=LDI\r\nDEF=V\r\nD=SPH;CYL;AX\r\nENDDEF=V\r\n")
    said = way.send(lens, lens.sdf(), "VERIFY=refuse\n", {"PRVM": "2;2", "PRVA": "90;90"})
    assert "PRVM" not in records(way.vendor.requests[0])
    way.assert_stopped(said, "prism: ordered 2.00 base 90, measured 0.00")


def test_a_routed_engine_has_the_stations_verify_and_its_own_convention(rig, lens):
    way = Way("command", rig)
    engine = way.section().removeprefix(DESIGN)
    way.section = lambda: (
        f"{DESIGN}VERIFY=refuse\nMATRIXCONVENTION=negated\nROUTE=DIA=* => OTHER\n[OTHER]\n{engine}"
    )
    way.assert_stopped(way.send(lens, lens.sdf(change=np.negative)), "set MATRIXCONVENTION=negated")


def test_the_built_in_engines_own_surface_is_measured(rig, monkeypatch):
    """As if its calculation had a fault."""
    from fbc.oma.optics import lens, refraction

    def too_steep(rx, index, *others):
        return refraction.back_surface(rx, index - 0.03, *others)

    monkeypatch.setattr(lens, "back_surface", too_steep)
    make(rig.folder)
    answer = lab.ask(rig.start(DESIGN + "VERIFY=refuse\n"), lab.request(SPH="-6;-6"))
    assert re.match(r"8;.*sphere: ordered -6.00, measured -6\.[34]", records(answer)["STATUS"])
