"""docs/api.md against the code."""

import ast
import importlib
import json
import re
from collections import defaultdict

import pytest
import typer
from typer.testing import CliRunner

from fbc.cli.main import app
from tests.support.manual import ROOT, code, every_block, rows

PAGE = ROOT / "docs/api.md"

PUBLIC = defaultdict(set)
for _module, _names, _ in rows(PAGE, "Module"):
    PUBLIC[_module.strip("`")] |= set(code(_names))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_module_has_the_listed_names_and_offers_no_others(name):
    module = importlib.import_module(name)
    assert PUBLIC[name] <= set(dir(module))
    assert set(getattr(module, "__all__", PUBLIC[name])) == PUBLIC[name]


def test_every_command_is_listed_with_its_flags():
    listed = {code(command)[0].split()[1]: set(code(flags)) for command, flags, _ in rows(PAGE, "Command")}
    assert listed == {
        name: {flag for each in command.params for flag in each.opts + each.secondary_opts if flag[0] == "-"}
        for name, command in typer.main.get_command(app).commands.items()
    }


def test_every_kind_of_show_is_listed_with_its_keys():
    listed = {kind.strip("`"): set(code(keys)) for kind, _, keys in rows(PAGE, "`kind`")}
    shown = defaultdict(set)
    for file in [*ROOT.glob("samples/**/*.*"), ROOT / "config/lab.ini", ROOT / "pyproject.toml", PAGE]:
        content = json.loads(CliRunner().invoke(app, ["show", str(file), "--json"]).stdout)
        shown[content["kind"]] |= content.keys() - {"kind", "problems"}
    assert shown.pop("snapshot") <= listed.pop("snapshot")
    assert shown == listed


def test_every_entry_point_group_is_listed():
    source = "".join(module.read_text("utf-8") for module in ROOT.glob("fbc/**/*.py"))
    listed = {cells[-1].strip("`") for cells in rows(PAGE, "Kind")}
    assert listed == set(re.findall(r'(?i)group ?= ?"(fbc\.\w+)"', source))


def internal_uses(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "fbc":
            names = {each.name for each in node.names} - PUBLIC.get(node.module, set())
            yield from (full for name in names if (full := f"{node.module}.{name}") not in PUBLIC)
        elif isinstance(node, ast.Import):
            yield from (each.name for each in node.names if re.match(r"fbc\.", each.name))
        elif (
            isinstance(node, ast.Attribute) and ast.unparse(node.value) == "service" and node.attr != "status"
        ):
            yield ast.unparse(node)


def test_examples_use_only_what_is_listed():
    sources = {str(block): block.text for block in every_block("python")}
    sources |= {file.name: file.read_text("utf-8") for file in ROOT.glob("samples/**/*.py")}
    assert not [(where, use) for where, source in sources.items() for use in internal_uses(source)]
