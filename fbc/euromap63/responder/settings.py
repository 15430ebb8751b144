"""The keys of a station with ROLE=responder."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from fbc.errors import InputError
from fbc.euromap63.files.job import MAX_PARAMETERS
from fbc.euromap63.files.tokens import Dimensions
from fbc.euromap63.responder.equipment import driver_type, vendor_entries
from fbc.runtime.settings import (
    LOWER,
    MIB,
    Folder,
    FolderSettings,
    FolderUse,
    LocalPath,
    PositiveSeconds,
    Seconds,
    Size,
    Spellings,
)


class ResponderSettings(FolderSettings):
    session_path: Folder = Field(description="The folder in which hosts put SESSnnnn.REQ.")
    max_sessions: int = Field(
        10, ge=1, le=10_000, description="Session numbers run from 0 to one below this."
    )
    path_map: Spellings = Field(
        (), description="A line for each further folder or spelling that jobs use: `\\\\PC\\share => folder`."
    )
    driver: str = Field(
        "simulator", description="The machine: `simulator`, `file`, an installed plug-in, or `module:Class`."
    )
    option: dict[str, str] = Field({}, description="OPTION.name=value is handed to a plug-in driver.")
    tokens: LocalPath | None = Field(
        None, description="A file in GETID format that adds tokens, or redefines those of the standard."
    )
    writable: bool | None = Field(
        None, description="Whether SET and DOWNLOAD are allowed. If not given, only on the simulator."
    )
    acknowledge: Annotated[Literal["start", "end"], LOWER] = Field(
        "end", description="When a command that runs on is logged as PROCESSED: at its `end` or its `start`."
    )
    resume: bool = Field(False, description="Running jobs and unwritten rows outlive a restart.")
    buffer_rows: int = Field(
        20_000, ge=1, description="Rows kept for each report or event log while its file cannot be written."
    )
    job_wait: Seconds = Field(
        3.0, description="How long a request waits for a job file that is not there yet."
    )
    order_timeout: PositiveSeconds = Field(
        30.0, description="How long the machine may take to confirm or deny a SET or a DOWNLOAD."
    )

    max_jobs: int = Field(32, ge=1, description="The most jobs at a time. ABORT is always let in.")
    max_reports: int = Field(16, ge=0, description="The most reports at a time.")
    max_events: int = Field(8, ge=0, description="The most event logs of each type at a time.")
    max_archives: int = Field(16, ge=0, description="The most data sets in the machine's archive.")
    max_file_size: Size = Field(
        MIB, description="The largest request, job, snapshot or data set that is read, with all its files."
    )
    max_parameters: int = Field(MAX_PARAMETERS, ge=1, description="The most parameters in a report.")

    mach_vendor: str = Field("fbc", description="The machine's maker, for GETINFO.")
    mach_nbr: str = Field("", description="Its serial number, for GETINFO. If not given, the station's name.")
    mach_desc: str = Field("", description="Its description, for GETINFO. If not given, the station's name.")
    inj_units: int = Field(1, ge=1, le=16, description="Injection units: the first index of most arrays.")
    materials: int = Field(2, ge=1, le=16, description="Materials of each injection unit.")
    barrel_zones: int = Field(12, ge=0, le=64, description="Heating zones of each barrel.")
    mould_zones: int = Field(4, ge=0, le=512, description="Heating zones of the mould.")

    cycle_time: Annotated[Seconds, Field(ge=0.001, lt=100_000)] = Field(
        12.5, description="Simulator: the seconds from shot to shot, until a host sets SetTimCyc."
    )
    seed: int | None = Field(
        None, description="Simulator: equal seeds give equal shots. By default, by name."
    )
    shots: int | None = Field(
        None, ge=0, description="Simulator: stop after this many shots. 0 waits until a host sets SetCntCyc."
    )
    offline: bool = Field(False, description="Simulator: play a machine that is offline.")

    values_path: Folder | None = Field(
        None, description="File driver: the folder in which the machine's software puts its snapshots."
    )
    orders_path: Folder | None = Field(
        None, description="File driver: the folder from which it takes SETs and data sets."
    )
    silence: Seconds = Field(
        0.0, description="File driver: the machine is offline after this long without a snapshot. 0: never."
    )

    @field_validator("tokens")
    @classmethod
    def _readable_tokens(cls, path: Path | None) -> Path | None:
        try:
            vendor_entries(path, "latin-1")
        except InputError as error:
            raise ValueError(str(error)) from None
        return path

    @field_validator("driver")
    @classmethod
    def _known_driver(cls, name: str) -> str:
        if ":" not in name:  # Checking an INI must not run a module that merely lies beside it.
            try:
                driver_type(name, Path())
            except InputError as error:
                raise ValueError(str(error)) from None
        return name

    @model_validator(mode="after")
    def _file_driver_has_folders(self) -> Self:
        if self.driver.lower() == "file":
            if not self.values_path:
                raise ValueError("DRIVER=file needs VALUESPATH, the folder for the machine's snapshots")
            if self.writable and not self.orders_path:
                raise ValueError("DRIVER=file with WRITABLE=yes needs ORDERSPATH, the folder for its orders")
        folders = [folder for folder in (self.session_path, self.values_path, self.orders_path) if folder]
        if len(set(folders)) < len(folders):
            raise ValueError("SESSIONPATH, VALUESPATH and ORDERSPATH must be different folders")
        return self

    @property
    def dimensions(self) -> Dimensions:
        return Dimensions(self.inj_units, self.materials, self.barrel_zones, self.mould_zones)

    def folders(self) -> Sequence[FolderUse]:
        uses = [FolderUse("SESSIONPATH", self.session_path, watched=True, exclusive=True)]
        mapped = dict.fromkeys(folder for _, folder in self.path_map if folder != self.session_path)
        uses += [FolderUse("PATHMAP", folder) for folder in mapped]
        if self.values_path:
            uses.append(FolderUse("VALUESPATH", self.values_path, watched=True, exclusive=True))
        if self.orders_path:
            uses.append(FolderUse("ORDERSPATH", self.orders_path, exclusive=True, made=True))
        return uses
