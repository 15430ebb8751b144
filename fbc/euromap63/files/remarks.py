"""What a reader of reports and event logs has to say about the lines that it has read."""

from collections.abc import Iterator
from dataclasses import dataclass

from fbc.errors import Problem, Severity
from fbc.text import CODE_PAGE_MEND, has_stray_bytes, looks_garbled, printable, with_stray_bytes_shown


@dataclass(slots=True)
class Remark:
    """One kind of departure from the standard, at the first line that makes it."""

    tolerance: str
    subject: str
    """The token that it is about, if each token gets a remark of its own."""
    index: int
    """Of the line, among the lines that were given to the reader."""
    message: str
    mend: str = ""
    loses_value: bool = False
    """A value or a machine time is null because of it."""
    times: int = 1

    def problem(self) -> Problem:
        # With the right ENCODING nothing would be lost, so the file is not fit to be read as it was.
        severity: Severity = "error" if self.tolerance == "stray-bytes" else "warning"
        message = self.message
        if self.loses_value and self.times > 1:
            message += f" (and {self.times - 1} more like it)"
        return Problem(severity, message, self.index + 1, mend=self.mend, tolerance=self.tolerance)


class Remarks:
    """Collects the remarks of one reading. The reader keeps `index` at the line that it is reading."""

    def __init__(self) -> None:
        self.index = 0
        self._found: dict[tuple[str, str], Remark] = {}

    def __iter__(self) -> Iterator[Remark]:
        return iter(self._found.values())

    def has(self, tolerance: str) -> bool:
        """Saves the wording of a remark that every value of a file would get."""
        return (tolerance, "") in self._found

    def add(
        self, tolerance: str, message: str, mend: str = "", *, subject: str = "", loses_value: bool = False
    ) -> None:
        if (tolerance, subject) in self._found:
            self._found[tolerance, subject].times += 1
        else:
            self._found[tolerance, subject] = Remark(
                tolerance, subject, self.index, message, mend, loses_value
            )

    def checked_text(self, text: str, what: str) -> str:
        """A text that is kept whatever it holds, with a remark if its code page seems wrong."""
        if text.isascii():
            return text
        if has_stray_bytes(text):
            self.add("stray-bytes", f"{what} has bytes that are no text in this code page", CODE_PAGE_MEND)
            return with_stray_bytes_shown(text)
        if not self.has("code-page") and looks_garbled(text):
            self.add("code-page", f"{what} looks like text in another code page", CODE_PAGE_MEND)
        return text


def shown(field: str) -> str:
    """A field as a message quotes it."""
    return f"`{printable(with_stray_bytes_shown(field), 40)}`"
