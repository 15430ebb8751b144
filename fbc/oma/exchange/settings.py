"""The keys of ROLE=lds, of its engines, and of ROLE=lms."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from fbc.oma.exchange.verify_settings import TOLERANCE_KEYS, VerifySettings
from fbc.runtime.settings import (
    LOWER,
    Folder,
    FolderUse,
    PositiveSeconds,
    Seconds,
    Spellings,
    Words,
    nonempty_lines,
    other_section,
)
from fbc.shares.location import Location

DEFAULT_ENGINE = "default"
"""What a ROUTE calls the engine of the station's own section."""


def _balanced(command: str) -> str:
    if command.count('"') % 2:
        raise ValueError("a quotation mark is not closed")
    return command


def _split_at_semicolons(words: tuple[str, ...]) -> tuple[str, ...]:
    """People copy a list of labels from a D record."""
    return tuple(label for word in words for label in word.split(";") if label)


_Labels = Annotated[Words, AfterValidator(_split_at_semicolons)]


@dataclass(frozen=True, slots=True)
class DesignSystem:
    """The folders of the system that we send requests to."""

    lds: Location
    lms: Location
    sdf: Location

    @classmethod
    def of(cls, lds: Location, lms: Location | None, sdf: Location | None) -> Self:
        """A folder that is not given is the one before it."""
        return cls(lds, lms or lds, sdf or lms or lds)


class ExchangeSettings(VerifySettings):
    path_map: Spellings = Field(
        (),
        description=r"`\\server\share\folder => our folder`, one a line: how the other side spells a folder "
        "in LDPATH and DSDEV. An LDPATH is written with the first spelling that fits.",
    )
    ldi: str = Field(
        "", description="The name of the design system's LDI file, where its folders hold several."
    )


class EngineSettings(ExchangeSettings):
    """In a station's own section, or in a section without a ROLE that a ROUTE leads to."""

    engine: str = Field(
        "builtin", description="`builtin`, `command`, `relay`, an installed plug-in, or `module:Class`."
    )
    timeout: PositiveSeconds = Field(60.0, description="How long an engine may take over one request.")
    command: Annotated[str, AfterValidator(_balanced)] = Field(
        "",
        description="For `command`: the program and its arguments, run without a shell in the INI's folder. "
        "`{request}` is a local copy of the request, `{outdir}` an empty folder for the results, and "
        "`{python}` the Python that runs fbc.",
    )
    labels: _Labels = Field((), description="More labels for the LDI to ask for, beside the engine's own.")
    billing: Annotated[Literal["fbc", "engine"] | None, LOWER] = Field(
        None,
        description="Who handles TOKEN, BILLOK and CLICKS: `fbc`, or the `engine` (a relay's default).",
    )
    matrix_step: float = Field(
        0.5, ge=0.25, le=5, description="For `builtin`: the distance between the surface's points, in mm."
    )
    relay_lds_path: Folder | None = Field(None, description="For `relay`: where the vendor takes requests.")
    relay_lms_path: Folder | None = Field(
        None, description="For `relay`: where the vendor answers. RELAYLDSPATH if not given."
    )
    relay_sdf_path: Folder | None = Field(
        None, description="For `relay`: where the vendor puts surfaces. RELAYLMSPATH if not given."
    )
    option: dict[str, str] = Field({}, description="`OPTION.name=value`, for a plug-in.")

    @model_validator(mode="after")
    def _engine_has_its_keys(self) -> Self:
        engine = self.engine.lower()
        for kind, key, given in (
            ("command", "COMMAND", self.command),
            ("relay", "RELAYLDSPATH", self.relay_lds_path),
        ):
            if engine == kind and not given:
                raise ValueError(f"ENGINE={kind} needs {key}")
            if given and "engine" not in self.model_fields_set:
                raise ValueError(f"{key} has no effect without ENGINE={kind}")
        return self

    @property
    def vendor(self) -> DesignSystem | None:
        if self.engine.lower() != "relay" or self.relay_lds_path is None:
            return None
        return DesignSystem.of(self.relay_lds_path, self.relay_lms_path, self.relay_sdf_path)

    @property
    def fbc_bills(self) -> bool:
        return self.billing == "fbc" if self.billing else self.vendor is None


@dataclass(frozen=True, slots=True)
class Route:
    label: str
    pattern: str
    engine: str
    settings: EngineSettings | None


def _route(line: str, info: ValidationInfo) -> Route:
    match = re.fullmatch(r"(\w+)\s*=\s*(\S.*?)\s*=>\s*(.+)", line)
    if not match:
        raise ValueError("each line needs the form LNAM=PROG* => section")
    label, pattern, name = match[1].upper(), match[2], match[3]
    if name.lower() == DEFAULT_ENGINE:
        return Route(label, pattern, DEFAULT_ENGINE, None)
    settings = other_section(name, EngineSettings, info)
    if settings is None:
        raise ValueError(f"there is no section [{name}] without a ROLE. Add one, with ENGINE=...")
    return Route(label, pattern, name.upper(), settings)


