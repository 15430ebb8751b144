"""Storing the job data that a device sends: in an upload, a command or a report (DCS 7.3, 7.6)."""

from collections.abc import Callable
from dataclasses import dataclass

from fbc.oma.files import SIDES, Device, Document, Record
from fbc.oma.files.design_records import withdrawn_results
from fbc.oma.files.merging import merge
from fbc.oma.host import uploads
from fbc.oma.host.by_eye import Upload
from fbc.oma.host.lab import Lab, Subject


@dataclass(frozen=True, slots=True)
class Storing:
    """The three ways into a job, for one session. Each raises RecordError and stores nothing, or stores all.

    A device's DO says which lens it handled. Only an order says which lenses are to be made.
    """

    lab: Lab
    subject: Subject
    request: Document
    device: Device
    warnings: list[str]
    """Gains what was sent and not stored."""

    def upload(self, packet: Document) -> None:
        """TRC, INS and UPL. A UPL that makes a new job and brings a prescription is an order."""
        records = uploads.job_records(packet)
        if records.text("DO") is None:
            records = records.put(*self.request.all("DO"))
        is_order = self.device.type.upper() not in ("TRC", "INS") and records.text("SPH") is not None

        def change(job: Document | None) -> Document:
            if job is None and (is_order or records.sides == SIDES):
                return merge(Document.of("FIL"), records)
            return self._by_eye(job or Document.of("FIL"), records)

        self._update(change)
        self.warnings.extend(uploads.losses(self.request, packet))

    def command(self, packet: Document, *, keep_old: bool) -> None:
        """NEW and MERGE are orders, unless it is a tracer that merges its trace this way."""
        records = uploads.job_records(packet)
        is_tracer = (Device.of(packet).type or self.device.type).upper() == "TRC"

        def change(job: Document | None) -> Document:
            if job is None or not keep_old:
                job = Document.of("FIL")
            if keep_old and is_tracer and records.traces:
                return self._by_eye(job, records)
            return merge(job, records)

        if keep_old:
            self._update(change)
        else:
            self.lab.update(self.subject, change)
        self.warnings.extend(uploads.losses(self.request, packet))

    def report(self, step: Record, retries: float) -> bool:
        """INF and MNT, whose request holds the data. False if there is no such job."""
        records = uploads.job_records(self.request).without("TIME")

        def change(job: Document | None) -> Document | None:
            return job and uploads.with_step(self._by_eye(job, records), step, retries)

        if not self._update(change):
            return False
        self.warnings.extend(uploads.losses(self.request, self.request))
        return True

    def _update(self, change: Callable[[Document | None], Document | None]) -> bool:
        """Stores a merge, and names the results that it has made out of date."""
        withdrawn: list[str] = []

        def watched(job: Document | None) -> Document | None:
            changed = change(job)
            if job is not None and changed is not None:
                withdrawn[:] = withdrawn_results(job, changed)  # A change may be tried more than once.
            return changed

        is_stored = self.lab.update(self.subject, watched)
        if withdrawn:
            labels = ", ".join(withdrawn)
            self.warnings.append(
                f"withdrawn, as they were calculated from values that have changed: {labels}"
            )
        return is_stored

    def _by_eye(self, job: Document, records: Document) -> Document:
        upload = Upload.of(records)
        merged, left_out = upload.into(job), upload.left_out()
        if left_out:
            labels = uploads.listed(left_out)
            self.warnings.append(f"DO is {upload.eye}, so {labels} of the other eye was not stored")
        return merged
