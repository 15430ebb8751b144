"""Every label of the table is set in turn, and none is ignored in silence."""

import re

import pytest

from fbc.oma.files import standard_labels
from fbc.oma.optics import LABELS
from tests.support.lab import DESIGN, FOLDERS, Vendor, ask, drop, lines, make, oma, records, values
from tests.support.lenses import trace

TABLE = standard_labels()
QUIET = ("harmless", "result")
SHAPE = "".join(f"{line}\r\n" for line in trace([24] * 24)).encode()
PLAIN = {"SPH": "3;3", "CYL": "-1;-1", "AX": "30;30", "PRVM": "1;1", "PRVA": "90;90", "LIND": "1.5;1.5"}
PLAIN |= {"FRNT": "7;7", "BACK": "-6;-6", "BCTHK": "12;12", "DIA": "70;70", "MINCTR": "2;2", "MINEDG": "1;1"}
PLAIN |= {"IPD": "31;31", "DBL": "18", "OCHT": "25;25", "DOSDF": "N"}
LENS = """STATUS GBASEX GCROSX GAX LDPRVM LDPRVA CTHICK THKP THNP CRIB ELLH FLATA FLATB SAGBD
    SMOCIN SMOCUP SBBCIN SBBCUP SBFCIN SBFCUP"""
THIN = {"SPH": "-1;-1", "BCTHK": "4;4", "BACK": "-8;-8"}
HOLE = "B;C;20;5;1.4"

# Values that a lens can have, and that make a difference to the plain job.
VALUES = {"LIND": 1.6, "TIND": 1.6, "DIA": 66, "FRNT": 8, "FRNTR": 100, "BACK": -1, "BACKR": 30, "DBL": 20}
VALUES |= {"CRIB": 62, "CRIBRNDOK": 0, "BLKM": 2, "CTHICK": 8, "MINCTR": 8, "MINAVG": 8, "MINBACK": 9}
VALUES |= {"MINFRT": 9, "MINDIA": 80, "MINBCTHK": 14, "MPD": 72, "IPD": 29, "NPD": 29, "BVD": 12, "RVD": 13}
VALUES |= {"CIRC": 170, "CIRC3D": "150;160", "SMDMAX": "1;1;1;1", "DRILL": "B;20;5;1.4", "DRILLE": HOLE}
VALUES |= {"DRILLS": "B;1;180;;;;1;4", "LTYP": "PR", "OCHT": 20, "SEGHT": 20, "SEGDHT": 20}
VALUES |= {"FCSGIN": 4, "PIND": 1.6, "ZFMT": 0, "LNAM": "Office"}
VALUES |= dict.fromkeys(("ELLH", "FLATA", "FLATB", "HBOX", "VBOX", "FED"), 60)
VALUES |= dict.fromkeys(("BLKD", "BLKMIN", "RNGD", "MINBLOCK"), 64)

# Records that mean something only beside another, or only without one.
BESIDE = {"BVD": {"RVD": "13;13"}, "NPD": {"IPD": None}, "SEGHT": {"OCHT": None}, "SEGDHT": {"OCHT": None}}
BESIDE |= {"SMDMAX": {"SBOCIN": "3;3"}, "BETHK": THIN | {"BACK": None}, "BACK": THIN}
BESIDE |= {label: {"MINDRL": "5;5"} for label in ("DRILL", "DRILLE", "DRILLS")}
BESIDE |= {"MAXDRL": {"DRILLE": HOLE, "MINDRL": "5;5"}}


def value_of(label):
    if label.name in VALUES:
        return VALUES[label.name]
    if label.lens_class == "permission":
        return 0
    if label.allowed and label.type != "list":
        return label.allowed[{"codes": -2, "literal": 0}.get(label.type, -1)]
    return {"numeric": 2.5, "integer": 2, "range": "-1|1", "list": "1,2,3"}.get(label.type, "1")


