"""`fbc submit`: the work of ROLE=lms, for files that are named.

What is under way is in the journal. The same command, run again after an interruption, waits for the
requests that were already sent.
"""

import functools
import hashlib
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fbc.errors import InputError, Outage
from fbc.oma.exchange import results
from fbc.oma.exchange.orders import Orders, Outcome, notices_in
from fbc.oma.exchange.settings import LdsSettings, LmsSettings
from fbc.oma.exchange.status import Refusal, Verdict, refused, remarks, verdict_of
from fbc.oma.files import Document, Notice, Status, XStatus
from fbc.oma.files.status import status_meaning
from fbc.oma.files.trust import refuse_if_damaged
from fbc.oma.jobs import JobFolder
from fbc.runtime.context import Context
from fbc.runtime.station import Station
from fbc.shares.location import LocalFolder

_PATIENCE_SECONDS = 5.0
_LOOK_SECONDS = 0.2


@dataclass(frozen=True, slots=True)
class Receipt:
    job: str | None
    verdict: Verdict
    surface: str | None = None
    saved: Path | None = None
    warnings: Sequence[str] = ()


@dataclass(slots=True)
class Batch:
    """What is to be sent, and what became of it."""

    files: Sequence[Path]
    out: Path | None = None
    notice: Notice | None = None
    again: bool = False
    served: bool = False
    """The station itself is running, and so looks after the files in its JOBPATH."""
    receipts: dict[Path, Receipt] = field(default_factory=dict)

    def close(self) -> None:
        """It holds nothing."""

    def hand_to(self, context: Context) -> None:
        context.shared("batch", lambda: self)


def as_asker(settings: LdsSettings) -> LmsSettings:
    """For sending straight to a design station. It answers a time-out itself, so we wait longer than that."""
    common = {
        key: getattr(settings, key) for key in settings.model_fields_set if key in LmsSettings.model_fields
    }
    longest = max(engine.timeout for engine in settings.engines.values())
    # The station has measured the surface, and by the settings of the engine that made it.
    return LmsSettings.model_validate(common | {"timeout": 2 * longest, "verify": "off"})


