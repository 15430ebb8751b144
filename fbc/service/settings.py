"""The section [FBC]: what holds for the whole process."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from fbc.runtime.settings import LOWER, MIB, LocalPath, Settings, Size


class ServiceSettings(Settings):
    state_path: LocalPath = Field(
        Path("state"), description="The folder of the journal and the store. It must be on a local disk."
    )
    log_level: Annotated[Literal["debug", "info", "warning", "error"], LOWER] = Field(
        "info", description="`info` gives a line for each exchange."
    )
    log_format: Annotated[Literal["text", "json"], LOWER] = Field(
        "text", description="`json` writes an object a line."
    )
    log_file: LocalPath | None = Field(None, description="Also log to this file, and rotate it.")
    log_size: Size = Field(10 * MIB, description="The size at which the log file is rotated.")
    log_keep: int = Field(5, ge=1, description="How many rotated log files are kept.")
    max_ini_size: Size = Field(MIB, description="The largest INI that is read. Give it within the first MiB.")
