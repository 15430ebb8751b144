"""Reads a job file (2.7.1.2.2, 3.9, 3.10)."""

import datetime as dt
import re

from lark import Token, Tree

from fbc.errors import Problem
from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.commands import (
    Abort,
    AtTime,
    Command,
    Comparison,
    Condition,
    Constant,
    Download,
    Event,
    GetId,
    GetInfo,
    Invalid,
    Job,
    Mode,
    Refusal,
    Report,
    Set,
    Trigger,
    Upload,
)
from fbc.euromap63.files.events import EVENT_TYPES
from fbc.euromap63.files.source import Misfit, Source, Statement, offset_of, text_of, words_of
from fbc.euromap63.files.values import MAX_TEXT, PSEUDO_TOKENS
from fbc.text import DEFAULT_ENCODING, printable

MAX_COMMANDS = 10_000
MAX_PARAMETERS = 10_000

_MAX_NAME = 16
_OPERATORS = ("=", "!=", "<", "<=", ">", ">=")
_SYNTAX = {
    "REPORT": Code.REPORT_SYNTAX,
    "EVENT": Code.EVENT_SYNTAX,
    "ABORT": Code.ABORT_SYNTAX,
    "UPLOAD": Code.UPLOAD_SYNTAX,
    "DOWNLOAD": Code.DOWNLOAD_SYNTAX,
    "GETINFO": Code.GETINFO_SYNTAX,
    "GETID": Code.GETID_SYNTAX,
    "SET": Code.SET_SYNTAX,
}
_CLAUSES = {"START": Code.START_SYNTAX, "STOP": Code.STOP_SYNTAX}
_OPENS_CLAUSE = frozenset({*_CLAUSES, "IF", "CYCLIC", "SAMPLES", "SESSIONS", "SESSION", "PARAMETERS"})
# A line that starts with SET, holds no ";", and is followed by another command or by nothing.
_SET_LINE = re.compile(
    r'SET[ \t](?:[^;"/\r\n]++|"[^"\r\n]*+"|//[^\r\n]*+|/)*+'
    rf"(?=[\r\n](?:\s++|//[^\r\n]*+)*+(?:(?:{'|'.join(_SYNTAX)})\s|\Z))",
    re.IGNORECASE,
)


def read_job(
    data: bytes, *, file: str = "", encoding: str = DEFAULT_ENCODING, max_parameters: int = MAX_PARAMETERS
) -> Job:
    """A later command that is wrong becomes an `Invalid`. A wrong JOB command raises InputError."""
    source = Source(data, file, encoding)
    statements = list(source.statements(MAX_COMMANDS, _SET_LINE))
    reader = CommandReader(source, max_parameters)
    name, response = reader.job(statements[0] if statements else Statement("", 0, ""))
    commands: list[Command] = []
    taken = False
    for statement in statements[1:]:
        command = reader.command(statement)
        if not isinstance(command, Set | Invalid):
            if taken:  # 3.10.1
                message = "a job holds a single command besides SET"
                problem = source.error(statement.offset, message, "Give this one a job of its own.")
                command = Invalid(statement.first_word.upper(), Code.UNSUPPORTED, problem)
            taken = True
        if isinstance(command, Invalid):
            source.problems.append(command.problem)
        commands.append(command)
    complete = bool(commands) and statements[-1].ending == ";"
    return Job(name, response, tuple(commands), tuple(source.problems), complete)


def read_time(text: str) -> dt.time | None:
    match = re.fullmatch(r"([01][0-9]|2[0-3]):([0-5][0-9]):([0-5][0-9])", text)
    return dt.time(int(match[1]), int(match[2]), int(match[3])) if match else None


def read_date(text: str) -> dt.date | None:
    if not re.fullmatch(r"[0-9]{8}", text):
        return None
    try:
        return dt.date(int(text[:4]) or 1, int(text[4:6]), int(text[6:]))  # 3.9.3 allows a year 0000.
    except ValueError:
        return None


