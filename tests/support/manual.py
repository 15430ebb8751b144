"""The README and the pages of docs/, taken apart."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

_FENCED = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Block:
    page: Path
    line: int
    language: str
    text: str

    @property
    def file(self):
        """The name to save it under, where its first line gives one as a comment."""
        named = re.match(r"(?://|#) (\w+\.(?:ini|py))\n", self.text)
        return named and named[1]

    def __str__(self):
        return f"{self.page.name}:{self.line}"


def blocks(page):
    text = page.read_text("utf-8")
    return [
        Block(
            page, text.count("\n", 0, found.start()) + 1, found[2], re.sub(f"(?m)^{found[1]}", "", found[3])
        )
        for found in _FENCED.finditer(text)
    ]


def every_block(*languages):
    return [block for page in PAGES for block in blocks(page) if block.language in languages]


def prose(page):
    return _FENCED.sub("", page.read_text("utf-8"))


def rows(page, heading):
    """The cells of each row of every table whose first column has this heading."""
    found = []
    for table in re.findall(r"(?m)(?:^\|.*\n)+", prose(page)):
        head, _, *body = (re.split(r"\s*(?<!\\)\|\s*", line)[1:-1] for line in table.splitlines())
        found += body if head[0] == heading else []
    assert found, f"{page.name} has no table headed {heading}"
    return found


def code(text):
    """What stands between backticks."""
    return re.findall(r"`([^`]+)`", text)
