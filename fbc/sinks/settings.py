"""The keys of a ROLE=sink section."""

import re
import string
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from fbc.runtime.settings import LOWER, LocalPath, PositiveSeconds, StationSettings

_TABLE = re.compile(r"([a-z_][a-z0-9_]{0,62}\.)?[a-z_][a-z0-9_]{0,62}")


def _template(text: str, *names: str) -> str:
    allowed = ", ".join(f"{{{name}}}" for name in names)
    try:
        parts = list(string.Formatter().parse(text))
    except ValueError:
        raise ValueError(f"a brace lacks its partner; the placeholders are {allowed}") from None
    for _, name, form, conversion in parts:
        if name is not None and (name.lower() not in names or form or conversion):
            raise ValueError(f"the placeholders are {allowed}")
    if re.search(r"[+#\x00-\x1f]", text):
        raise ValueError("a topic to publish to cannot hold +, # or a line end")
    return re.sub(r"\{\w+\}", lambda match: match[0].lower(), text)


class SinkSettings(StationSettings):
    sink: str = Field(description="`mqtt`, `postgres`, or a plug-in: its entry point or `module:Class`.")
    host: str = Field("127.0.0.1", description="The name or address of the broker or the database server.")
    port: int | None = Field(
        None, ge=1, le=65535, description="Unless given: 1883 for MQTT, 8883 with TLS, 5432 for PostgreSQL."
    )
    timeout: Annotated[PositiveSeconds, Field(le=3600)] = Field(
        15.0, description="The deadline of each network call."
    )
    batch: int = Field(500, ge=1, le=100_000, description="The most entries that are sent at once.")
    tls: bool = Field(False, description="Insist on TLS, and check the server's certificate and name.")
    ca_file: LocalPath | None = Field(
        None, description="The issuer of the server's certificate (PEM), if the system does not know it."
    )
    cert_file: LocalPath | None = Field(None, description="Our certificate (PEM), if the server wants one.")
    key_file: LocalPath | None = Field(None, description="Its private key (PEM, unencrypted).")
    topic: str = Field(
        "fbc/{station}/{kind}",
        description="MQTT: the topic of an entry, with `{station}`, `{kind}` and `{computer}`.",
    )
    status_topic: str = Field(
        "fbc/status/{computer}/{instance}",
        description="MQTT: the topic of the retained status, with `{computer}`, `{sink}` and `{instance}`.",
    )
    client_id: str = Field("", description="MQTT: the client id. Unless given, one that no other fbc has.")
    protocol: Literal["5", "3.1.1"] = Field(
        "5", description="MQTT: the version. With 3.1.1 a broker cannot tell us that it refused a message."
    )
    database: str = Field("fbc", description="PostgreSQL: the database.")
    table: Annotated[str, LOWER] = Field(
        "fbc_entries", description="PostgreSQL: `table` or `schema.table`. It is made if it is missing."
    )
    option: dict[str, str] = Field({}, description="`OPTION.name=value`, for a plug-in.")

    @field_validator("host")
    @classmethod
    def _bare_host(cls, host: str) -> str:
        if re.search(r"://|[@\s]", host) or host.count(":") == 1:
            raise ValueError("only a name or address belongs here; there are PORT, TLS and USERNAME")
        return host.strip("[]")

    @field_validator("topic")
    @classmethod
    def _topic(cls, text: str) -> str:
        return _template(text, "station", "kind", "computer")

    @field_validator("status_topic")
    @classmethod
    def _status_topic(cls, text: str) -> str:
        return _template(text, "computer", "sink", "instance")

    @field_validator("table")
    @classmethod
    def _table(cls, table: str) -> str:
        if not _TABLE.fullmatch(table):
            raise ValueError("a name of letters, digits and _ is needed, such as shots or plant.shots")
        return table

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("CAFILE and CERTFILE need TLS=yes")
        if self.key_file and not self.cert_file:
            raise ValueError("KEYFILE needs CERTFILE")
        if self.sink.lower() == "mqtt" and self.password_source and not self.username:
            raise ValueError("a password needs USERNAME")
        return self
