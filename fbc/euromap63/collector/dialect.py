"""A machine's dialect: the settings that fbc has found out by trying, beside those that the INI gives.

Each finding is the value of an INI key. So the rest of the collector reads one set of settings, and a user
can write any finding into the INI, or overrule it there.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar, Literal

from pydantic import TypeAdapter

from fbc.euromap63.collector.settings import CollectorSettings
from fbc.sinks.store import Store

Duplicates = Literal["unknown", "refused", "taken"]
_FOUND_BY_WAITING = ("first_session", "send_connect", "send_getinfo", "send_getid")
"""With too short a TIMEOUT these may be wrong, so they are found anew when it is changed."""


@dataclass(slots=True)
class Findings:
    """What is remembered of one machine."""

    KEY: ClassVar[str] = "dialect"

    place: str = ""
    """The folder and its spellings. The findings hold only while these stay the same."""
    timeout: float = 0.0
    """The INI's TIMEOUT."""
    values: dict[str, bool | int] = field(default_factory=dict)
    """By the name of the setting."""
    proved_form: str | None = None
    """The form in which a report has last delivered rows."""
    duplicates: Duplicates = "unknown"
    """What the machine does with a job whose name is in use."""


def _do_nothing(_: object) -> None:
    """For a single call, which has nowhere to keep or tell a finding."""


class Dialect:
    """The settings in force for one machine."""

    def __init__(
        self,
        given: CollectorSettings,
        tell: Callable[[str], None] = _do_nothing,
        findings: Findings | None = None,
        keep: Callable[[Findings], None] = _do_nothing,
    ) -> None:
        """`tell` gets a sentence for each new finding, and `keep` the findings whenever they change."""
        self.given = given
        self._tell = tell
        self._keep = keep
        place = repr((str(given.session_path), [name for name, _ in given.path_map], given.job_quotes))
        self.findings = findings if findings and findings.place == place else Findings(place)
        if given.timeout != self.findings.timeout:
            self.findings.timeout = given.timeout
            for setting in _FOUND_BY_WAITING:
                self.findings.values.pop(setting, None)
        self.settings = given.model_copy(update=self._found())
        self.reasons: dict[str, str] = {}
        """For each INI line that was found since the start, what showed it."""

    def is_open(self, setting: str) -> bool:
        """Whether the INI leaves this setting to be found out."""
        return not self.given.is_given(setting)

    def learn(self, setting: str, value: bool | int, reason: str) -> None:
        """Does nothing if the INI gives the setting, or it has this value already."""
        if not self.is_open(setting) or getattr(self.settings, setting) == value:
            return
        self.findings.values[setting] = value
        if value == getattr(self.given, setting):
            del self.findings.values[setting]
        self.settings = self.given.model_copy(update=self._found())
        self.reasons[_ini_line(setting, value)] = reason
        self._tell(f"{reason}; going on with {_ini_line(setting, value)}")
        self._keep(self.findings)

    def learn_duplicates(self, duplicates: Duplicates) -> None:
        self.findings.duplicates = duplicates
        self._keep(self.findings)

    def learn_proved_form(self, form: str) -> None:
        self.findings.proved_form = form
        self._keep(self.findings)

    def ini_lines(self) -> list[str]:
        """The findings in force, as an INI would state them."""
        return [_ini_line(setting, value) for setting, value in self._found().items()]

    def _found(self) -> dict[str, bool | int]:
        return {setting: value for setting, value in self.findings.values.items() if self.is_open(setting)}


def remembered_settings(given: CollectorSettings, station: str, state_path: Path) -> CollectorSettings:
    """The settings with which the service runs this station. For another process than the service."""
    store = Store.read_only(state_path)
    if store is None:
        return given
    with contextlib.closing(store):
        stored = store.positions(station).get(Findings.KEY, {})
    return Dialect(given, findings=TypeAdapter(Findings).validate_python(stored)).settings


def _ini_line(setting: str, value: bool | int) -> str:
    key = setting.replace("_", "").upper()
    if isinstance(value, bool):
        return f"{key}={'yes' if value else 'no'}"
    return f"{key}={value}"
