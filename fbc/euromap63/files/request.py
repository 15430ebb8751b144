"""Reads a session request, SESSnnnn.REQ (2.6.2.1, 3.7)."""

import re

from fbc.euromap63.files.codes import Code
from fbc.euromap63.files.commands import Connect, Execute, Invalid, Request, SessionCommand
from fbc.euromap63.files.response import INVALID_IDENTIFIER
from fbc.euromap63.files.source import Misfit, Source, Statement, offset_of, words_of
from fbc.euromap63.files.values import MAX_TEXT
from fbc.text import DEFAULT_ENCODING, printable

MAX_COMMANDS = 1000

_IDENTIFIER = re.compile(r"[!#-:<-~]{8}(?=\s|//|\Z)")
_VERB = re.compile(r"\b(?:CONNECT|EXECUTE)\b", re.IGNORECASE)
_WHOLE_LINE = re.compile(r'\S{8}[ \t]+(?:CONNECT|EXECUTE[ \t]+"[^"\r\n]*")[ \t]*(?=[\r\n])', re.IGNORECASE)


def read_request(data: bytes, *, file: str = "", encoding: str = DEFAULT_ENCODING) -> Request:
    """A command that is wrong becomes an `Invalid`. A file that is no request at all raises InputError."""
    source = Source(data, file, encoding)
    statements = list(source.statements(MAX_COMMANDS, _WHOLE_LINE))
    if not statements:
        raise source.failure(source.error(0, "the request holds no command", "Write `00000001 CONNECT;`."))
    if not _VERB.search(source.text) and not all(_IDENTIFIER.match(each.text) for each in statements):
        statements = statements[:1]  # Garbage gets one answer, however many semicolons it holds.
    commands = []
    seen = set()
    for statement in statements:
        command = _command(source, statement)
        if isinstance(command, Invalid):
            source.problems.append(command.problem)
        elif command.identifier in seen:
            source.tolerate(statement.offset, "repeated-identifier", f"{command.identifier} is used twice")
        seen.add(command.identifier)
        commands.append(command)
    return Request(tuple(commands), tuple(source.problems), complete=statements[-1].ending == ";")


def _command(source: Source, statement: Statement) -> SessionCommand:
    match = _IDENTIFIER.match(statement.text)
    if not match:
        found = printable(statement.text.split(maxsplit=1)[0], 20)
        problem = source.error(statement.offset, f"`{found}` is not a command identifier of 8 characters")
        return Invalid("", Code.REQUEST_SYNTAX, problem, INVALID_IDENTIFIER)
    identifier = match[0]
    try:
        tree = source.parse(statement, "session_command")
    except Misfit as misfit:
        return Invalid("", Code.REQUEST_SYNTAX, misfit.problem, identifier)
    if tree.data == "connect":
        source.note_missing_semicolon(statement)
        return Connect(identifier)
    word = words_of(tree)[-1]
    name = source.file_name(word)
    if not statement.ending and word.type != "STRING":
        cause = 'the file name may be cut short: neither ";" nor a line end follows it'
    elif not 0 < len(name) <= MAX_TEXT:
        cause = f"a file name has 1 to {MAX_TEXT} characters"
    else:
        source.note_missing_semicolon(statement)
        return Execute(identifier, name)
    return Invalid("EXECUTE", Code.REQUEST_SYNTAX, source.error(offset_of(word), cause), identifier)
