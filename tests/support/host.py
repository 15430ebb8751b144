"""Plays a EUROMAP 63 host against a responder, with plain file operations and no reader of ours."""

import csv
import json
import re

from tests.support.process import wait_for

ALWAYS = "START IMMEDIATE STOP NEVER"


class Host:
    def __init__(self, folder, wait=wait_for):
        self.folder = folder
        self.wait = wait

    def put(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        part = path.with_name("part.tmp")
        part.write_bytes(content.encode("cp1252") if isinstance(content, str) else content)
        part.replace(path)

    def text(self, name):
        try:
            return (self.folder / name).read_bytes().decode("cp1252")
        except FileNotFoundError:
            return ""

    def answer(self, number=0):
        """Waits until the request is gone, and takes its answer."""
        self.wait(lambda: not (self.folder / f"SESS{number:04}.REQ").exists())
        text = self.text(f"SESS{number:04}.RSP")
        (self.folder / f"SESS{number:04}.RSP").unlink()
        return text

    def ask(self, request, number=0):
        self.put(f"SESS{number:04}.REQ", request)
        return self.answer(number)

    def connect(self):
        return outcomes(self.ask("00000001 CONNECT;\r\n"))[0]

    def send(self, commands, name="j"):
        self.put(f"{name}.job", f'JOB {name} RESPONSE "{name}.log";\r\n{commands}\r\n')
        self.put("SESS0000.REQ", f'00000001 EXECUTE "{name}.job";\r\n')

    def run(self, commands, name="j"):
        """The outcomes that the log holds, after that of JOB, once the session is answered."""
        self.send(commands, name)
        assert self.answer() == "00000001 PROCESSED;\r\n"
        return self.log(name)

    def log(self, name="j"):
        found = outcomes(self.text(f"{name}.log"))
        return found[1:] if found[:1] == ["ok"] else found

    def report(self, clauses, parameters, name="r", mode=""):
        return self.run(f'REPORT {name} {mode} "{name}.dat" {clauses} PARAMETERS {parameters};', name)

    def rows(self, name="r.dat"):
        return self.lines(name)[1:]

    def lines(self, name):
        text = self.text(name)
        return list(csv.reader(text[: text.rfind("\n") + 1].splitlines()))

    def column(self, index=0, name="r.dat"):
        return [int(row[index]) for row in self.rows(name)]

    def values(self, parameters):
        assert self.report(ALWAYS, parameters, "look") == ["ok"]
        return self.rows("look.dat")[0]


def outcomes(text):
    """`ok`, or class and code as `06 21`, for each line of an answer or a log."""
    found = re.findall(r"^(?:COMMAND \d+|\S{8}) (?:PROCESSED|ERROR (\d\d) (\d{8}))\b.*;\r$", text, re.M)
    assert len(found) == text.count("\n"), text
    return [f"{error_class} {int(code)}" if code else "ok" for error_class, code in found]


def press(rig, settings=""):
    """Starts a responder in the rig, and gives its host."""
    (rig.folder / "press").mkdir(exist_ok=True)
    rig.start(f"[PRESS]\nROLE=responder\nSESSIONPATH=press\nSEED=1\n{settings}\n")
    return Host(rig.folder / "press", rig.advance_until)


class Software:
    """The machine's own software, on the other side of the file driver."""

    SETTINGS = "DRIVER=file\nVALUESPATH=values\nORDERSPATH=orders\nWRITABLE=yes\n"

    def __init__(self, folder):
        self.values, self.orders = folder / "values", folder / "orders"
        self.values.mkdir(exist_ok=True)
        self.applied = []
        self._count = 0

    def tell(self, **snapshot):
        self._count += 1
        (self.values / f"{self._count}.json").write_text(json.dumps(snapshot))

    def shots(self, *counts, **values):
        for count in counts:
            self.tell(shot=True, values={"ActCntCyc": count, **values})

    def take_orders(self, result="confirmed", reason=""):
        for path in sorted(self.orders.glob("*.json")):
            order = json.loads(path.read_text())
            path.unlink()
            self.applied.append(order["values"])
            if result:
                self.tell(answers=[{"order": order["order"], "result": result, "reason": reason}])
        return self.applied
