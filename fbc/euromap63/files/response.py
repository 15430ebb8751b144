"""The session response file, SESSnnnn.RSP (2.6.2.2)."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from fbc.errors import Problem
from fbc.euromap63.files.codes import Fault
from fbc.euromap63.files.eoc import missing_semicolon, one_line, statements
from fbc.euromap63.files.values import INTEGER, quote, unquote
from fbc.text import EOL, printable

INVALID_IDENTIFIER = "????????"

START = re.compile(r"\s*+(?:(?!COMMAND\b)\S++\s++)?(?:PROCESSED|ERROR)\b")
# The example in 3.7.2 leaves out the class and the quotes.
_ANSWER = re.compile(
    r"(?:(?P<identifier>\S++)\s++)??"
    rf"(?:PROCESSED|ERROR\s++(?:(?P<class>[0-9]{{1,2}})\s++(?=[0-9]))?(?P<number>{INTEGER}))\b(?P<text>.*)",
    re.DOTALL,
)


@dataclass(frozen=True, slots=True)
class Answer:
    """The answer to one session command: PROCESSED, unless there is a `fault`."""

    identifier: str
    fault: Fault | None = None
    text: str = ""
    """What follows PROCESSED."""


@dataclass(frozen=True, slots=True)
class Response:
    answers: tuple[Answer, ...]
    problems: tuple[Problem, ...] = ()


def write_response(answers: Iterable[Answer]) -> str:
    return "".join(f"{answer.identifier} {_outcome(answer)};{EOL}" for answer in answers)


def _outcome(answer: Answer) -> str:
    if answer.fault:
        return f"ERROR {answer.fault.label} {quote(answer.fault.text)}"
    return f"PROCESSED {quote(answer.text)}" if answer.text else "PROCESSED"


def read_response(text: str, *, finished: bool = True) -> Response:
    """Unless the file is `finished`, a last answer that may be cut short is left out."""
    found = [each for each in statements(text, START) if finished or not each.cut]
    answers = []
    problems = missing_semicolon(found)
    for statement in found:
        match = _ANSWER.fullmatch(statement.text)
        if not match:
            message = f"`{printable(statement.text, 60)}` is neither PROCESSED nor ERROR with a code"
            problems.append(Problem("error", message, statement.line))
            continue
        if not match["identifier"]:
            message = "the answer has no command identifier"
            problems.append(Problem("warning", message, statement.line, tolerance="missing-identifier"))
        said = one_line(unquote(match["text"])).rstrip()
        fault = Fault(int(match["class"] or 5), int(match["number"]), said) if match["number"] else None
        answers.append(Answer(match["identifier"] or "", fault, "" if fault else said))
    return Response(tuple(answers), tuple(problems))
