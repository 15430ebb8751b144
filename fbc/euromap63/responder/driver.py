"""What stands between a responder and its machine. Plug-ins import everything from here."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from fbc.errors import FbcError
from fbc.euromap63.files.tokens import Token, TokenTable
from fbc.euromap63.files.values import Value
from fbc.shares.location import Location
from fbc.shares.share import Share

if TYPE_CHECKING:
    from fbc.euromap63.responder.settings import ResponderSettings

__all__ = [
    "Alarm", "Change", "Context", "Denied", "Driver", "News", "Notice", "Online", "Order", "OutOfRange",
    "Reading", "Shot", "Token", "Value", "Verdict",
]  # fmt: skip


@dataclass(frozen=True, slots=True, kw_only=True)
class News:
    """Something that happened at the machine."""

    ago: float = 0.0
    """Seconds before this poll."""
    time: datetime | None = None
    """The machine's own local time, if it is to be written in place of the station's."""


@dataclass(frozen=True, slots=True)
class Reading(News):
    """New values between shots. A token that is left out keeps its value."""

    values: Mapping[str, Value]


@dataclass(frozen=True, slots=True)
class Shot(News):
    """A cycle has ended, with these values."""

    values: Mapping[str, Value]


@dataclass(frozen=True, slots=True)
class Alarm(News):
    number: int
    text: str = ""
    active: bool = True


@dataclass(frozen=True, slots=True)
class Change(News):
    """The operator has changed a setpoint. Without `old`, the last known value is logged."""

    token: str
    new: Value
    old: Value = None
    user: str = ""
    user_id: int = 0
    reason: str = ""


@dataclass(frozen=True, slots=True)
class Notice(News):
    """A change that is not of one token, for the CHANGES log."""

    text: str


@dataclass(frozen=True, slots=True)
class Online(News):
    online: bool


@dataclass(frozen=True, slots=True)
class Verdict(News):
    """The outcome of an order that `apply` left open."""

    order: str
    confirmed: bool = True
    reason: str = ""


@dataclass(frozen=True, slots=True)
class Order:
    """A SET or a DOWNLOAD. Its values have passed the checks of type, width and write permission."""

    id: str
    values: Mapping[str, Value]
    dataset: bytes | None = None
    """The file of a DOWNLOAD. Empty if it has several."""
    files: Mapping[str, bytes] = field(default_factory=dict)
    """The files of a DOWNLOAD that has several, by their paths in its folder."""


class Denied(FbcError):
    """The machine refuses an order, and has changed nothing."""


class OutOfRange(Denied):
    """A value is beyond what this machine allows."""


@dataclass(frozen=True, slots=True)
class Context:
    """What a driver is given."""

    name: str
    settings: "ResponderSettings"
    tokens: TokenTable
    monotonic: Callable[[], float]
    wake: Callable[[], None]
    """Asks for a `poll`. The only thing here that another thread may call."""
    share: Callable[[Location], Share]
    watch: Callable[[Share, str], object]
    """Wakes the driver whenever files of a pattern may have come."""
    warn: Callable[[str], None]
    """Logs something that went wrong once, and shows it as the station's last error."""
    folder: Path
    """The INI's folder."""
    leisure: float
    """Seconds that may pass between polls while no job runs. It grows with the number of stations."""
    checkpoint: Any = None
    """What `Driver.checkpoint` gave before a restart."""

    @property
    def options(self) -> Mapping[str, str]:
        """The section's keys OPTION.name, by their names in lower case."""
        return self.settings.option


class Driver:
    """Only `poll` must be written. Every method runs on the station's thread and should return soon."""

    tokens: ClassVar[tuple[Token, ...]] = ()
    """Tokens to add to those of the standard, or to replace them."""
    interval: float = 1.0
    """Seconds between polls."""
    harmless: ClassVar[bool] = False
    """No real machine is changed, so WRITABLE is not needed."""
    repeatable: ClassVar[bool] = False
    """`apply` may be called again after a failure or a restart, and will not apply the order twice."""
    durable: ClassVar[bool] = False
    """Values, alarms and the checkpoint outlive a restart even without RESUME."""

    def __init__(self, context: Context) -> None:
        self.context = context

    def poll(self) -> Iterable[News]:
        """What has happened since the last call, oldest first."""
        raise NotImplementedError

    def due(self, observed: bool) -> float | None:
        """Seconds until the next poll, or None to wait for `wake`. `observed`: some job is running."""
        return self.interval

    def prepare(self, order: Order) -> None:
        """Get ready for `apply`, changing nothing. May be called more than once."""

    def apply(self, order: Order) -> bool:
        """Apply all of the order, or raise Denied. Return False if a Verdict will follow."""
        raise Denied("this driver takes no orders")

    def withdraw(self, order: Order) -> bool:
        """Take back an order that is still open. True if it is sure never to be applied."""
        return False

    def dataset(self) -> bytes | Mapping[str, bytes] | None:
        """The active data set in the machine's own format: a file, or several by their paths.

        None stands for fbc's list of setpoints.
        """
        return None

    def takes_dataset(self, data: bytes) -> bool:
        """Whether a DOWNLOAD is in the machine's own format. Its Order then has no values."""
        return False

    def takes_files(self, files: Mapping[str, bytes]) -> bool:
        """As `takes_dataset`, for a DOWNLOAD of several files."""
        return False

    def checkpoint(self) -> Any:
        """JSON data from which to go on after a restart. It is stored together with the rows so far."""
        return None

    def release(self) -> None:
        """All news so far has been taken in, and stored if the checkpoint is."""

    def close(self) -> None:
        """The station stops."""
