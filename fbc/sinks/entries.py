"""What a collector stores, and the one form in which it is read back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from pydantic_core import to_json

Value = str | int | float | bool | None
Kind = Literal["row", "event", "gap", "set-aside"]


@dataclass(frozen=True, slots=True)
class Rows:
    """A run of report rows with the same columns. Machine times are ISO 8601 without a zone."""

    columns: Sequence[str]
    values: Sequence[Sequence[Value]]
    machine_times: Sequence[str | None] | None = None
    """One per row; None when the report has no DATE and TIME."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Alarm:
    """A line of an ALARMS or CURRENT_ALARMS log (EUROMAP 63, 2.8.2.2.1)."""

    number: int | None = None
    cycle: Value = None
    active: bool
    alarm: Value
    text: str
    machine_time: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Change:
    """A line of a CHANGES log (2.8.2.2.3): a parameter with its old and new value, or only a text."""

    number: int | None = None
    cycle: Value = None
    parameter: str | None = None
    old: Value = None
    new: Value = None
    user_name: str | None = None
    user_id: Value = None
    reason: str | None = None
    text: str | None = None
    machine_time: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Gap:
    """COUNT went from `after` to `before`, so `missing` rows never arrived."""

    after: int
    before: int
    missing: int
    file: str = ""
    machine_time: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class SetAside:
    """A line that could not be read, kept whole."""

    file: str
    line: int | None = None
    reason: str
    text: str


Item = Rows | Alarm | Change | Gap | SetAside


@dataclass(frozen=True, slots=True)
class Entry:
    """One stored row, event, gap or set-aside line."""

    id: str
    """The same on every delivery, and different from every other entry of any fbc anywhere."""
    station: str
    kind: Kind
    seq: int
    """Counts from 1 for each station and kind, and never repeats within one store."""
    received: datetime
    """Our clock, in UTC."""
    machine_time: str | None
    values: Mapping[str, Value]
    """A row's values by token. An event has `type` (`alarm` or `change`) and that type's fields."""

    @property
    def received_text(self) -> str:
        return self.received.isoformat(timespec="milliseconds")

    def json(self) -> str:
        """One line of JSON, as `fbc export` prints it and the MQTT sink sends it."""
        message = {
            "id": self.id,
            "station": self.station,
            "kind": self.kind,
            "seq": self.seq,
            "received": self.received_text,
            "machine_time": self.machine_time,
            "values": self.values,
        }
        return to_json(message).decode()
