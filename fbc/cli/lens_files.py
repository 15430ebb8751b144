"""The input and output that `fbc convert`, `fbc plot` and `fbc verify` have in common."""

import sys
from pathlib import Path

from fbc.errors import InputError, SettingsError
from fbc.oma.files import Document, from_json, read
from fbc.oma.files.describe import recognise
from fbc.service.kinds import read_input
from fbc.shares.location import LocalFolder
from fbc.shares.opening import open_share
from fbc.takubo import describe as takubo
from fbc.text import decode, marked_encoding


def load(path: Path, encoding: str, limit: int) -> Document:
    """An OMA file, its JSON form, or a captured Takubo signal, told apart by content."""
    return document_of(read_input(path, limit), str(path), encoding)


def document_of(data: bytes, file: str, encoding: str) -> Document:
    if takubo.recognise(data):
        return takubo.to_job(data, file=file)
    mark, marked = marked_encoding(data) or (b"", "ascii")
    if data[len(mark) : 1024].decode(marked, "ignore").lstrip().startswith(("{", "[{")):
        return from_json(decode(data, encoding, file=file, utf8_first=True).text, file=file)
    if not recognise(data):
        raise InputError("this is no OMA file, no JSON form of one, and no Takubo signal", file=file)
    return read(data, file=file, encoding=encoding, limit=len(data))


def save(data: bytes, output: Path | None) -> None:
    """A file appears whole or not at all, since a machine may be watching its folder."""
    if output is None:
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()
    elif output.exists() and not output.is_file():  # A pipe or a device cannot be renamed over.
        output.write_bytes(data)
    else:
        target = output.resolve()
        if not target.parent.is_dir():
            raise SettingsError("its folder does not exist", file=str(output))
        open_share(LocalFolder(target.parent)).publish(target.name, data)
