"""The demo, from a wheel and from a git URL, outside the checkout."""

import os
import shutil
import subprocess
import sys
import urllib.request
from pathlib import Path

import pytest

from tests.support.process import require

ROOT = Path(__file__).parent.parent


def run(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_installed_demo(tmp_path, source):
    copy, site = tmp_path / "source", tmp_path / "site"
    for name in ("fbc", "grammars"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    if source == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", copy)
        (package,) = copy.glob("dist/*.whl")
    else:
        git = [require("git"), "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for arguments in (["init"], ["add", "."], ["commit", "-m", "copy"]):
            run(*git, *arguments)
        package = f"git+{copy.as_uri()}"
    offline = ["--no-deps", "--no-index", "--no-build-isolation"]
    run(sys.executable, "-m", "pip", "install", *offline, "--target", site, package)
    shutil.rmtree(copy)
    # -S leaves out the checkout's editable install; the dependencies come along by their folder.
    path = os.pathsep.join([str(site), str(Path(pytest.__file__).parent.parent)])
    command = [sys.executable, "-S", "-m", "fbc", "demo", "out", "--seconds", "0"]
    with subprocess.Popen(
        command, cwd=tmp_path, env={**os.environ, "PYTHONPATH": path}, stdout=subprocess.PIPE, text=True
    ) as demo:
        url = demo.stdout.readline().split()[-1]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert b"PRESS_1_DATA" in direct.open(url).read()
        assert b".chart" in direct.open(url + "static/page.css").read()
        shown = demo.stdout.read()
    assert demo.returncode == 0
    for words in (
        "00000001 PROCESSED;",
        "is now 235",
        "UPLOAD",
        "STATUS=0",
        "GBASE=",
        "surface verified",
        "STATUS=8 (R: Surface not as ordered: sphere: ordered -2.50, measured -2.25",
        "PRESS_2 ",
        "PRESS_3 ",
    ):
        assert words in shown
    assert len((tmp_path / "out/press_1/shots.dat").read_text().splitlines()) == 5
    assert (tmp_path / "out/1001-shape.svg").read_text().startswith("<svg")
