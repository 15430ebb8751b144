"""The keys that every station has, and the types that a role builds its own from.

A field `session_path` is the key SESSIONPATH; underscores in a key are ignored. A tuple field may be
repeated or continued on indented lines. A dict field `route` collects the keys ROUTE.name.
"""

import codecs
import contextlib
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
    model_validator,
)

from fbc.errors import FbcError, Outage
from fbc.shares.location import LocalFolder, Location, Login, SmbFolder, local_path, parse_location
from fbc.text import DEFAULT_ENCODING, decode, lines

_S = TypeVar("_S", bound="Settings")

KIB, MIB = 1024, 1024 * 1024
_SIZES = {"": 1, "B": 1, "K": KIB, "M": MIB, "G": KIB * MIB}
_DURATIONS = {"": 1, "ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86400}


class NoPassword(Outage):
    """The password is not where the INI says."""


def read_password(file: Path | None, variable: str, key: str) -> str:
    """The password that the keys `key`_FILE or `key`_ENV name. Empty if there is neither."""
    try:
        if file:
            return next(iter(lines(decode(file.read_bytes()).text)), "")
        return os.environ[variable] if variable else ""
    except KeyError:
        # The name is not repeated: people put the password itself there.
        raise NoPassword(
            f"the environment variable that {key}_ENV names is not set. Set it for fbc's process, "
            f"or use {key}_FILE."
        ) from None
    except OSError as error:
        raise NoPassword(f"the file {file} ({key}_FILE) cannot be read: {error.strerror}") from None


def _base(info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("base", "."))


def other_section(name: str, model: type[_S], info: ValidationInfo) -> _S | None:
    """For a validator: the section without a ROLE that a value names, or None if there is none."""
    read = (info.context or {}).get("section")
    return read(name, model) if read else None


def _folder(value: Any, info: ValidationInfo) -> Location:
    return value if isinstance(value, LocalFolder | SmbFolder) else parse_location(str(value), _base(info))


def _local(value: Any, info: ValidationInfo) -> Path:
    text = str(value).strip('"')
    if not text or text.lower().startswith("smb://") or (os.name != "nt" and text.startswith("\\\\")):
        raise ValueError("a path on this computer is needed")
    return local_path(text, _base(info)).path


def _quantity(value: Any, units: dict[str, Any], example: str) -> Any:
    if not isinstance(value, str):
        return value
    if re.fullmatch(r"\d+,\d+\s*\w*", value):
        raise ValueError("write a decimal point, not a comma, and no thousands separator")
    match = re.fullmatch(r"(-?(?:\d+\.?\d*|\.\d+)(?:e-?\d+)?)\s*([a-z]*)", value.lower())
    factors = {unit.lower(): factor for unit, factor in units.items()}
    if not match or match[2] not in factors:
        raise ValueError(f"a value such as {example} is needed")
    return float(match[1]) * factors[match[2]]


def _seconds(value: Any) -> Any:
    return _quantity(value, _DURATIONS, "30, 1.5 s, 10 min, 12 h or 90 d")


def _size(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    size = _quantity(re.sub(r"(?i)(?<=[kmg])i?b$", "", value), _SIZES, "65536, 512 KiB or 64 MiB")
    return round(size) if abs(size) < 2**63 else size


def _encoding(value: str) -> str:
    try:
        name = codecs.lookup(f"cp{value}" if value.isdigit() else value).name
        if "A;\r\n".encode(name) == b"A;\r\n":
            return name
    except (LookupError, ValueError):
        pass
    raise ValueError("a code page that includes ASCII is needed, such as cp1252, cp850, shift_jis or utf-8")


def nonempty_lines(value: Any) -> Any:
    return [line.strip() for line in lines(value) if line.strip()] if isinstance(value, str) else value


def _words(value: Any) -> Any:
    """Split at commas and spaces, except within the brackets of an array index."""
    if not isinstance(value, str):
        return value
    return [re.sub(r"\s", "", word) for word in re.findall(r"(?:\[[^\]]*\]|[^\s,])+", value)]


def _mapping(value: Any, info: ValidationInfo) -> tuple[str, Location]:
    spelling, arrow, folder = value.partition("=>") if isinstance(value, str) else (value[0], "=>", value[1])
    if not arrow or not spelling.strip():
        raise ValueError(r"each line needs the form \\server\share\folder => our folder")
    return spelling.strip().strip('"'), _folder(folder, info)


Folder = Annotated[Location, PlainValidator(_folder)]
LocalPath = Annotated[Path, PlainValidator(_local)]
Seconds = Annotated[float, BeforeValidator(_seconds), Field(ge=0, le=10**10, allow_inf_nan=False)]
PositiveSeconds = Annotated[Seconds, Field(gt=0)]
Size = Annotated[int, BeforeValidator(_size), Field(gt=0)]
Encoding = Annotated[str, AfterValidator(_encoding)]
Words = Annotated[tuple[str, ...], BeforeValidator(_words)]
Lines = Annotated[tuple[str, ...], BeforeValidator(nonempty_lines)]
Spellings = Annotated[
    tuple[Annotated[tuple[str, Location], PlainValidator(_mapping)], ...], BeforeValidator(nonempty_lines)
]
LOWER = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
"""For a choice in any case: `Annotated[Literal["start", "end"], LOWER]`."""


@dataclass(frozen=True, slots=True)
class FolderUse:
    """What a station does with a folder, so that `init` can make it and `doctor` can try it."""

    key: str
    location: Location
    watched: bool = False
    written: bool = True
    exclusive: bool = False
    """A second station of this role on the folder would be a mistake."""
    made: bool = False
    """The station makes it, if it lies beside the INI. One that the other side writes to is never made."""
    login: Login | None = None
    """If it is not the station's own."""


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True, defer_build=True)


class LoginSettings(Settings):
    username: str = Field("", description="The account to log in with.")
    password_env: str = Field("", description="The environment variable that holds its password.")
    password_file: LocalPath | None = Field(None, description="Or a file whose first line is its password.")

    @model_validator(mode="after")
    def _one_password(self) -> Self:
        if self.password_env and self.password_file:
            raise ValueError("give PASSWORD_ENV or PASSWORD_FILE, not both")
        return self

    @property
    def password_source(self) -> str:
        if self.password_file:
            return f"the file {self.password_file} (PASSWORD_FILE)"
        return f"the environment variable {self.password_env} (PASSWORD_ENV)" if self.password_env else ""

    def password(self) -> str:
        """Read anew each time. Empty if the INI names none."""
        return read_password(self.password_file, self.password_env, "PASSWORD")

    def plug_in_error(self, error: BaseException) -> str:
        """What a plug-in raised, fit for the log: its library may quote an address with the login."""
        text = f"{type(error).__name__}: {error}"
        with contextlib.suppress(FbcError):
            if password := self.password():
                return text.replace(password, "***")
        return text


class StationSettings(LoginSettings):
    def folders(self) -> Sequence[FolderUse]:
        return ()

    def password_files(self) -> Sequence[Path]:
        """No path from the other side may lead to these."""
        return [self.password_file] if self.password_file else []


class FolderSettings(StationSettings):
    """For a role that stands at folders."""

    encoding: Encoding = Field(
        DEFAULT_ENCODING,
        description="The code page that is written, and read where a file is not UTF-8. A multi-byte "
        "one, such as gbk, is tried before UTF-8.",
    )
    settle: Seconds = Field(
        1.0,
        description="How long a file must stay unchanged to count as finished, where nothing else shows it.",
    )
    poll: PositiveSeconds = Field(1.0, description="How often a folder that gives no events is listed.")
    rescan: PositiveSeconds = Field(
        30.0, description="How often a folder that gives events is listed anyway."
    )
    watch: bool = Field(True, description="`no` polls, for a server whose change events cannot be trusted.")
    smb_timeout: PositiveSeconds = Field(15.0, description="The deadline of each call to an SMB server.")

    @property
    def login(self) -> Login:
        return Login(self.username, self.password, self.password_source, self.smb_timeout)
