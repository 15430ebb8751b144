"""The JSON files that a machine's own software hands to the `file` driver."""

import json
import math
import re
from datetime import datetime
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    StrictStr,
    ValidationError,
)

from fbc.errors import InputError
from fbc.text import DEFAULT_ENCODING, decode, printable


def _known(number: float) -> float | None:
    """Python's json writes NaN for a sensor that has failed. That must not cost the rest of the shot."""
    return number if math.isfinite(number) else None


_Number = Annotated[StrictInt, Field(gt=-(10**18), lt=10**18)] | Annotated[float, AfterValidator(_known)]
_Value = Annotated[StrictStr | StrictBool | _Number | None, Field(union_mode="left_to_right")]


def _time(value: object) -> object:
    if value is not None and not (
        isinstance(value, str) and re.match(r"(19[89]|2\d\d)\d-\d\d-\d\d[T ]\d", value)
    ):
        raise ValueError("a time such as 2026-03-02T08:15:30 is needed")
    return value


class _Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class ActiveAlarm(_Model):
    number: Annotated[int, Field(ge=0, lt=10**16)]
    text: str = ""


class OperatorChange(_Model):
    """Either a `token` with its `new` value, or a `text`."""

    token: str = ""
    old: _Value = None
    new: _Value = None
    user: str = ""
    user_id: Annotated[int, Field(ge=0, lt=10**16)] = 0
    reason: str = ""
    text: str = ""


class Verdict(_Model):
    """The software's answer to an order."""

    order: str
    result: Literal["confirmed", "denied"]
    reason: str = ""


class Snapshot(_Model):
    """What is left out stays as it was. `alarms` lists all that are active."""

    shot: bool = False
    time: Annotated[datetime | None, BeforeValidator(_time)] = None
    online: bool | None = None
    values: dict[str, _Value] = {}
    alarms: list[ActiveAlarm] | None = None
    changes: list[OperatorChange] = []
    answers: list[Verdict] = []


def read_snapshot(data: bytes, *, file: str = "", encoding: str = DEFAULT_ENCODING) -> Snapshot:
    try:
        return Snapshot.model_validate(json.loads(decode(data, encoding, file=file, utf8_first=True).text))
    except json.JSONDecodeError as error:
        raise InputError(f"not JSON: {error.msg}", file=file, line=error.lineno, column=error.colno) from None
    except ValidationError as error:
        first = error.errors()[0]
        key = printable(".".join(map(str, first["loc"][: 2 if first["loc"][:1] == ("values",) else 3])), 80)
        if first["type"] == "extra_forbidden" and len(first["loc"]) == 1:
            mend = f"The keys are {', '.join(Snapshot.model_fields)}."
            raise InputError(f"unknown key `{key}`", file=file, mend=mend) from None
        cause = (
            "a value is a number, a text, true, false or null" if key.startswith("values.") else first["msg"]
        )
        raise InputError(f"{key or 'the file'}: {cause}", file=file) from None
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or a number is too long", file=file) from None
