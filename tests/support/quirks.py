"""The ways in which the machine of quirky_machine.py can depart from EUROMAP 63, each with a name."""

from dataclasses import dataclass


@dataclass
class Quirks:
    """The defaults are a machine that keeps to the standard."""

    # How a command fails. `refused`: with an error. `swallowed`: the request is deleted without an answer.
    # `left`: the request stays where it is. `silent`: the session is answered, and the job does nothing.
    connect: str = ""
    """It may also be `busy`, which is how a machine says that it is away."""
    getinfo: str = ""
    getid: str = ""
    abort: str = ""
    """`refused`, or `first`: it ends only one of the jobs of a name."""

    look_seconds: float = 0.0
    first_session: int = 0
    short_names: str = ""
    """At a name that is not upper-case 8.3, the request is `refused`, or all is `stuck` until it has gone."""

    getid_pause: float = 0.0
    """Seconds between the two halves of the token list."""
    refusal_delay: float = 0.0
    """Seconds between the session's answer and the ERROR of a REPORT."""
    errors: str = ""
    """`bare`: without `COMMAND n`. `words`: without a code too. `vendor`: with a code of the maker's."""
    acknowledges_at_start: bool = False
    lists_jobs: bool = True
    takes_name_twice: bool = False
    unknown_token: str = ""
    """GETID lists it, and REPORT refuses it."""

    rewrite: str = ""
    """`demanded`: other reports are refused. `always`: every report is rewritten, whatever was asked.
    `awaited`: other reports are accepted, and never run."""
    keyword_error: int = 5
    """The code with which a report is refused for its REWRITE or CYCLIC."""
    most_reports: int = 99
    append: bool = True
    cyclic: str = ""
    """`refused`. `ignored`: the report ends after one row. `silent`: it runs and writes nothing."""
    one_row_waits_for_shot: bool = False
    left_out_token: str = ""
    """A report takes it, and has no column for it."""

    separator: str = ","
    """With any other, numbers have a decimal comma."""
    header: str = ""
    """`upper`, `lower`, `quoted` or `none`."""
    odd_tokens: bool = False
    units_row: bool = False
    quotes: str = ""
    """`none` or `all`, in place of quotes around texts only."""
    overflows: bool = False
    """Every third cycle time is written as `****`."""
    date_format: str = "%Y%m%d"
    time_format: str = "%H:%M:%S"
    code_page: str = "1252"
    setpoints: int = 0
    """So many columns that never change stand last in each row."""


SWITCHES = {
    "connect-refused": {"connect": "refused"},
    "connect-busy": {"connect": "busy"},
    "connect-swallowed": {"connect": "swallowed"},
    "connect-left": {"connect": "left"},
    "getinfo-refused": {"getinfo": "refused"},
    "getinfo-silent": {"getinfo": "silent"},
    "getinfo-swallowed": {"getinfo": "swallowed"},
    "getinfo-left": {"getinfo": "left"},
    "getid-refused": {"getid": "refused"},
    "getid-silent": {"getid": "silent"},
    "getid-swallowed": {"getid": "swallowed"},
    "getid-left": {"getid": "left"},
    "getid-pause": {"getid_pause": 4.0},
    "abort-refused": {"abort": "refused"},
    "abort-first": {"abort": "first"},
    "slow": {"look_seconds": 30.0},
    "no-session-0": {"first_session": 1},
    "short-names": {"short_names": "refused"},
    "short-names-stuck": {"short_names": "stuck"},
    "unknown-token": {"unknown_token": "ActTimPlst[1]"},
    "late-refusal": {"unknown_token": "ActTimPlst[1]", "refusal_delay": 6.0},
    "bare-error": {"unknown_token": "ActTimPlst[1]", "errors": "bare"},
    "error-in-words": {"unknown_token": "ActTimPlst[1]", "errors": "words"},
    "vendor-codes": {"unknown_token": "ActTimPlst[1]", "errors": "vendor"},
    "acknowledges-at-start": {"acknowledges_at_start": True},
    "lists-no-jobs": {"lists_jobs": False},
    "name-twice": {"lists_jobs": False, "takes_name_twice": True},
    "rewrite-demanded": {"rewrite": "demanded"},
    "rewrite-always": {"rewrite": "always"},
    "wide-rewritten": {"rewrite": "always", "setpoints": 700},
    "no-append": {"append": False},
    "cyclic-refused": {"cyclic": "refused"},
    "cyclic-ignored": {"cyclic": "ignored"},
    "cyclic-silent": {"cyclic": "silent"},
    "one-row-waits": {"one_row_waits_for_shot": True},
    "semicolons": {"separator": ";"},
    "tabs": {"separator": "\t"},
    "upper-header": {"header": "upper"},
    "lower-header": {"header": "lower"},
    "quoted-header": {"header": "quoted"},
    "no-header": {"header": "none"},
    "odd-tokens": {"odd_tokens": True},
    "units-row": {"units_row": True},
    "no-quotes": {"quotes": "none"},
    "all-quoted": {"quotes": "all"},
    "overflows": {"overflows": True},
    "dotted-dates": {"date_format": "%d.%m.%Y"},
    "iso-dates": {"date_format": "%Y-%m-%d"},
    "american-dates": {"date_format": "%m/%d/%Y", "time_format": "%I:%M:%S %p"},
    "gbk": {"code_page": "936"},
    "cyrillic": {"code_page": "1251"},
}


def quirks(*names):
    """The quirks of these switches together."""
    return Quirks(**{field: value for name in names for field, value in SWITCHES[name].items()})


def go_together(*names):
    """Whether no two of these switches want different things of one field."""
    together = vars(quirks(*names))
    return all(SWITCHES[name].items() <= together.items() for name in names)
