"""Cuts a request, a job or a data set into its commands, and runs the grammar on each."""

import bisect
import re
from collections.abc import Iterator
from dataclasses import dataclass

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken

from fbc import grammar
from fbc.errors import InputError, Problem
from fbc.text import CODE_PAGE_MEND, LINE_END, decode, lines, looks_garbled, printable

_BLANK = re.compile(r"(?:\s+|//[^\r\n]*)*+")
_PIECE = re.compile(r'(?P<end>;)|(?P<line>[\r\n]+)|//[^\r\n]*|"[^"\r\n]*"')
_FIRST_WORD = re.compile(r'[^\s;"/]{0,40}')
_FOREIGN_OPERATOR = re.compile(r'(?:[^\w\s"]{1,3}|(?:EQ|NE|GT|GE|LT|LE|IS)\s)', re.IGNORECASE)
_NOT_KEYWORDS = frozenset({"WORD", "NAME", "STRING", "OPERATOR", "COMMA"})
_TERMINAL_NAMES = {
    "WORD": "a name or value",
    "NAME": "a name",
    "STRING": "a text in quotes",
    "OPERATOR": "one of = != < <= > >=",
    "COMMA": '","',
    "$END": '";"',
}


def parser() -> Lark:
    return grammar.parser("euromap63", "session_command", "job_command")


@dataclass(frozen=True, slots=True)
class Statement:
    """One command's text, and what ended it: `;`, a line end, or nothing but the end of the file."""

    text: str
    offset: int
    ending: str

    @property
    def first_word(self) -> str:
        return _word_at(self.text, 0)


class Misfit(Exception):
    """A statement that the grammar does not accept."""

    def __init__(
        self, problem: Problem, read: list[Token], expected: set[str], found: str, rest: str
    ) -> None:
        super().__init__(problem.message)
        self.problem = problem
        self.read = read
        self.expected = expected
        self.found = found
        """The type of the word that does not fit; empty if it is no word at all."""
        self.looks_like_operator = _FOREIGN_OPERATOR.match(rest) is not None


def _word_at(text: str, offset: int) -> str:
    match = _FIRST_WORD.match(text, offset)
    return match[0] if match else ""


