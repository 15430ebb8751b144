"""Each message that docs/troubleshooting.md quotes is one that fbc can give."""

import ast

from fbc.euromap63.files.codes import Code
from tests.support.manual import ROOT, code, rows


def wordings():
    for module in ROOT.glob("fbc/**/*.py"):
        nodes = list(ast.walk(ast.parse(module.read_bytes())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
                yield node.value
    yield from (str(each.fault()) for each in Code)


def test_the_quoted_messages_are_in_the_source():
    source = "\n".join(wordings())
    seen = [cells[0] for cells in rows(ROOT / "docs/troubleshooting.md", "You see")]
    # A cell that starts with other words describes what happens, and quotes no message.
    quoted = [text for cell in seen if cell.startswith("`") for text in code(cell)]
    assert len(quoted) > 50
    assert not [part for text in quoted for part in text.split("…") if part.strip() not in source]
