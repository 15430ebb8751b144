"""TOKEN, BILLOK and CLICKS (DCS 5.18), and job status notices (5.19), kept in the journal.

A lens is charged once for each prescription and lens name under one token.
"""

import hashlib
import re
from dataclasses import dataclass

from fbc.oma.exchange.status import Refusal, sides_with, verdict_of
from fbc.oma.files import SIDES, Document, Record, Side, Status
from fbc.oma.files.records import to_number
from fbc.runtime.clock import Clock
from fbc.runtime.journal import Journal

_PRODUCT = ("SPH", "CYL", "AX", "ADD", "PRVM", "PRVA", "LNAM")
_OUR_TOKEN = re.compile(r"[0-9a-f]{16}-([0-9a-f]{8})-([0-9a-f]{8})")
_UNPAID = "0" * 8
_CLICKS = {"": "N", "R": "R", "L": "L", "RL": "B"}


def _lens(request: Document, side: Side) -> str:
    texts = [request.text(label, side) or "0" for label in _PRODUCT]
    values = [text.upper() if (number := to_number(text)) is None else number + 0.0 for text in texts]
    return hashlib.sha256(repr((side, values)).encode()).hexdigest()[:8]


@dataclass(frozen=True, slots=True)
class Ledger:
    journal: Journal
    clock: Clock

    def quote(self, id: str, request: Document) -> list[Record]:
        """TOKEN and CLICKS for a successful answer. Raises Refusal if a charge is due and not accepted."""
        if "TOKEN" not in request or request.kind == "BRS":
            return []
        token, surfaced = request.text("TOKEN"), sides_with(request, "DOSDF")
        paid = self._paid(token) if token else set()
        due = "".join(side for side in SIDES if side in surfaced and _lens(request, side) not in paid)
        if token and due and request.text("BILLOK") != "1":
            raise Refusal(
                Status.INVALID_TOKEN, "TOKEN does not cover this design. Send BILLOK=1 to accept the charge"
            )
        # The token itself says what it first paid for, so that another process honours it too.
        new = "-".join((id, *(_lens(request, side) if side in due else _UNPAID for side in SIDES)))
        return [
            Record("TOKEN", request.all("TOKEN")[-1].value if token else new),
            Record("CLICKS", _CLICKS[due]),
        ]

    def record(self, id: str, request: Document, answer: Document, engine: str) -> None:
        """Once the answer is certain. Repeating it changes nothing."""
        token, clicks = answer.text("TOKEN"), (answer.text("CLICKS") or "N").upper()
        if not token and clicks == "N":
            return
        if self.journal.get(f"charge/{id}"):
            return
        entries: dict[str, object] = {}
        if clicks != "N" or verdict_of(answer).status == Status.OK:
            entries[f"charge/{id}"] = {
                "job": request.job,
                "token": token,
                "clicks": clicks,
                "engine": engine,
                "time": self.clock.time(),
            }
        if token:
            lenses = {_lens(request, side) for side in SIDES if clicks in (side, "B")}
            entries[f"token/{token}"] = {"paid": sorted(self._paid(token) | lenses), "engine": engine}
        self.journal.write(entries)

    def note(self, id: str, notice: Document) -> None:
        entry = {
            "job": notice.job,
            "token": notice.text("TOKEN"),
            "codes": [record.field_at(1) for record in notice.all("XSTATUS")],
            "sent": notice.text("TIME"),
            "time": self.clock.time(),
        }
        self.journal.put(f"notice/{id}", entry)

    def engine_of(self, token: str | None) -> str | None:
        engine: str | None = self.journal.get(f"token/{token}", {}).get("engine") if token else None
        return engine

    def _paid(self, token: str) -> set[str]:
        own = _OUR_TOKEN.fullmatch(token)
        return {*self.journal.get(f"token/{token}", {}).get("paid", ()), *(own.groups() if own else ())} - {
            _UNPAID
        }
