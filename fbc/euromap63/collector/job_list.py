"""The records of a collector's jobs, as they are stored and as the status shows them."""

from dataclasses import replace
from typing import Any

from fbc.euromap63.collector.compose import file_of
from fbc.euromap63.collector.jobs import Armed, Jobs
from fbc.euromap63.collector.ledger import Ledger
from fbc.runtime.health import Health


class JobList:
    """Every change is committed at once. What is read is a copy."""

    def __init__(self, ledger: Ledger, health: Health) -> None:
        self._ledger = ledger
        self._health = health

    def all(self) -> dict[str, Armed]:
        return self._ledger.get(Jobs.KEY, Jobs).armed

    def get(self, name: str) -> Armed | None:
        return self.all().get(name)

    def put(self, name: str, record: Armed) -> None:
        self._commit(self.all() | {name: record})

    def update(self, name: str, **changes: Any) -> None:
        self.put(name, replace(self.all()[name], **changes))

    def remove(self, name: str) -> None:
        self._commit({other: record for other, record in self.all().items() if other != name})

    def lose_all(self) -> None:
        """The machine was started anew. Polling needs no job, so it loses nothing."""
        records = self.all()
        for record in records.values():
            record.accepted = record.accepted and record.polled
        self._commit(records)

    def note_code_page(self, code_page: str) -> None:
        self._ledger.commit({Jobs.KEY: replace(self._ledger.get(Jobs.KEY, Jobs), code_page=code_page)})

    def _commit(self, armed: dict[str, Armed]) -> None:
        self._ledger.commit({Jobs.KEY: replace(self._ledger.get(Jobs.KEY, Jobs), armed=armed)})
        self.show()

    def show(self) -> None:
        armed = self.all()
        self._health.details["jobs"] = [
            {"name": record.job or name, "kind": record.kind, "file": file_of(record.job or name, "dat")}
            for name, record in armed.items()
            if record.accepted
        ]
        self._health.details["unknown_tokens"] = [
            token for record in armed.values() for token in record.unknown
        ]
