"""A lab in which jobs are designed in place, and devices ask for them."""

from tests.support.lab import FOLDERS, RELAY, Vendor, drop, make, oma, values
from tests.support.lab_device import HOST, DirectWire, ScriptedDevice, body_of

ORDER = {
    "DO": "B",
    "SPH": "-2.00;-2.00",
    "CYL": "0;0",
    "AX": "0;0",
    "LIND": "1.5;1.5",
    "TIND": "1.53;1.53",
    "FRNT": "4;4",
    "BACK": "-6;-6",
    "BCTHK": "12;12",
    "DIA": "70;70",
    "MINCTR": "2;2",
    "MINEDG": "1.5;1.5",
    "HBOX": "48;48",
    "VBOX": "34;34",
    "FED": "52;52",
    "DBL": "18",
    "IPD": "30;30",
    "OCHT": "19;19",
}
PRISM = {"PRVM": "3.00;3.00", "PRVA": "90;270"}
_HOST = f"{HOST}LISTEN=127.0.0.1:0\nSDFPATH=sdf\n"
_LAB = f"[LAB]\nROLE=lms\n{FOLDERS}JOBPATH=jobs\nINBOXPATH=in\n"
_DESIGN = f"[DESIGN]\nROLE=lds\n{FOLDERS}MATRIXSTEP=2\n"


class DesignLab:
    """`engine` is builtin, vendor (asked directly), relay (through ROLE=lds), or None for a host alone."""

    def __init__(self, rig, engine="builtin", host_keys=""):
        self.rig, self.path, self.vendor = rig, rig.folder / "jobs/1.FIL", None
        make(rig.folder, "lds", "lms", "sdf", "jobs", "in")
        if engine in ("vendor", "relay"):
            self.vendor = Vendor(rig.folder / "vendor" if engine == "relay" else rig.folder)
        stations = {"builtin": _LAB + _DESIGN, "vendor": _LAB, "relay": _LAB + _DESIGN + RELAY, None: ""}
        self.device = ScriptedDevice(DirectWire(rig.start(_HOST + host_keys + stations[engine])))

    def answer_with(self, *lines, **records):
        """What the vendor adds to its answers from now on."""
        self.vendor.answer = lambda stem, asked: self.vendor.design(stem, asked, **records) + body_of(lines)

    def put(self, *lines, **records):
        """Stores job 1, and gives its bytes."""
        data = oma("FIL", "1", **ORDER | records) + body_of(lines)
        drop(self.path, data)
        return data

    def design(self, *lines, **records):
        order = self.put(*lines, **records)
        self.wait()
        return order

    def change(self, old, new):
        data = self.path.read_bytes()
        assert old.encode() in data
        drop(self.path, data.replace(old.encode(), new.encode(), 1))

    def wait(self, unlike=()):
        """Until the job has been answered, and has another stamp than `unlike`."""

        def is_answered():
            if self.vendor:
                self.vendor.work()
            return values(self.path, "_FBCINPUTS") not in ([], unlike)

        self.rig.advance_until(is_answered)

    def redesign(self, old, new):
        stamp = values(self.path, "_FBCINPUTS")
        self.change(old, new)
        self.wait(stamp)

    def ask(self, kind, labels=None, who=""):
        """The packet for a preset request, or for a device of that type with this label list."""
        if labels is None:
            return self.device.ask(f"REQ={kind} JOB=1 {who}")
        named = f"DEV={kind}" if kind else ""
        number = self.device.request_id(f"{named} {who} DEF=A D={labels} ENDDEF=A")
        return self.device.ask(f"REQ={number} JOB=1")