class CommandReader:
    """Turns the statements of one file into commands."""

    def __init__(self, source: Source, max_parameters: int = MAX_PARAMETERS) -> None:
        self._source = source
        self._max_parameters = max_parameters

    def job(self, statement: Statement) -> tuple[str, str]:
        source = self._source
        mend = 'A job starts with JOB name RESPONSE "name.log";'
        if statement.first_word.upper() != "JOB":
            raise source.failure(source.error(statement.offset, "the first command is not JOB", mend))
        try:
            _, name, _, response = words_of(source.parse(statement, "job_command"))
            if not statement.ending and response.type != "STRING":
                raise self._refuse(Code.JOB_SYNTAX, response, "the file name may be cut short")
            source.note_missing_semicolon(statement)
            return self._name(name, Code.JOB_SYNTAX), self._file(response, Code.JOB_SYNTAX)
        except (Misfit, Refusal) as error:
            problem = error.problem
            raise source.failure(
                Problem("error", problem.message, problem.line, problem.column, problem.mend or mend)
            ) from None

    def command(self, statement: Statement) -> Command:
        source = self._source
        verb = statement.first_word.upper()
        if verb not in _SYNTAX:
            message = f"`{printable(statement.first_word or statement.text, 40)}` is no command of a job"
            problem = source.error(statement.offset, message, f"Use one of {', '.join(_SYNTAX)}.")
            return Invalid("", Code.UNSUPPORTED, problem)
        try:
            if verb == "REPORT":
                self._refuse_many_parameters(statement)
            tree = source.parse(statement, "job_command")
            self._check_ending(statement, verb, tree)
            return self._build(verb, tree)
        except Misfit as misfit:
            return Invalid(verb, _code_of(verb, misfit), misfit.problem)
        except Refusal as refusal:
            return Invalid(verb, refusal.code, refusal.problem)

    def _build(self, verb: str, tree: Tree[Token]) -> Command:
        words = words_of(tree)[1:]
        clauses = {str(child.data): words_of(child) for child in tree.children if isinstance(child, Tree)}
        code = _SYNTAX[verb]
        match verb:
            case "REPORT":
                return self._report(words, clauses)
            case "EVENT":
                return self._event(words, clauses)
            case "ABORT" if words[0].type == "ALL":
                return Abort(words[1].type.removesuffix("S") if words[1:] else "JOB")
            case "ABORT":
                return Abort(words[0].type, self._name(words[1], code))
            case "UPLOAD" | "DOWNLOAD":
                archive = None if words[1].type == "ACTIVE" else self._file(words[1], code)
                transfer = Upload if verb == "UPLOAD" else Download
                return transfer(self._file(words[0], code), archive, self._trigger(clauses["starts"]))
            case "GETINFO":
                return GetInfo(self._file(words[0], code))
            case "GETID":
                return GetId(self._file(words[0], code))
        return Set(self._token(words[0]), self._constant(words[1]))

    def _refuse_many_parameters(self, statement: Statement) -> None:
        """Before parsing, which costs far more than counting. An index may look like two words."""
        room = 2 * self._max_parameters + 100
        if (
            len(statement.text) > room
            and len(re.split(r"[\s,]+", statement.text, maxsplit=4 * room)) > 4 * room
        ):
            line, column = self._source.place(statement.offset)
            raise Refusal(Code.REPORT_SYNTAX, self._too_many, line=line, column=column)

    @property
    def _too_many(self) -> str:
        return f"the report has more than {self._max_parameters} parameters"

    def _check_ending(self, statement: Statement, verb: str, tree: Tree[Token]) -> None:
        """What changes the machine or stops its jobs must not rest on a word that may be cut short."""
        last = list(tree.scan_values(lambda _: True))[-1]
        closed = last.type in ("NEVER", "IMMEDIATE") or (last.type == "STRING" and verb.startswith("GET"))
        if not statement.ending and not closed and verb != "REPORT":
            message = f'{printable(last, 40)} may be cut short: neither ";" nor a line end follows it'
            raise self._refuse(Code.END_EXPECTED, last, message)
        self._source.note_missing_semicolon(statement)

    def _report(self, words: list[Token], clauses: dict[str, list[Token]]) -> Report:
        code = Code.REPORT_SYNTAX
        name, file = self._name(words[0], code), self._file(words[1], code)
        start, stop = self._trigger(clauses["starts"]), self._trigger(clauses["stops"])
        condition = self._condition(clauses["condition"][1:]) if "condition" in clauses else None
        seconds = shots = sessions = None
        if cyclic := clauses.get("cyclic"):
            if len(cyclic) > 1 and cyclic[1].type == "TIME":
                seconds = self._interval(cyclic[2])
            else:
                shots = self._count(cyclic[2]) if cyclic[1:] else 1
        samples = self._count(clauses["samples"][1]) if "samples" in clauses else 1
        if given := clauses.get("sessions"):
            sessions = self._count(given[1])
            if given[0].type == "SESSION":
                self._tolerate(given[0], "session-singular", "SESSION is read as SESSIONS")
        if not cyclic and (counted := clauses.get("samples") or clauses.get("sessions")):
            self._tolerate(counted[0], "not-cyclic", f"without CYCLIC, {counted[0]} gives a single session")
        parameters = self._parameters(clauses["parameters"][1:])
        mode = _mode(clauses["mode"][0]) if clauses["mode"] else ""
        return Report(name, file, parameters, mode, start, stop, condition, seconds, shots, samples, sessions)

    def _parameters(self, words: list[Token]) -> tuple[str, ...]:
        parameters = []
        before = None
        for word in words:
            if word.type == "WORD":
                if before is not None and before.type == "WORD":
                    self._between_parameters(before, word)
                if word not in PSEUDO_TOKENS and word.upper() in PSEUDO_TOKENS:
                    self._tolerate(word, "keyword-case", f"{word} should be written {word.upper()}")
                parameters.append(word.upper() if word.upper() in PSEUDO_TOKENS else self._token(word))
            before = word
        if len(parameters) > self._max_parameters:
            raise self._refuse(Code.REPORT_SYNTAX, words[0], self._too_many)
        if words[-1].type == "COMMA":
            self._tolerate(words[-1], "trailing-comma", "a comma follows the last parameter")
        return tuple(parameters)

    def _between_parameters(self, before: Token, word: Token) -> None:
        if word in _SYNTAX:
            raise self._refuse(Code.END_EXPECTED, word, f'expected ";" before {word}')
        self._tolerate(word, "missing-comma", f"no comma follows {before[:40]}")

    def _event(self, words: list[Token], clauses: dict[str, list[Token]]) -> Event:
        code = Code.EVENT_SYNTAX
        *head, file = words
        mode = _mode(head.pop()) if len(head) > 1 and _mode(head[-1]) else ""
        if len(head) > 2:
            raise self._refuse(code, head[2], f"expected APPEND or REWRITE, found {printable(head[2], 40)}")
        if file.type == "WORD" and (_mode(file) or file.upper() in EVENT_TYPES):
            raise self._refuse(code, file, f"a file name must follow {file}")
        kind = head[-1].upper()
        if kind not in EVENT_TYPES:
            message = f"{printable(head[-1], 40)} is none of {', '.join(EVENT_TYPES)}"
            raise self._refuse(Code.UNKNOWN_EVENT, head[-1], message)
        if kind != head[-1]:
            self._tolerate(head[-1], "keyword-case", f"{head[-1]} should be written {kind}")
        if len(head) == 1:
            self._tolerate(head[0], "unnamed-event", f"the event has no name, so it is called {kind}")
        name = self._name(head[0], code) if head[1:] else kind
        start, stop = self._trigger(clauses["starts"]), self._trigger(clauses["stops"])
        return Event(name, kind, self._file(file, code), mode, start, stop)

    def _trigger(self, words: list[Token]) -> Trigger | None:
        _, subject, *rest = words
        if not rest:
            return None
        if subject.type != "TIME":
            return self._comparison(subject, *rest)
        if rest[0] != ">=":
            raise self._refuse(Code.COMPARISON, rest[0], "only >= may follow TIME")
        time = read_time(rest[1])
        if time is None:
            raise self._refuse(Code.TIME_FORMAT, rest[1], f"{printable(rest[1], 40)} is no time hh:mm:ss")
        date = read_date(rest[2]) if rest[2:] else None
        if rest[2:] and date is None:
            raise self._refuse(Code.DATE_FORMAT, rest[2], f"{printable(rest[2], 40)} is no date yyyymmdd")
        return AtTime(time, date)

    def _condition(self, words: list[Token]) -> Condition:
        negated = words[0].type == "NOT"
        subject, *rest = words[negated:]
        comparison = self._comparison(subject, *rest) if len(rest) == 2 else None
        return Condition(self._token(subject), negated, comparison, change=len(rest) == 1)

    def _comparison(self, subject: Token, operator: Token, constant: Token) -> Comparison:
        if operator not in _OPERATORS:
            message = f"{operator[:10]} is none of {' '.join(_OPERATORS)}"
            raise self._refuse(Code.COMPARISON, operator, message)
        return Comparison(self._token(subject), str(operator), self._constant(constant))

    def _interval(self, word: Token) -> int:
        match = re.fullmatch(r"([0-9]{2}):([0-5][0-9]):([0-5][0-9])", word)
        seconds = int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3]) if match else 0
        if not seconds:
            message = f"{printable(word, 40)} is no interval hh:mm:ss of a second or more"
            raise self._refuse(Code.TIME_FORMAT, word, message)
        return seconds

    def _count(self, word: Token) -> int:
        if not re.fullmatch(r"[0-9]{1,16}", word) or not int(word):
            raise self._refuse(Code.NUMBER_FORMAT, word, f"{printable(word, 40)} is no whole number from 1")
        return int(word)

    def _token(self, word: Token) -> str:
        name = "".join(self._text(word).split())
        if re.search(r"\[[^\[\]]*\*", name):  # 2.8.1
            raise self._refuse(Code.UNKNOWN_PARAMETER, word, f"{name} has a wildcard", "Name each index.")
        return name

    def _constant(self, word: Token) -> Constant:
        return Constant(self._text(word), quoted=word.type == "STRING")

    def _name(self, word: Token, code: Code) -> str:
        name = self._text(word)
        if len(name.split()) != 1:
            raise self._refuse(code, word, "a name is one word")
        if word.type == "STRING":
            self._tolerate(word, "quoted-name", "a name needs no quotes")
        if len(name) > _MAX_NAME:
            self._tolerate(word, "long-name", f"{name} has more than {_MAX_NAME} characters")
        return name

    def _file(self, word: Token, code: Code) -> str:
        if not self._text(word).strip():
            raise self._refuse(code, word, "the file name is empty")
        return self._source.file_name(word)

    def _text(self, word: Token) -> str:
        text = text_of(word)
        if len(text) > MAX_TEXT:
            raise self._refuse(Code.TOO_LONG, word, f"{text[:20]}... has more than {MAX_TEXT} characters")
        return text

    def _tolerate(self, word: Token, tolerance: str, message: str) -> None:
        self._source.tolerate(offset_of(word), tolerance, message)

    def _refuse(self, code: Code, word: Token, message: str, mend: str = "") -> Refusal:
        line, column = self._source.place(offset_of(word))
        return Refusal(code, message, line=line, column=column, mend=mend)


def _mode(word: Token) -> Mode:
    return "APPEND" if word.upper() == "APPEND" else "REWRITE" if word.upper() == "REWRITE" else ""


def _code_of(verb: str, misfit: Misfit) -> Code:
    """The code of 3.8 for the place where the grammar stopped."""
    read, expected = misfit.read, misfit.expected
    opened = [index for index, word in enumerate(read) if word.type in _OPENS_CLAUSE]
    clause = read[opened[-1]].type if opened else verb
    if misfit.found == "COMMA" and read and read[-1][-1].isdigit() and clause != "PARAMETERS":
        return Code.NUMBER_FORMAT  # A decimal comma.
    if "$END" in expected and clause != "PARAMETERS":
        return Code.END_EXPECTED
    if "OPERATOR" in expected and misfit.looks_like_operator:
        return Code.COMPARISON
    clause_is_whole = bool(expected & _OPENS_CLAUSE)
    return _SYNTAX[verb] if clause_is_whole else _CLAUSES.get(clause, _SYNTAX[verb])
