"""A document to bytes: as it was read, or strictly by the standard."""

import codecs
import contextlib
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace

from fbc.oma.files.binary import BINARY_FORMATS
from fbc.oma.files.datasets import ROW_LABELS, flattened, key_of, read_dataset
from fbc.oma.files.document import FILE_KINDS, Document
from fbc.oma.files.fields import NUMERIC_TYPES, decimal_commas
from fbc.oma.files.labels import Label
from fbc.oma.files.radial import RADIAL_KINDS, is_for_both, refuse_unclear_sides
from fbc.oma.files.records import Dataset, Entry, Item, Line, Record, RecordError, Rows, to_number
from fbc.oma.files.series import FORMATS, read_series, write_series
from fbc.oma.files.versions import CURRENT, UNQUOTED_SINCE, Version
from fbc.text import EOL, lines

_FIRST = {"REQ": 0, "ANS": 0, "JOB": 1}  # 5.9.1.3, 7.5.4
_OPAQUE = ("EDATA", "PUBK")
_CONTROL = re.compile(r"[\x00-\x1f]")


def write(document: Document) -> bytes:
    """What was read is the same to the byte; what was set since follows the standard."""
    texts = [entry.text for entry in document.entries]
    ended = [text if text.endswith(("\r", "\n")) else text + EOL for text in texts[:-1]]
    text = "".join([*ended, *texts[-1:], document.ending])
    known, encoding = document.spellings, document.encoding
    parts = re.split(r"([\r\n]+)", text) if known else [text]
    try:
        return document.mark + b"".join(
            known.get(part) or part.encode(encoding, "surrogateescape") for part in parts
        )
    except UnicodeEncodeError as error:
        message = f"{error.object[error.start]!r} cannot be written in {encoding}"
        raise RecordError("TXTENC", message, file=document.file) from None


def compose(document: Document, *, encoding: str | None = None, version: Version = CURRENT) -> bytes:
    """Strictly: CRLF, no mark, REQ and JOB first, singular records once, decimal points, short rows.

    In a file, radial data is in format 1, and only an answer has STATUS (7.5). Text beyond ASCII is
    UTF-8 under a TXTENC record, unless `encoding` names another; then a letter that it lacks loses its
    accent or becomes `_`. A `version` before 3.03 gets quotes. A damaged dataset raises RecordError.
    """
    with document.naming_file():
        entries = list(flattened(_strict_items(document, version)))
        with contextlib.suppress(UnicodeEncodeError):
            return "".join([entry.text for entry in entries]).encode("ascii", "surrogateescape")
        encoding = codecs.lookup(encoding or "utf-8").name
        entries = [entry for entry in entries if key_of(entry) != "TXTENC"]
        if encoding.startswith("utf"):
            encoding = "utf-8"
            entries.insert(sum(key_of(entry) in _FIRST for entry in entries[:2]), Record("TXTENC", "UTF-8"))
        return b"".join(_encoded(entry, encoding) for entry in entries)


def _strict_items(document: Document, version: Version) -> Iterator[Item]:
    in_file = document.kind in FILE_KINDS
    dropped = ("STATUS", "ANS", "CRC") if document.kind in ("FIL", "FRM", "LDS", "BRS") else ()
    first = _FIRST | {"ANS": 2} if "REQ" in document else _FIRST
    last = {key_of(item): item for item in document.items if isinstance(item, Record)}
    for item in sorted(document.items, key=lambda item: first.get(key_of(item), 2)):
        if isinstance(item, Dataset):
            yield _strict_dataset(document, item, in_file)
        elif isinstance(item, Rows):
            yield item.in_block(item.block)
        elif isinstance(item, Line):
            yield from (Line(text + EOL) for text in lines(item.text) if text.strip(" \t\0"))
        elif key_of(item) not in dropped:
            label = document.labels.get(item.label)
            if item.enclosed is not None:
                yield _whole_block(item)
            elif not label or label.plural or item.block or last[item.key] is item:
                yield _strict_record(document, item, label, version)


def _whole_block(record: Record) -> Record:
    """Byte for byte, since only its device knows what counts in it. Only a last line end is added."""
    if record.text.endswith(("\r", "\n")):
        return record
    return replace(record, enclosed=f"{record.enclosed}{EOL}")


