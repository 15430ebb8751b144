"""The section [FBC]: what holds for the whole process."""

import re
import socket
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, PlainValidator, model_validator

from fbc.links.places import is_loopback
from fbc.runtime.settings import LOWER, MIB, LocalPath, LoginSettings, Size


class HttpAddress(NamedTuple):
    host: str
    port: int

    def listen(self) -> socket.socket:
        try:
            return socket.create_server(self, family=socket.AF_INET6 if ":" in self.host else socket.AF_INET)
        except OSError as error:
            # create_server appends the address in Python's notation.
            raise OSError(error.errno, str(error.strerror or error).partition(" (while")[0]) from None

    @property
    def url(self) -> str:
        return (
            f"http://[{self.host}]:{self.port}/" if ":" in self.host else f"http://{self.host}:{self.port}/"
        )


def _http(value: Any) -> HttpAddress:
    match = re.fullmatch(r"(?:http://)?(?:(?:\[([0-9a-fA-F:]+)\]|([\w.-]*)):)?([0-9]{1,5})/?", str(value))
    if not match or int(match[3]) > 65535:
        raise ValueError("a port, or an address and a port such as 127.0.0.1:8063, is needed")
    return HttpAddress(match[1] or match[2] or "127.0.0.1", int(match[3]))


class ServiceSettings(LoginSettings):
    state_path: LocalPath = Field(
        Path("state"), description="The folder of the journal and the store. It must be on a local disk."
    )
    http: Annotated[HttpAddress, PlainValidator(_http)] | None = Field(
        None, description="Serve the status page on this port of loopback, or on this `address:port`."
    )
    username: str = Field("", description="The user name that the status page asks for. Empty takes any.")
    password_env: str = Field(
        "", description="The environment variable with the status page's password. Needed off loopback."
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

    @model_validator(mode="after")
    def _password_off_loopback(self) -> Self:
        if self.http and not is_loopback(self.http.host) and not self.password_source:
            raise ValueError("HTTP on an address other than loopback needs PASSWORD_ENV or PASSWORD_FILE")
        return self
