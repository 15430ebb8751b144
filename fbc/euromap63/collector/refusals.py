"""What a machine's error code lets a host conclude."""

from fbc.euromap63.collector.settings import CollectorSettings
from fbc.euromap63.files.codes import Code, Fault

AWAY = (Code.NO_RESPONSE, Code.BUSY, Code.OFFLINE)
DUPLICATE = (Code.REPORT_RUNNING, Code.EVENT_RUNNING)
FULL = (Code.TOO_MANY_JOBS, Code.TOO_MANY_REPORTS, Code.TOO_MANY_EVENTS)


def is_vague(fault: Fault) -> bool:
    """Whether the code does not give the cause: it is the maker's own, or the machine gave none."""
    return fault.is_vendors or fault.code is Code.UNKNOWN_ERROR


def may_be_running(fault: Fault) -> bool:
    """Whether our own job may be in the way. A machine may count its jobs before it compares names."""
    return fault.code in (*DUPLICATE, *FULL) or is_vague(fault)


def is_about_wording(fault: Fault) -> bool:
    """Whether the same command may be taken with other keywords or tokens."""
    return fault.code not in (*AWAY, Code.JOB_FILES, Code.STARTED, *DUPLICATE, *FULL)


def advice_on(fault: Fault, settings: CollectorSettings, *, is_report: bool) -> str:
    """What to change in the INI when a job is refused in every form."""
    if fault.code in (*DUPLICATE, *FULL):
        return "`fbc ask INI STATION getinfo` lists the machine's jobs. Set JOBNAME if another host has ours."
    if fault.code in (Code.JOB_FILES, Code.JOB_SYNTAX, Code.DESTINATION):
        advice = "If the machine needs file names in full or without quotes, set PATHMAP or JOBQUOTES=no."
        return f"{advice} {settings.long_name_advice}".rstrip()
    if not is_report:
        return "Take it out of EVENTS if the machine keeps no such log."
    if fault.code is Code.UNKNOWN_PARAMETER:
        return "Check PARAMETERS."
    return (
        "Compare the job file with the machine's manual. PARAMETERS, CYCLIC, JOBREWRITE, JOBCYCLIC, "
        "JOBAPPEND, JOBCOMMAS, JOBQUOTES, JOBSTART and JOBSTOP change it."
    )