def _strict_record(document: Document, record: Record, label: Label | None, version: Version) -> Record:
    if label is None or label.name in _OPAQUE:
        return replace(record, raw="")
    fields = [_CONTROL.sub(" ", text) for text in record.fields]
    if label.type in NUMERIC_TYPES:
        document.refuse_ambiguous_comma(record)
    for at in decimal_commas(record, label):
        fields[at] = fields[at].replace(",", ".")
    if label.chiral == "yes" and len(fields) == 1:
        fields *= 2  # A.1.1.3
    elif label.chiral == "no" and label.type in ("numeric", "integer", "literal") and len(set(fields)) == 1:
        fields = fields[:1]
    quoted = (
        version < UNQUOTED_SINCE
        and label.type in ("text", "limited")
        and label.name not in ("REQ", "ANS", "CRC")
    )
    fields = [f'"{text}"' if _needs_quotes(text, quoted) else text for text in fields]
    if version < UNQUOTED_SINCE and label.name == "STATUS":
        fields[1:] = [f'"{text}"' if '"' not in text else text for text in fields[1:]]
    name = record.label if record.line is None else record.label.upper()
    return Record(name, ";".join(fields), record.block)


def _needs_quotes(text: str, always: bool) -> bool:
    """Quotes also keep what was read from inside them: outer spaces, or a semicolon."""
    return bool(text) and '"' not in text and (always or ";" in text or text != text.strip(" \t\xa0"))


def _with_point(text: str) -> str:
    return text.replace(",", ".") if "," in text and to_number(text.strip()) is not None else text


def _strict_dataset(document: Document, dataset: Dataset, in_file: bool) -> Dataset:
    header = _strict_record(document, dataset.header, document.labels.get(dataset.key), CURRENT)
    if is_for_both(header) and not dataset.block:
        refuse_unclear_sides(document.datasets(dataset.key))
        # 5.4.12.3: data never names side B. A job's only trace serves both eyes.
        header = replace(header, value=";".join((*header.fields[:3], "R", *header.fields[4:])))
    radial = dataset.key in RADIAL_KINDS
    if dataset.key not in ROW_LABELS or dataset.format not in (FORMATS if radial else (1,)):
        return Dataset(header, tuple(run.in_block(run.block) for run in dataset.runs))
    format = 1 if in_file or dataset.format not in BINARY_FORMATS else dataset.format
    if format == dataset.format and all(run.line is None for run in dataset.runs):
        return Dataset(header, dataset.runs)
    read_dataset(dataset)
    present = [label for label in ROW_LABELS[dataset.key] if dataset.runs_of(label)]
    if radial:
        runs = [
            write_series(label, read_series(dataset, label), format or 1, dataset.block) for label in present
        ]
        return Dataset(replace(header, value=";".join((str(format), *header.fields[1:]))), tuple(runs))
    return Dataset(header, tuple(_strict_matrix(dataset, label) for label in present))


def _strict_matrix(dataset: Dataset, label: str) -> Rows:
    """Mended as text, so that every value keeps the digits it came with."""
    rows = [value for run in dataset.runs_of(label) for _, value in run.numbered()]
    if label == "DD":
        fields = [Record(label, row).fields for row in rows]
        rows = [";".join((*each[:4], *map(_with_point, each[4:]))) for each in fields]
    else:
        rows = [re.sub(r'[ \t\xa0"]', "", row).rstrip(";").replace(",", ".") for row in rows]
    return Rows.of(label, [";".join(rows)] if label.startswith("DZ") else rows, dataset.block)


def _encoded(entry: Entry, encoding: str) -> bytes:
    try:
        return entry.text.encode(encoding, "surrogateescape")
    except UnicodeEncodeError:
        key = key_of(entry)
        if isinstance(entry, Record) and (key in ("JOB", "TOKEN", "DSDEV") or key.endswith("PATH")):
            raise entry.fault(f"it cannot be written in {encoding}, and must not be altered") from None
        return b"".join(_nearest(character, encoding) for character in entry.text)


def _nearest(character: str, encoding: str) -> bytes:
    plain = unicodedata.normalize("NFKD", character)
    letters = "".join(part for part in plain if part.isascii() and part.isalnum())
    return character.encode(encoding, "ignore") or letters.encode() or b"_"