class Submitter(Station[LmsSettings]):
    settings_type = LmsSettings

    def start(self) -> None:
        self._batch = self.context.shared("batch", lambda: Batch([]))
        self._orders = Orders(self, f"submit {self.name}", patient=False)
        self._waiting = deque(path for path in self._batch.files if path not in self._batch.receipts)
        self.pending.append(lambda: len(self._batch.receipts) < len(self._batch.files))
        for _ in range(self.settings.max_waiting):
            self.post(self._next)

    def _next(self) -> None:
        if self._waiting:
            path = self._waiting.popleft()
            self._step(path, lambda: self._begin(path))

    def _step(self, path: Path, action: Callable[[], None]) -> None:
        deadline = self.clock.monotonic() + _PATIENCE_SECONDS

        def guarded() -> None:
            try:
                action()
            except (Refusal, InputError) as error:
                self._end(path, Receipt(None, verdict_of(refused(error, Document()))))
            except Outage as error:
                if self.clock.monotonic() < deadline:
                    raise
                self._end(path, Receipt(None, Verdict(Status.HOST_ERROR, str(error))))

        self.retry(f"file {path}", guarded)

    def _end(self, path: Path, receipt: Receipt) -> None:
        self._batch.receipts[path] = receipt
        self.post(self._next)

    def _folder(self, path: Path) -> JobFolder:
        return JobFolder(self, LocalFolder(path.parent), limit=self.settings.max_file_size)

    def _read(self, path: Path) -> tuple[bytes, Document]:
        data = self.share(LocalFolder(path.parent)).read(path.name, self.settings.max_file_size)
        return data, self.settings.read(data)

    def _begin(self, path: Path) -> None:
        batch, (data, job) = self._batch, self._read(path)
        refuse_if_damaged(job)
        key = hashlib.sha256(f"{path}\n{batch.notice}\n".encode(errors="replace") + data).hexdigest()[:16]
        if batch.notice or job.kind == "INF":
            notices = (
                [XStatus("B", batch.notice, status_meaning(batch.notice))]
                if batch.notice
                else notices_in(job)
            )
            sent = Receipt(job.job, Verdict(Status.OK, "notice sent"))
            self._orders.notify(
                key, job, notices, lambda: self._step(path, lambda: self._close(path, key, sent))
            )
            self.after(
                self.settings.timeout, lambda: self._unless_ended(path, "the notice could not be sent")
            )
        elif job.kind in ("LDS", "BRS"):
            self._orders.forward(
                key, path.stem, data, functools.partial(self._ended, path, key, self._save_answer)
            )
        elif job.kind not in (None, "FIL"):
            raise Refusal(
                Status.INVALID_REQUEST, f"REQ={job.kind} is not a job. Give a FIL, LDS, BRS or INF file"
            )
        elif not (batch.again or batch.out) and "_FBCRESULTS" in job and results.is_current(job):
            self._end(
                path, Receipt(job.job, Verdict(Status.OK, "its design is current"), _surface(job), path)
            )
        elif batch.served and not batch.out and results.has_rx(job) and self._in_job_path(path):
            self._leave_to_the_station(path, job)
        else:
            self._orders.place(key, job, functools.partial(self._ended, path, key, self._save_job))

    def _unless_ended(self, path: Path, cause: str) -> None:
        if path not in self._batch.receipts:
            self._end(path, Receipt(None, Verdict(Status.HOST_ERROR, f"time-out: {cause}")))

    def _in_job_path(self, path: Path) -> bool:
        folder = self.settings.job_path
        return (
            isinstance(folder, LocalFolder)
            and folder.path.resolve() == path.parent
            and path.suffix.upper() == ".FIL"
        )

    def _leave_to_the_station(self, path: Path, job: Document) -> None:
        """Were both to send the job, it would be charged twice."""
        if results.is_foreign(job) or results.is_current(job):
            self._folder(path).update_file(path.name, results.without_surface)

        def look() -> None:
            now = self._read(path)[1]
            if (verdict := results.verdict_in(now)) and results.is_current(now):
                self._end(path, Receipt(now.job, verdict, _surface(now), path))
            elif path not in self._batch.receipts:
                self.after(_LOOK_SECONDS, lambda: self._step(path, look))

        self.after(
            2 * self.settings.timeout, lambda: self._unless_ended(path, "the station has not designed it")
        )
        self.after(_LOOK_SECONDS, lambda: self._step(path, look))

    def _ended(
        self, path: Path, key: str, save: Callable[[Path, Outcome], Path | None], outcome: Outcome
    ) -> None:
        def saved() -> None:
            answer, where = outcome.answer, save(path, outcome)
            receipt = Receipt(outcome.job.job, outcome.verdict, _surface(answer), where, remarks(answer, "W"))
            self._step(path, lambda: self._close(path, key, receipt))

        self._step(path, saved)

    def _close(self, path: Path, key: str, receipt: Receipt) -> None:
        self._orders.release(key)
        self._end(path, receipt)

    def _publish(self, target: Path, data: bytes) -> Path:
        self.share(LocalFolder(target.parent)).publish(target.name, data)
        return target

    def _save_answer(self, path: Path, outcome: Outcome) -> Path | None:
        if "STATUS" in outcome.answer and outcome.answer.kind is None and "ANS" not in outcome.answer:
            return None  # The refusal is our own: there was no answer.
        return self._publish(
            (self._batch.out or path.parent) / f"{path.stem}.LMS", results.saved(outcome.answer)
        )

    def _save_job(self, path: Path, outcome: Outcome) -> Path | None:
        if outcome.job.job is None:
            return None
        if self._batch.out:
            return self._publish(self._batch.out / path.name, results.saved(outcome.merged_into(outcome.job)))
        merged = self._folder(path).update_file(path.name, outcome.merged_into)
        if merged is None or results.verdict_in(merged) is None:
            raise Refusal(Status.GENERAL, "the file was changed or deleted while it was being designed")
        return path


def _surface(document: Document) -> str | None:
    record = next(iter(document.all("LDPATH")), None)
    return record.value if record else None
