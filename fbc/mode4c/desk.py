"""The folders and the journal entry behind one terminal."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from fbc.mode4c.codes import device_of
from fbc.mode4c.frames import GENERAL
from fbc.mode4c.intake import Intake
from fbc.mode4c.procedure import Arrival, Doubt, Ledger, Progress, Spooled
from fbc.mode4c.settings import Mode4cSettings
from fbc.mode4c.spool import Spool
from fbc.runtime.station import Station


def folder_of(address: str) -> str:
    """Folder names ignore case and cannot hold every character, so other addresses go by their code."""
    return address if address.islower() or address.isdigit() else f"0x{ord(address):02x}"


def _progress(stored: Mapping[str, Any]) -> Progress:
    return Progress(**{**stored, "buffered": tuple(stored["buffered"])})


class TerminalDesk:
    def __init__(self, station: Station[Mode4cSettings], address: str, intake: Intake) -> None:
        self.devices: dict[str, str] = {}
        """What each folder stands for."""
        self._station = station
        self._intake = intake
        self._folder = folder_of(address)
        self._key = f"ledger {self._folder}"
        self._spools: dict[str, Spool] = {}
        self._outputs: dict[int, Spool] = {}
        self._inputs: dict[int, str] = {}
        self._troubled: set[int] = set()

    @property
    def backlog(self) -> int:
        return sum(spool.backlog for spool in self._outputs.values())

    @property
    def has_work(self) -> bool:
        """Not counting what a reported fault holds up."""
        free = (spool for device, spool in self._outputs.items() if not {GENERAL, device} & self._troubled)
        return any(spool.backlog for spool in free)

    def load(self) -> Ledger:
        stored = self._station.journal.get(self._key, {"devices": {}, "doubt": None})
        devices = {int(device): _progress(at) for device, at in stored["devices"].items()}
        doubt = stored["doubt"]
        return Ledger(devices, doubt and Doubt(doubt["bit"], doubt["device"], _progress(doubt["after"])))

    def save(self, ledger: Ledger, arrival: Arrival | None = None) -> None:
        entry = {self._key: asdict(ledger)}
        if arrival:
            folder = self._inputs.get(arrival.device, f"{self._folder}/0x{arrival.device:02x}")
            self._intake.keep(folder, arrival.lines, entry, last=arrival.last)
        else:
            self._station.journal.write(entry)

    def configure(self, codes: Mapping[int, int]) -> None:
        seen: Counter[str] = Counter()

        def named(side: str, what: str) -> str:
            seen[side] += 1
            folder = f"{self._folder}/{side}{seen[side] if seen[side] > 1 else ''}"
            devices[folder] = what
            return folder

        devices: dict[str, str] = {}
        inputs, outputs = {}, {}
        for device, code in codes.items():
            what, medium = device_of(code)
            if medium is None:
                named("unserved", what)
            if medium and medium.input:
                inputs[device] = named(medium.input, what)
            if medium and medium.output:
                folder = named(medium.output, what)
                if folder not in self._spools:
                    self._spools[folder] = Spool(self._station, folder, medium)
                outputs[device] = self._spools[folder]
                outputs[device].medium = medium
        if devices != self.devices:
            self._station.log.info("devices: %s", "; ".join(f"{f}, {what}" for f, what in devices.items()))
        self.devices, self._inputs, self._outputs = devices, inputs, outputs
        self.make_folders()

    def make_folders(self) -> None:
        share = self._station.share(self._station.settings.spool_path)
        for folder in (*self._inputs.values(), *self._spools):
            share.make_folder(folder)

    def spooled(self, device: int, *, claim: bool) -> Spooled | None:
        return self._outputs[device].spooled(claim=claim)

    def remove(self, device: int) -> None:
        self._outputs[device].remove()

    def trouble(self, device: int, cause: str) -> None:
        key = f"terminal {self._folder} {device}"
        if not cause:
            self._troubled.discard(device)
            self._station.health.heal(key)
            return
        self._troubled.add(device)
        spool = self._outputs.get(device)
        name = spool.folder if spool else self._inputs.get(device, f"terminal {self._folder}")
        self._station.health.fault(key, f"{name}: {cause}", offline=device == GENERAL)
