"""Time, from a clock that tests can replace."""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Protocol

from apscheduler.executors.base import BaseExecutor
from apscheduler.job import Job
from apscheduler.jobstores.base import JobLookupError
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.date import DateTrigger

_log = logging.getLogger("fbc")
logging.getLogger("apscheduler").setLevel(logging.ERROR)

_STEP = 0.5
_SLACK, _MOST_SLACK = 1 / 32, 0.5


class Clock(Protocol):
    def monotonic(self) -> float:
        """Seconds, for intervals. Setting the computer's clock does not move it."""

    def time(self) -> float:
        """Seconds since 1970."""

    def now(self, ago: float = 0.0) -> datetime:
        """The local time, with its offset; or what it was `ago` seconds back, perhaps at another offset."""

    def call_at(self, deadline: float, wake: Callable[[], None]) -> None:
        """Call `wake` on the clock's thread once `monotonic()` has reached `deadline`."""


def with_slack(deadline: float, now: float) -> float:
    """A moment a little after `deadline`, and the same one for the deadlines around it.

    A job of the scheduler costs as much as a report's row, so hundreds of stations must share them.
    """
    slack = min(max(deadline - now, 0.001) * _SLACK, _MOST_SLACK)
    grid = 2.0 ** math.floor(math.log2(slack))
    return math.ceil(deadline / grid) * grid


class _Inline(BaseExecutor):  # type: ignore[misc]
    """Runs each job at once and however late: a job only posts to a mailbox."""

    def submit_job(self, job: Job, run_times: object) -> None:
        job.func(*job.args)

    _do_submit_job = submit_job


class SystemClock:
    """APScheduler runs on the wall clock, so a step of that clock is noticed and every job is moved."""

    def __init__(self) -> None:
        self._scheduler = BackgroundScheduler(
            executors={"default": _Inline()},
            job_defaults={"misfire_grace_time": None, "coalesce": False, "max_instances": 1},
            timezone=UTC,
        )
        self._closed = threading.Event()
        self._lock = threading.Lock()
        self._wakes: dict[float, list[Callable[[], None]]] = {}
        self._offset = time.time() - time.monotonic()
        self._zone = self.now().strftime("%z")
        self._scheduler.start()
        threading.Thread(target=self._notice_steps, name="fbc-clock", daemon=True).start()

    def monotonic(self) -> float:
        return time.monotonic()

    def time(self) -> float:
        return time.time()

    def now(self, ago: float = 0.0) -> datetime:
        return datetime.fromtimestamp(time.time() - ago, UTC).astimezone()

    def call_at(self, deadline: float, wake: Callable[[], None]) -> None:
        moment = with_slack(deadline, time.monotonic())
        with self._lock:
            first = moment not in self._wakes
            self._wakes.setdefault(moment, []).append(wake)
        if first:
            self._schedule(moment)

    def close(self) -> None:
        self._closed.set()
        self._scheduler.pause()
        self._scheduler.remove_all_jobs()
        self._scheduler.shutdown(wait=False)

    def _schedule(self, moment: float) -> None:
        if not self._closed.is_set():
            trigger = DateTrigger(datetime.fromtimestamp(time.time() + moment - time.monotonic(), UTC), UTC)
            self._scheduler.add_job(self._fire, trigger, (moment,), name="wake")

    def _fire(self, moment: float) -> None:
        """After a step forward this comes early. The mailbox sees that, and asks again."""
        with self._lock:
            wakes = self._wakes.pop(moment, [])
        for wake in wakes:
            wake()

    def _notice_steps(self) -> None:
        while not self._closed.wait(1.0):
            self._notice_zone()
            before, self._offset = self._offset, time.time() - time.monotonic()
            if abs(self._offset - before) > _STEP:
                _log.warning(
                    "the computer's clock was moved by %+.0f s; timers keep their pace", self._offset - before
                )
                for job in self._scheduler.get_jobs():
                    self._schedule(*job.args)
                    with contextlib.suppress(JobLookupError):
                        job.remove()

    def _notice_zone(self) -> None:
        """The log and the reports bear local times, whose jump needs an explanation."""
        before, self._zone = self._zone, self.now().strftime("%z")
        if self._zone != before:
            _log.info("local time is now UTC%s, and was UTC%s; timers keep their pace", self._zone, before)