class Source:
    """A file's text, and the problems met in it so far."""

    def __init__(self, data: bytes, file: str, encoding: str) -> None:
        self.text = decode(data, encoding, file=file).text
        self.file = file
        self.problems: list[Problem] = []
        self._line_starts: list[int] = []
        if not data.isascii():
            self._check_code_page()

    def _check_code_page(self) -> None:
        for number, line in enumerate(lines(self.text), 1):
            if looks_garbled(line):
                message = "the line looks like text in another code page"
                self.problems.append(Problem("warning", message, number, None, CODE_PAGE_MEND, "code-page"))
                return

    def place(self, offset: int) -> tuple[int, int]:
        if not self._line_starts:
            self._line_starts = [0, *(match.end() for match in LINE_END.finditer(self.text))]
        line = bisect.bisect_right(self._line_starts, offset)
        return line, offset - self._line_starts[line - 1] + 1

    def error(self, offset: int, message: str, mend: str = "") -> Problem:
        return Problem("error", message, *self.place(offset), mend)

    def tolerate(self, offset: int, tolerance: str, message: str, mend: str = "") -> None:
        """Warn of a departure from the standard, at the first place where the file makes it."""
        if all(problem.tolerance != tolerance for problem in self.problems[:50]):
            self.problems.append(Problem("warning", message, *self.place(offset), mend, tolerance))

    def failure(self, problem: Problem) -> InputError:
        return InputError(
            problem.message, file=self.file, line=problem.line, column=problem.column, mend=problem.mend
        )

    def statements(self, limit: int, one_line: re.Pattern[str] | None = None) -> Iterator[Statement]:
        """Each command in turn. One that `one_line` matches up to a line end needs no `;`."""
        start, count = self._skip(0), 0
        while start < len(self.text):
            count += 1
            if count > limit:
                raise self.failure(self.error(start, f"more than {limit} commands", "Split the file."))
            end, ending = self._end_of(start, one_line)
            if end > start:
                yield Statement(self.text[start:end], start, ending)
            start = self._skip(end + 1)

    def _skip(self, offset: int) -> int:
        match = _BLANK.match(self.text, offset)
        return max(match.end() if match else 0, offset)

    def _end_of(self, start: int, one_line: re.Pattern[str] | None) -> tuple[int, str]:
        line = one_line.match(self.text, start) if one_line else None
        if line and not self.text.startswith(";", self._skip(line.end())):
            return line.end(), "line"
        last_line_end = -1
        for piece in _PIECE.finditer(self.text, start):
            if piece.lastgroup == "end":
                return piece.start(), ";"
            if piece.lastgroup == "line":
                last_line_end = piece.start()
        ended = last_line_end >= 0 and self._skip(last_line_end) == len(self.text)
        return len(self.text), "line" if ended else ""

    def parse(self, statement: Statement, start: str) -> Tree[Token]:
        """The statement's tree. Each word's `start_pos` counts from the start of the file."""
        parsing = parser().parse_interactive(statement.text, start=start)
        read: list[Token] = []
        try:
            for word in parsing.iter_parse():
                word.start_pos = statement.offset + (word.start_pos or 0)
                read.append(word)
            tree: Tree[Token] = parsing.feed_token(Token("$END", ""))
        except (UnexpectedToken, UnexpectedCharacters) as error:
            accepted = parsing.accepts()  # type: ignore[no-untyped-call]
            raise self._misfit(statement, error, read, accepted) from None
        for word in read:
            if word.type not in _NOT_KEYWORDS and word != word.type:
                self.tolerate(offset_of(word), "keyword-case", f"{word} should be written {word.type}")
        return tree

    def _misfit(
        self,
        statement: Statement,
        error: UnexpectedToken | UnexpectedCharacters,
        read: list[Token],
        expected: set[str],
    ) -> Misfit:
        if isinstance(error, UnexpectedCharacters):
            offset = statement.offset + (error.pos_in_stream or 0)
            return Misfit(self.error(offset, *_stray(self.text[offset])), read, expected, "", "")
        word = error.token
        if word.type == "$END":
            offset, found = statement.offset + len(statement.text.rstrip()), "the end of the command"
        else:
            fed = bool(read) and read[-1] is word
            offset = offset_of(read.pop()) if fed else statement.offset + offset_of(word)
            found = printable(word, 40)
        names = sorted(_TERMINAL_NAMES.get(name, name) for name in expected - {"SESSION"})
        problem = self.error(offset, f"expected {' or '.join(names)}, found {found}")
        return Misfit(problem, read, expected, word.type, f"{word} ")

    def file_name(self, word: Token) -> str:
        if word.type != "STRING":
            self.tolerate(offset_of(word), "unquoted-file", f"the file name {word[:40]} has no quotes")
        return text_of(word)

    def note_missing_semicolon(self, statement: Statement) -> None:
        if statement.ending != ";":
            end = statement.offset + len(statement.text.rstrip())
            self.tolerate(end, "missing-semicolon", 'the command does not end with ";"')


def _stray(character: str) -> tuple[str, str]:
    if character == '"':
        return "the quote is not closed on its line", ""
    if character in "\u201c\u201d":
        return "a typographic quote", "Use plain quotes."
    if character == "[":
        return "the index is not closed with ]", ""
    return f"unexpected character {printable(character)}", ""


def offset_of(word: Token) -> int:
    return word.start_pos or 0


def text_of(word: Token) -> str:
    return word[1:-1].replace('""', '"') if word.type == "STRING" else str(word)


def words_of(tree: Tree[Token]) -> list[Token]:
    return [child for child in tree.children if isinstance(child, Token)]
