"""What `fbc doctor` tries for a responder, beyond its folders. It changes nothing."""

from collections.abc import Iterator

from fbc.errors import FbcError
from fbc.euromap63.responder.equipment import driver_type, token_table, vendor_entries
from fbc.euromap63.responder.settings import ResponderSettings
from fbc.runtime.station import Finding, Station


def diagnose(station: Station[ResponderSettings]) -> Iterator[Finding]:
    settings = station.settings
    try:
        kind = driver_type(settings.driver, station.context.ini_path.parent)
        vendors = vendor_entries(settings.tokens, settings.encoding)
    except FbcError as error:
        yield Finding("error", "driver", str(error))
    else:
        tokens = token_table(settings.dimensions, tuple(kind.tokens), vendors)
        writable = kind.harmless if settings.writable is None else settings.writable
        access = "SET and DOWNLOAD are allowed" if writable else "read-only"
        yield Finding("ok", "driver", f"{settings.driver}, {len(tokens)} tokens, {access}")
    try:
        names = [entry.name for entry in station.share(settings.session_path).list("", "SESS????.R??")]
    except FbcError as error:
        yield Finding("error", "session numbers", str(error))
    else:
        yield _numbers(names, settings.max_sessions)


def _numbers(names: list[str], most: int) -> Finding:
    used = {int(name[4:8]) for name in names if name[4:8].isdecimal() and name.upper()[9:] in ("REQ", "RSP")}
    if used and max(used) >= most:
        message = f"a host uses session {max(used):04}, and MAXSESSIONS is {most}"
        return Finding("warning", "session numbers", message, f"Set MAXSESSIONS={max(used) + 1} or more.")
    if len(used) >= most:
        message = f"old requests or answers stand under all {most} session numbers"
        mend = "If the host waits for a free number, delete the SESSnnnn files that it no longer needs."
        return Finding("warning", "session numbers", message, mend)
    return Finding("ok", "session numbers", f"{most - len(used)} of {most} are free")
