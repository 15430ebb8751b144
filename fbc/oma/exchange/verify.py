"""The gate that every surface passes, whichever engine or design system made it.

A surface that is not whole, or not for this job, is always refused. What follows when it measures other than
its order is for VERIFY to say.
"""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass

from fbc.errors import InputError
from fbc.oma.exchange.conflicts import conflicts
from fbc.oma.exchange.delivery import Delivery
from fbc.oma.exchange.settings import ExchangeSettings
from fbc.oma.exchange.status import (
    COUNTED,
    SURFACE_DIFFERS,
    UNVERIFIED,
    details,
    refusal,
    sides_with,
    verdict_of,
)
from fbc.oma.files import Document, Status, XStatus
from fbc.oma.files.left_only import for_left_lens
from fbc.oma.measuring.findings import State, Verification
from fbc.oma.measuring.surface_file import BadSurface
from fbc.runtime.station import Pool
from fbc.text import printable

_DIFFERS, _UNVERIFIED = "Surface not as ordered", "Surface unverified"


@dataclass(frozen=True, slots=True)
class Checked:
    answer: Document
    """As it came, or with warnings, or the refusal that takes its place."""
    broken: bool = False
    """It was refused for its structure."""


def check_in(
    pool: Pool,
    settings: ExchangeSettings,
    order: Document,
    answer: Document,
    files: Mapping[str, bytes],
    done: Callable[[Checked], None],
) -> None:
    """`check` on one of the pool's threads. `done` is called on the station's own."""

    def finished(future: Future[Checked]) -> None:
        # A file that we stumble over must not end the station at each of its starts.
        if error := future.exception():
            cause = (
                f"the surface cannot be measured ({type(error).__name__}). Please report this, with its files"
            )
            done(Checked(stopped(order, answer, cause)))
        else:
            done(future.result())

    pool.submit(lambda: check(settings, order, answer, files), finished)


def check(
    settings: ExchangeSettings, order: Document, answer: Document, files: Mapping[str, bytes]
) -> Checked:
    """`files` are by their name, or by their spelling in the answer."""
    if verdict_of(answer).status != Status.OK:
        return Checked(answer)
    order = for_left_lens(order)
    try:
        found = Delivery(settings, order, answer, files).verify()
        conflicting = conflicts(order, answer)
    except (BadSurface, InputError) as error:
        cause = f"the answer cannot be used: {error.message}" if isinstance(error, InputError) else str(error)
        return Checked(stopped(order, answer, cause), broken=True)
    if settings.verify == "off":
        found = Verification(())
    if found.state == "failed" and settings.verify == "refuse":
        errors = [each for each in _remarks(found, "E") if each.code == SURFACE_DIFFERS]
        first = next(each for each in errors if each.text.startswith(_DIFFERS))
        cause = f"{first.side}: {first.text}"
        return Checked(stopped(order, answer, cause).add(*errors))
    # The design station may be an fbc too, and have said the same.
    said = details(answer)
    remarks = [*_remarks(found, "W"), *conflicting]
    warnings = [each for each in remarks if XStatus.read(each.entries()[0]) not in said]
    if warnings:
        answer = answer.without("XSTATUS").add(*warnings, *answer.all("XSTATUS"))
    return Checked(answer)


def state_of(settings: ExchangeSettings, order: Document, answer: Document) -> State | None:
    """What `check` made of an answer. None if it measured nothing."""
    said = {each.text.partition(":")[0] for each in details(answer)}
    if _DIFFERS in said:
        return "failed"
    if settings.verify == "off" or verdict_of(answer).status != Status.OK or not sides_with(order, "DOSDF"):
        return None
    return "unverified" if _UNVERIFIED in said else "verified"


def stopped(order: Document, answer: Document, cause: str) -> Document:
    """STATUS=8 in the place of a design. We pass on no charge for it, but the token, which a redo needs."""
    stop = refusal(Status.HOST_ERROR, cause, order).add(*answer.all("TOKEN"))
    clicks = (answer.text("CLICKS") or "N").upper()
    if clicks == "N":
        return stop
    return stop.add(XStatus("B", COUNTED, f"The design system counted CLICKS={printable(clicks, 5)} for it"))


def _remarks(found: Verification, severity: str) -> list[XStatus]:
    remarks = [XStatus("B", SURFACE_DIFFERS, found.hint, severity)] if found.hint else []
    for eye in found.eyes:
        remarks += [XStatus(eye.eye, SURFACE_DIFFERS, f"{_DIFFERS}: {text}", severity) for text in eye.faults]
    for eye in found.eyes:
        remarks += [XStatus(eye.eye, UNVERIFIED, f"{_UNVERIFIED}: {text}", severity) for text in eye.gaps]
    return list(dict.fromkeys(remarks))
