"""The keys of every role that reads OMA files."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo

from fbc.errors import InputError
from fbc.oma.files import Document, LabelTable, read, standard_labels
from fbc.oma.files.reader import MAX_BYTES
from fbc.reading import read_file
from fbc.runtime.settings import MIB, FolderSettings, LocalPath, Size
from fbc.text import decode


def load_labels(path: Path) -> LabelTable:
    """The standard's labels, and those of a vendor's table."""
    return standard_labels().with_overlay(decode(read_file(path, MIB), file=str(path)).text, file=str(path))


def _labels(value: Any, info: ValidationInfo) -> LabelTable | None:
    if value is None or isinstance(value, LabelTable):
        return value
    try:
        return load_labels(TypeAdapter(LocalPath).validate_python(value, context=info.context))
    except InputError as error:
        raise ValueError(str(error)) from None


class OmaSettings(FolderSettings):
    max_file_size: Size = Field(MAX_BYTES, description="The largest OMA file that is read.")
    vendor_labels: Annotated[LabelTable | None, PlainValidator(_labels)] = Field(
        None,
        description="A tab-separated table of labels beyond the standard's: their types, which have a value "
        "for each eye, and which name the wearer.",
    )

    def read(self, data: bytes, file: str = "") -> Document:
        return read(
            data, file=file, encoding=self.encoding, labels=self.vendor_labels, limit=self.max_file_size
        )
