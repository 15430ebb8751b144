"""Whether a lens may be made from a file. The format has no end mark, and skips what it cannot read."""

import re

from fbc.oma.files.document import Document
from fbc.oma.files.encrypted import BLOCK, END, is_closed
from fbc.oma.files.labels import Label
from fbc.oma.files.records import Line, Record, RecordError

_POWER_UNITS = ("D", "prism", "deg")
_POWER_LABELS = ("LIND", "TIND", "FRNTR", "CTHICK", "GTHK")
_FIRST_WORD = re.compile(r"[^A-Za-z0-9_#/;]*([A-Z][A-Z0-9]*)(?![A-Za-z0-9_])")
_HUNDREDTHS = re.compile(r"[.,][0-9]{2,}$")


def refuse_if_damaged(document: Document) -> None:
    """Raises RecordError where reading on would give another lens than the writer meant."""
    jobs = document.all("JOB")
    if len({record.fields for record in jobs}) > 1:
        raise jobs[-1].fault("the file holds more than one job", mend="Give each job a file of its own.")
    refuse_open_blocks(document)
    for entry in document.entries:
        if isinstance(entry, Record) and entry.enclosed is not None:
            continue
        if isinstance(entry, Line | Record) and "\0\0" in entry.text:
            raise RecordError("", "NUL bytes show that the file was not written to its end", line=entry.line)
        if isinstance(entry, Line):
            _refuse_lost_record(document, entry)
        elif isinstance(entry, Record) and _sets_power(document.labels.get(entry.label)):
            _refuse_doubtful_power(entry)


def open_blocks(document: Document) -> list[Record]:
    """The encrypted blocks that lack their last line."""
    blocks = [record for record in document.records if record.enclosed is not None]
    return [block for block in blocks if not is_closed(block.enclosed or "")]


def refuse_open_blocks(document: Document) -> None:
    """Raises RecordError, since nothing shows which lines are the block's and which the job's."""
    for block in open_blocks(document):
        raise block.fault(f"this encrypted block has no line {END}", mend="Send the whole file.")


def doubts(document: Document) -> list[str]:
    """What was read one way, and may have been meant another."""
    found = [
        f"{key} stands more than once, with different values: the last was used"
        for key in dict.fromkeys(record.key for record in document.records)
        if (label := document.labels.get(key))
        and not label.plural
        and key != BLOCK
        and len({record.fields for record in document.all(key)}) > 1
    ]
    if document.entries and _is_open(document.entries[-1].text):
        found.append("The last line has no line end, so the file may be cut short")
    return found


def _is_open(text: str) -> bool:
    return bool(text.strip(" \t\0")) and not text.rstrip(" \t\0").endswith(("\r", "\n"))


def _sets_power(label: Label | None) -> bool:
    if label is None or label.type != "numeric":
        return False
    return label.name in _POWER_LABELS or (label.chiral == "yes" and label.unit in _POWER_UNITS)


def _refuse_lost_record(document: Document, line: Line) -> None:
    if re.fullmatch(r"[A-Z][A-Z0-9]*", line.text) and line is document.entries[-1]:
        raise RecordError("", "the file ends in the middle of a label, so it is cut short", line=line.line)
    word = _FIRST_WORD.match(line.text)
    label = document.labels.get(word[1]) if word else None
    if label and (label.type == "numeric" or label.name == "REQ"):
        cause = f"{label.name}: this line is no record"
        raise RecordError(label.name, cause, line=line.line, mend=f"Write it as {label.name}=value.")


def _refuse_doubtful_power(record: Record) -> None:
    right, *rest = record.fields
    if set(rest[1:]) - {"", right}:
        raise record.fault(f"it has {len(record.fields)} fields, and takes one for each eye")
    # Real programs leave the last line open, so a value that cannot have lost much is believed.
    whole = rest and (rest[0] in (right, "?") or _HUNDREDTHS.search(rest[0]))
    if _is_open(record.text) and not whole:
        raise record.fault(
            "the file ends here with no line end, so the value may be cut short",
            mend="Send the whole file, or end its last line.",
        )
