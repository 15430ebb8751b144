"""ENGINE=command: a program of the lab's own."""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from fbc.errors import InputError
from fbc.oma.exchange import process
from fbc.oma.exchange.claims import stem_of
from fbc.oma.exchange.engines.base import Engine, Request, Result
from fbc.oma.exchange.status import Refusal, verdict_of
from fbc.oma.files import Status
from fbc.runtime.station import Finding
from fbc.text import lines, printable

# A batch file's arguments pass through cmd.exe, so a name from outside goes in only if it is harmless.
_HARMLESS = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]*")
_STAND_IN = "request"
_MOST_FILES = 64


def _words(command: str) -> list[str]:
    """Split at spaces outside double quotes. A backslash is plain text, as Windows paths need."""
    return [word.replace('"', "") for word in re.findall(r'(?:"[^"]*"|[^\s"])+', command)]


class Command(Engine):
    def calculate(self, request: Request) -> Result:
        try:
            self.scratch.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=self.scratch, ignore_cleanup_errors=True) as folder:
                return self._run(request, Path(folder))
        except OSError as error:
            raise Refusal(
                Status.HOST_ERROR, f"the program cannot be run: {error.strerror or error}"
            ) from error

    def diagnose(self) -> Iterable[Finding]:
        try:
            yield Finding("ok", "COMMAND", f"the program is {self._program()}")
        except Refusal as error:
            yield Finding("error", "COMMAND", str(error), "Give its full path, in quotes if that has spaces.")
        for placeholder in ("{request}", "{outdir}"):
            if placeholder not in self.settings.command:
                yield Finding(
                    "warning", "COMMAND", f"the program is not told {placeholder}", "Add it to COMMAND."
                )

    def _program(self) -> str:
        name = next(iter(_words(self.settings.command)), "").replace("{python}", sys.executable)
        name = name if os.name == "nt" else name.replace("\\", "/")
        found = shutil.which(str(self.folder / name)) or ("/" not in name and shutil.which(name))
        if not found:
            raise Refusal(Status.HOST_ERROR, f"the program {name} was not found, or may not be run")
        return os.path.abspath(found)

    def _run(self, request: Request, folder: Path) -> Result:
        stem = request.stem if _HARMLESS.fullmatch(request.stem) else _STAND_IN
        copy, outdir = folder / f"{stem}.LDS", folder / "out"
        copy.write_bytes(request.data)
        outdir.mkdir()
        values = {"request": str(copy), "outdir": str(outdir), "python": sys.executable}
        arguments = [
            re.sub(r"\{(request|outdir|python)\}", lambda match: values[match[1]], word)
            for word in _words(self.settings.command)[1:]
        ]
        with (folder / "output").open("w+b") as output:
            timeout = self.settings.timeout
            status = process.run(
                [self._program(), *arguments],
                cwd=self.folder,
                output=output,
                timeout=timeout,
                cancelled=request.cancelled,
            )
            output.seek(max(output.seek(0, os.SEEK_END) - 1024, 0))
            said = [
                line.strip() for line in lines(output.read(1024).decode(errors="replace")) if line.strip()
            ]
        last_words = f": {printable(said[-1], 160)}" if said else ""
        if status is None:
            raise Refusal(
                Status.HOST_ERROR, f"time-out: the program took over {timeout:g} s, and was ended{last_words}"
            )
        result = self._collect(outdir, stem, request.stem)
        # A program may refuse a job properly and exit with an error too. Its success is not believed then.
        if status and (result is None or verdict_of(result.answer).status == Status.OK):
            how = f"exit status {status}" if status > 0 else f"signal {-status}"
            raise Refusal(Status.HOST_ERROR, f"the program ended with {how}{last_words}")
        if result is None:
            raise Refusal(Status.HOST_ERROR, f"the program left no .LMS file in its {{outdir}}{last_words}")
        return result

    def _collect(self, outdir: Path, given: str, stem: str) -> Result | None:
        paths = sorted(path for path in outdir.iterdir() if path.is_file() and not path.is_symlink())
        limit = self.settings.max_file_size
        if len(paths) > _MOST_FILES:
            raise Refusal(
                Status.HOST_ERROR, f"the program left {len(paths)} files, and the limit is {_MOST_FILES}"
            )
        for path in paths:
            if path.stat().st_size > limit:
                raise Refusal(
                    Status.HOST_ERROR, f"the program's {path.name} is over the limit of {limit:,} bytes"
                )
        answers = [path for path in paths if path.suffix.upper() in (".LMS", ".BAS")]
        if len(answers) > 1:
            answers = [path for path in answers if stem_of(path.name).upper() == given.upper()]
            if len(answers) != 1:
                raise Refusal(Status.HOST_ERROR, f"the program left several answers. Name the one {stem}.LMS")
        if not answers:
            return None
        try:
            answer = self.settings.read(answers[0].read_bytes(), answers[0].name)
        except InputError as error:
            raise Refusal(Status.HOST_ERROR, f"the program's answer cannot be read: {error}") from error
        if not any(record.key in answer.labels for record in answer.records):
            raise Refusal(
                Status.HOST_ERROR, f"the program's {answers[0].name} holds no records of the standard"
            )
        return Result(answer, {path.name: path.read_bytes() for path in paths if path not in answers})
