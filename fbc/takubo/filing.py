"""Which job a trace goes into, and which one a machine is given."""

import contextlib
import hashlib
from collections.abc import Iterator
from dataclasses import replace

from fbc.errors import InputError, Outage
from fbc.oma.files import Document
from fbc.oma.jobs import AmbiguousJob, JobFolder
from fbc.runtime.station import Station
from fbc.shares.share import Missing, temporary
from fbc.takubo.records import outranked, remarks, with_trace
from fbc.takubo.settings import TakuboSettings
from fbc.takubo.shapes import traces_of
from fbc.takubo.signals import Machine, Signal, read_signals, spoken, write_signal
from fbc.text import EOL, decode, printable

LAST_TRACED = "TAKUBO.TXT"
"""Names the job that was traced last, for the stations at the other cables."""

# Journal keys: `last` tells the tracer's present trace, and each `trace <number>` is one yet to be filed.
_LAST, _TRACE = "last", "trace "
_LONGEST_NAME = 1024
_MOST_TAKEN = 1000


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


@contextlib.contextmanager
def _naming_the_mend() -> Iterator[None]:
    try:
        yield
    except AmbiguousJob as error:
        mend = "Set JOBDIGITS, without IGNOREZEROS, or remove one of the jobs."
        raise InputError(f"the bar code fits the jobs {error.jobs}", mend=mend) from None


class Filing:
    """Any method may raise Outage, and can then be repeated."""

    def __init__(self, station: Station[TakuboSettings]) -> None:
        self._station = station
        self._settings = station.settings
        self._jobs = JobFolder(station, station.settings.job_path)
        self._by_bar_code = JobFolder(
            station, station.settings.job_path, ignore_zeros=station.settings.ignores_zeros
        )
        self._swept = False

    def keep(self, signal: Signal, *, pulled: bool) -> None:
        """Put a trace in the journal. A tracer gives the same one at every pull, and that counts once."""
        journal, data = self._station.journal, write_signal(signal)
        last = journal.get(_LAST, {"number": 0})
        whole, outline = _digest(data), _digest(write_signal(replace(signal, attached={}, bar_code="")))
        if pulled and last.get("whole") == whole:
            return
        # The same outline with other values is a correction at the keypad, not another frame.
        stamp = (
            last["stamp"] if last.get("outline") == outline else f"{self._station.clock.now():%y%m%d%H%M%S}"
        )
        number = last["number"] + 1
        journal.write(
            {
                _LAST: {"number": number, "whole": whole, "outline": outline, "stamp": stamp},
                f"{_TRACE}{number:012}": {"signal": data.hex(), "stamp": stamp},
            }
        )

    def file(self) -> None:
        """Move what the journal holds to the job folder."""
        health, waiting = self._station.health, self._station.journal.items(_TRACE)
        health.backlog = len(waiting)
        if not self._swept:
            self._jobs.sweep()
            self._swept = True
        for key, kept in waiting.items():
            self._file(read_signals(bytes.fromhex(kept["signal"]))[0], kept["stamp"])
            self._station.journal.delete(key)
            health.backlog -= 1

    def find(self, bar_code: str | None) -> Document:
        """The job that a machine asks for. Raises InputError rather than guess."""
        if bar_code == "":
            raise InputError("its bar code is empty", mend="Scan the tray again.")
        if bar_code:
            name = self._name_of(bar_code)
            with _naming_the_mend():
                job = self._by_bar_code.read(name)
        elif self._settings.serve == "none":
            raise InputError("it sent no bar code, and SERVE is none")
        elif self._settings.serve == "newest" or not (name := self._last_traced()):
            return self._by_file()
        else:
            job = self._jobs.read(name)
        if job is None:
            raise InputError(f"there is no job {printable(name, 40)} in {self._settings.job_path}")
        return job

    def _file(self, signal: Signal, stamp: str) -> None:
        health, orientation = self._station.health, self._settings.orientation

        def traced(old: Document | None) -> Document:
            return with_trace(old or Document(), signal, orientation)

        name, said = "", remarks(signal, orientation)
        if signal.bar_code:
            try:
                with _naming_the_mend():
                    job = self._by_bar_code.update(self._name_of(signal.bar_code), traced)
                assert job is not None
                name = job.job or ""
                said += outranked(job)
            except InputError as error:
                health.error(f"the trace of bar code {signal.bar_code} gets a job of its own: {error}")
        name = name or self._file_by_time(signal, stamp)
        via = temporary(f"{LAST_TRACED}.{_digest(self._station.name.encode())[:8]}")
        self._jobs.share.publish(LAST_TRACED, (name + EOL).encode(), via=via)
        health.exchange("; ".join([f"job {name} was traced on the {spoken(Machine, signal.sender)}", *said]))
        health.count("traces")
        health.details["last_traced"] = name

    def _file_by_time(self, signal: Signal, stamp: str) -> str:
        """Under the first number from `stamp` on that is free, or that holds this very outline."""
        orientation = self._settings.orientation
        outlines = [trace.radii for trace in traces_of(signal, orientation)]

        def change(old: Document | None) -> Document | None:
            ours = old is None or [trace.radii for trace in old.traces] == outlines
            return with_trace(old or Document(), signal, orientation) if ours else None

        for number in range(int(stamp), int(stamp) + _MOST_TAKEN):
            with contextlib.suppress(InputError):
                if self._jobs.update(f"{number:012}", change):
                    return f"{number:012}"
        raise Outage(f"{self._settings.job_path} takes no job under {stamp} or the numbers after it")

    def _name_of(self, bar_code: str) -> str:
        """A signal always has 16 digits, so it cannot tell 4711 from 004711."""
        return bar_code.lstrip("0").zfill(self._settings.job_digits)

    def _last_traced(self) -> str:
        try:
            return decode(self._jobs.share.read(LAST_TRACED, _LONGEST_NAME), file=LAST_TRACED).text.strip()
        except Missing:
            return ""

    def _by_file(self) -> Document:
        files = self._jobs.files()
        if len(files) > 1 and self._settings.serve != "newest":
            raise InputError(
                "it sent no bar code, and no job here came from a Takubo tracer",
                mend=f"Scan the tray, write the job's name into {LAST_TRACED}, or set SERVE=newest.",
            )
        if files and (job := self._jobs.read_file(max(files, key=lambda entry: entry.stamp).name)):
            return job
        raise InputError(f"there is no job in {self._settings.job_path}")
