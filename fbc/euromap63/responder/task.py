"""A command of a job, from when its turn comes until it is logged."""

import contextlib
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.commands import Command, Refusal
from fbc.euromap63.responder.driver import News
from fbc.euromap63.responder.machine import Moment
from fbc.shares.share import Denied, Exists, Missing, Outside, TooLarge

if TYPE_CHECKING:
    from fbc.euromap63.responder.running import RunningJob

_C = TypeVar("_C", bound=Command)

ABORTED = "it was aborted"
RESTARTED = "the interface was restarted"


@contextlib.contextmanager
def refusing(code: Code) -> Iterator[None]:
    """Answers with `code` where waiting would not help. Any other Outage is waited out."""
    try:
        yield
    except (Outside, TooLarge, Denied, Exists, Missing) as error:
        raise Refusal(code, str(error)) from error


class Task(Generic[_C]):
    """Any method that raises a Refusal ends the command with its code."""

    SAVED: ClassVar[tuple[str, ...]] = ()
    """The attributes that the journal keeps."""

    def __init__(self, job: "RunningJob", number: int, command: _C) -> None:
        self.job = job
        self.station = job.station
        self.machine = job.station.link.machine
        self.number = number
        self.command = command
        self.ending = ""
        """Why it is to end before it has done its work."""
        self.remark = ""
        """Added to its PROCESSED line."""

    @property
    def lasting(self) -> bool:
        """It waits for the machine or the clock: later commands go ahead, and only RESUME keeps it."""
        return False

    @property
    def active(self) -> bool:
        return not self.ending

    def admit(self) -> None:
        """Check it against the station's limits and its other jobs."""

    def work(self) -> bool:
        """Do what can be done now. True at the end. After an Outage it is called again."""
        raise NotImplementedError

    def pass_time(self, now: Moment) -> None:
        pass

    def hear(self, news: News, now: Moment) -> None:
        pass

    def due(self, now: Moment) -> float | None:
        """Seconds until it needs a turn without any news."""
        return None

    def end(self, reason: str) -> None:
        self.ending = self.ending or reason

    def end_unbegun(self) -> bool:
        """For `work`. An abort is an end, and so PROCESSED; the text says that nothing was done."""
        if self.ending != ABORTED:
            raise Refusal(Code.PROCESSING, f"{self.ending} before it began")
        self.remark = f": {ABORTED} before it began"
        return True

    def saved(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("ending", *self.SAVED)}

    def restore(self, saved: Mapping[str, Any]) -> None:
        for name in ("ending", *self.SAVED):
            setattr(self, name, saved[name])