class LdsSettings(EngineSettings):
    lds_path: Folder = Field(description="Where requests arrive. An LMI may lie here or in LMSPATH.")
    lms_path: Folder | None = Field(None, description="Where answers and the LDI go. LDSPATH if not given.")
    sdf_path: Folder | None = Field(None, description="Where surfaces go. LMSPATH if not given.")
    archive_path: Folder | None = Field(
        None, description="Where each request is kept with its answer. `archive` in LDSPATH if not given."
    )
    retention: Seconds = Field(90 * 86400.0, description="How long the archive keeps a job. 0 is for ever.")
    route: Annotated[
        tuple[Annotated[Route, PlainValidator(_route)], ...], BeforeValidator(nonempty_lines)
    ] = Field(
        (),
        description="`LNAM=PROG* => name`, one a line: requests whose record fits go to the engine of the "
        "section [name], which has no ROLE. The first line that fits counts; other requests go to ENGINE.",
    )
    workers: int = Field(2, ge=1, le=64, description="How many calculations run at once.")
    takeover: PositiveSeconds = Field(
        60.0,
        description="How long another fbc's claim on a request must stand still before it is taken over. "
        "Give every process on the folder the same value.",
    )

    @model_validator(mode="after")
    def _relays_lead_elsewhere(self) -> Self:
        for engine in self.engines.values():
            if engine.vendor and self.lds_path == engine.vendor.lds:
                raise ValueError("RELAYLDSPATH is this station's own LDSPATH")
            if engine.vendor and self.system.lms == engine.vendor.lms:
                raise ValueError("RELAYLMSPATH is this station's own LMSPATH")
        return self

    @property
    def system(self) -> DesignSystem:
        return DesignSystem.of(self.lds_path, self.lms_path, self.sdf_path)

    @property
    def engines(self) -> dict[str, EngineSettings]:
        """By name. A further engine has the station's settings where it has none, except the login."""
        inherited = (
            "timeout",
            "curve_units",
            "matrix_step",
            "encoding",
            "vendor_labels",
            "max_file_size",
            "smb_timeout",
            "verify",
            *TOLERANCE_KEYS.values(),
        )
        given = self.model_fields_set.intersection(inherited)
        parts = {
            route.engine: part.model_copy(
                update={key: getattr(self, key) for key in given - part.model_fields_set}
            )
            for route in self.route
            if (part := route.settings)
        }
        return {DEFAULT_ENGINE: self, **parts}

    def folders(self) -> Sequence[FolderUse]:
        made = {"LMSPATH": self.lms_path, "SDFPATH": self.sdf_path, "ARCHIVEPATH": self.archive_path}
        uses = [FolderUse("LDSPATH", self.lds_path, watched=True)]
        uses += [FolderUse(key, location, made=True) for key, location in made.items() if location]
        for engine in self.engines.values():
            if engine.vendor:
                uses += [
                    FolderUse("RELAYLDSPATH", engine.vendor.lds, login=engine.login),
                    FolderUse("RELAYLMSPATH", engine.vendor.lms, watched=True, login=engine.login),
                    FolderUse("RELAYSDFPATH", engine.vendor.sdf, written=False, login=engine.login),
                ]
        return uses


class LmsSettings(ExchangeSettings):
    lds_path: Folder = Field(description="Where the design system takes requests.")
    lms_path: Folder | None = Field(None, description="Where it answers. LDSPATH if not given.")
    sdf_path: Folder | None = Field(None, description="Where it puts surfaces. LMSPATH if not given.")
    job_path: Folder | None = Field(
        None, description="A folder of FIL jobs that stay where they are, and get their results in place."
    )
    inbox_path: Folder | None = Field(
        None, description="A folder whose FIL jobs are sent, and then moved to DONEPATH or FAILEDPATH."
    )
    done_path: Folder | None = Field(
        None,
        description="Where a job from the inbox goes with its results. `done` in INBOXPATH if not given.",
    )
    failed_path: Folder | None = Field(
        None, description="Where one that failed goes, with the cause. `failed` in INBOXPATH if not given."
    )
    timeout: PositiveSeconds = Field(120.0, description="How long to wait for each answer.")
    labels: _Labels = Field(
        (), description="More labels to send, beside those of the design system's LDI or of Table A.19."
    )
    brs: bool = Field(False, description="Ask for the range of front curves (BRS) before each design.")
    fronts: Words = Field(
        (),
        description="The true front curves in stock. With BRS, a job without FRNT gets the one nearest to "
        "OPTFRNT; without FRONTS it gets OPTFRNT itself.",
    )
    bill_ok: bool = Field(
        True, description="Accept a new charge when a job is sent again, unless it has a BILLOK of its own."
    )
    max_waiting: int = Field(
        16, ge=1, le=1000, description="How many jobs may be at the design system at once."
    )

    @model_validator(mode="after")
    def _folders_apart(self) -> Self:
        if self.inbox_path and self.inbox_path in (self.job_path, self.done_path, self.failed_path):
            raise ValueError("INBOXPATH must differ from JOBPATH, DONEPATH and FAILEDPATH")
        if self.job_path and self.job_path in (self.done_path, self.failed_path):
            raise ValueError("JOBPATH must differ from DONEPATH and FAILEDPATH")
        if not all(re.fullmatch(r"\+?(0|[1-9][0-9]*)\.[0-9]+", front) for front in self.fronts):
            raise ValueError("FRONTS needs curves with a decimal point, as in 2.10, 4.15, 6.20")
        return self

    @property
    def system(self) -> DesignSystem:
        return DesignSystem.of(self.lds_path, self.lms_path, self.sdf_path)

    def folders(self) -> Sequence[FolderUse]:
        uses = [
            FolderUse("LDSPATH", self.lds_path),
            FolderUse("LMSPATH", self.system.lms, watched=True),
            FolderUse("SDFPATH", self.system.sdf, written=False),
        ]
        taken = {"JOBPATH": self.job_path, "INBOXPATH": self.inbox_path}
        made = {"DONEPATH": self.done_path, "FAILEDPATH": self.failed_path}
        uses += [FolderUse(key, at, watched=True, exclusive=True) for key, at in taken.items() if at]
        return uses + [FolderUse(key, at, made=True) for key, at in made.items() if at]
