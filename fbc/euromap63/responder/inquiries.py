"""The commands about the station itself: GETINFO, GETID and ABORT."""

import fbc
from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.commands import Abort, Event, GetId, GetInfo, Refusal, verb
from fbc.euromap63.files.ids import write_ids
from fbc.euromap63.files.info import Active, Info, Item, write_info
from fbc.euromap63.responder.equipment import id_entry
from fbc.euromap63.responder.reporting import Reporting
from fbc.euromap63.responder.task import ABORTED, Task, refusing

_STANDARD_VERSION = "1.05a"
# CharDef is a code page number, which these codecs do not have in their names.
_CODE_PAGES = {
    "utf-8": "65001",
    "ascii": "20127",
    "iso8859-1": "28591",
    "iso8859-2": "28592",
    "iso8859-15": "28605",
    "shift_jis": "932",
    "gbk": "936",
    "euc_kr": "949",
    "big5": "950",
}


class Inquiring(Task[GetInfo | GetId]):
    def work(self) -> bool:
        with refusing(Code.DESTINATION):
            place = self.job.destination(self.command.file)
            self.job.commit()
            text = self._info() if isinstance(self.command, GetInfo) else self._ids()
            place.share.publish(place.path, self.station.encode(text))
        return True

    def _ids(self) -> str:
        writable = self.station.link.writable
        return write_ids(id_entry(token, writable=writable) for token in self.machine.tokens.values())

    def _info(self) -> str:
        station, settings = self.station, self.station.settings
        reports, events = [], []
        for task in station.jobs.tasks(Reporting):
            command, files = task.command, (task.job.spelled(), task.job.spelled(task.command.file))
            if task.active and isinstance(command, Event):
                events.append(Active(command.name, *files, command.type))
            elif task.active:
                reports.append(Active(command.name, *files))
        jobs = [Active(job.name, job.spelled(), job.spelled(job.response)) for job in station.jobs.active()]
        items: dict[str, Item] = {
            "MachVendor": settings.mach_vendor,
            "MachNbr": settings.mach_nbr or station.name,
            "MachDesc": settings.mach_desc or station.name,
            "ContrType": f"fbc {settings.driver}",
            "ContrVersion": fbc.__version__,
            "Version": _STANDARD_VERSION,
            "MaxJobs": settings.max_jobs,
            "MaxEvents": dict.fromkeys(("CHANGES", "CURRENT_ALARMS", "ALARMS"), settings.max_events),
            "DownloadTypes": (),
            "UploadTypes": (),
            "MaxReports": settings.max_reports,
            "MaxArchives": settings.max_archives,
            "InjUnitNbr": settings.inj_units,
            "MaterialNbr": settings.materials,
            "CharDef": _CODE_PAGES.get(settings.encoding, settings.encoding.removeprefix("cp")),
            "MaxSessions": settings.max_sessions,
            "ActiveJobs": tuple(jobs),
            "ActiveReports": tuple(reports),
            "ActiveEvents": tuple(events),
        }
        return write_info(Info(items))


class Aborting(Task[Abort]):
    def work(self) -> bool:
        target, name = self.command.target, self.command.name
        if target == "JOB":
            jobs = [
                job for job in self.station.jobs.active() if job is not self.job and name in (None, job.name)
            ]
            for job in jobs:
                job.end(ABORTED)
        else:
            jobs = []
            for task in self.station.jobs.tasks(Reporting):
                if task.active and verb(task.command) == target and name in (None, task.command.name):
                    task.end(ABORTED)
                    task.job.touch()
                    jobs.append(task.job)
        if name is not None and not jobs:
            raise Refusal(Code.NOT_ACTIVE, f"no {target} {name} is running")
        self.job.stir_afterwards(jobs)
        return True