def job(kind, name, label=None, beside=None):
    """A dataset's header comes without rows, and a row without its header."""
    plain = oma(kind, name, **PLAIN | (beside or {}) | ({label.name: None} if label else {}))
    return plain + (f"{label.name}={value_of(label)}\r\n".encode() if label else b"") + SHAPE


def swept():
    """REQ, JOB and the like steer the exchange, which has its own tests. TRCFMT is in the plain job."""
    return [label for label in TABLE.values() if label.lens_class != "control" and label.name != "TRCFMT"]


def names(label, texts):
    return any(re.search(rf"(?<!\w){label.name}(?!\w)", text) for text in texts)


def lens(answer):
    made = records(answer)
    return [made.get(label) for label in LENS.split()]


def test_the_design_side_uses_reports_or_refuses_every_label_that_is_not_harmless(rig):
    make(rig.folder)
    rig.start(DESIGN + "CURVEUNITS=tind\nRETENTION=0\n")
    plain = ask(rig, job("LDS", "1"))
    assert (records(plain)["STATUS"], values(plain, "XSTATUS")) == ("0", [])
    wrong = {}
    for label in swept():
        beside = BESIDE.get(label.name)
        before = ask(rig, job("LDS", "1", None, beside)) if beside else plain
        answer = ask(rig, job("LDS", "1", label, beside))
        said = values(answer, "XSTATUS") + values(answer, "STATUS")
        same = lens(answer) == lens(before)
        right = {
            "used": not same or names(label, said),
            "reported": names(label, said),
            "refused": records(answer)["STATUS"].startswith(f"3;{label.name} "),
        }.get(label.lens_class, same and not values(answer, "XSTATUS"))
        if not right:
            wrong[label.name] = said
    assert not wrong, str(wrong)


def test_the_lab_side_sends_or_reports_every_label_that_is_not_harmless(rig):
    vendor = Vendor(rig.folder)
    make(rig.folder, "in")
    vendor.answer = lambda stem, asked: oma("LMS", asked["JOB"], STATUS=0)
    listed = ";".join(PLAIN)
    drop(rig.folder / "lms/V.LDI", f"REQ=LDI\r\nDEF=V\r\nD={listed}\r\nENDDEF=V\r\n".encode())
    rig.start(f"[LAB]\nROLE=lms\n{FOLDERS}INBOXPATH=in\nCURVEUNITS=tind\n")
    wrong = {}
    for label in swept():
        drop(rig.folder / "in/1.FIL", job("FIL", "1", label))
        done = rig.folder / "in/done/1.FIL"
        rig.advance_until(lambda done=done: vendor.work() or done.exists())
        said = [text for text in records(done)["_FBCSTATUS"].split(";") if "ot sent" in text]
        done.unlink()
        sent = any(line.startswith(f"{label.name}=") for line in lines(vendor.requests.pop()))
        assert names(TABLE["TRCFMT"], said)
        if (sent or names(label, said)) == (label.lens_class in QUIET):
            wrong[label.name] = said
    assert not wrong, str(wrong)


@pytest.mark.parametrize("lens_class", ["used", "permission", "reported", "refused"])
def test_our_ldi_asks_for_every_label_that_is_not_harmless(lens_class):
    wanted = {
        name for name, label in TABLE.items() if label.lens_class == lens_class and label.type != "rows"
    }
    assert wanted
    assert wanted - set(LABELS) <= {"SURFMT", "PASSFMT"}


def test_no_power_or_prism_of_an_order_is_listed_as_harmless():
    """What is left was measured on a lens, or describes a block, a frame or an edge."""
    harmless = [label for label in TABLE.values() if label.lens_class == "harmless"]
    powers = [label.name for label in harmless if label.unit in ("D", "prism")]
    assert [name for name in powers if not name.startswith(("IN", "VTOL"))] == [
        "BEVC",
        "BLKB",
        "FCRV",
        "MBASE",
        "SHLFC",
    ]
