"""The requests that a device defines in its initialization packet (DCS 7.2)."""

from fbc.oma.files import Document, RecordError, Status, label_lists, write
from fbc.oma.host.terms import DOWNLOADS, UPLOADS, Definition, Terms, parameters
from fbc.text import printable

_MOST_DEFINITIONS = 32
_LONGEST_INITIALIZATION = 32 * 1024


def read_definitions(packet: Document, terms: Terms) -> tuple[list[str], list[Definition]]:
    """The name of each, and what it defines. Preset initialization has one, with an empty name."""
    lists, said = label_lists(packet), tuple(parameters(packet))
    opened, closed = ([record.fields[0] for record in packet.all(label)] for label in ("DEF", "ENDDEF"))
    if opened != closed or len(lists) != len(opened):
        raise _invalid("each list of D records needs a DEF and a like ENDDEF")
    if len(lists) > _MOST_DEFINITIONS or len(write(packet)) > _LONGEST_INITIALIZATION:
        raise _invalid("there are too many definitions or labels")
    for label in (label for each in lists for label in each.labels):
        if not (label.isascii() and label.isprintable()) or "=" in label or " " in label:
            raise _invalid(f"'{printable(label, 20)}' cannot be a label")
    if lists:
        return [each.name for each in lists], [Definition(said, each.labels) for each in lists]
    if terms.device.type.upper() not in (*UPLOADS, *DOWNLOADS, "LNF"):
        raise _invalid("without DEF, DEV must name a device type")
    return [""], [Definition(said)]


def _invalid(cause: str) -> RecordError:
    return RecordError("STATUS", cause, status=Status.INVALID_INITIALIZATION)
