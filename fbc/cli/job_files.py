"""Sorts the files that are given to `fbc verify` and `fbc plot` into jobs: order, answer and surfaces."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fbc.cli.lens_files import document_of
from fbc.errors import InputError
from fbc.oma.exchange import results
from fbc.oma.exchange.surface_paths import MACHINABLE, base_name, file_paths
from fbc.oma.files import Document, read
from fbc.oma.files.left_only import for_left_lens
from fbc.oma.files.trust import refuse_if_damaged
from fbc.oma.optics.conventional import for_matrix
from fbc.service.kinds import read_input
from fbc.text import printable

_SURFACE_NAME = re.compile(rf"(?i)\.({'|'.join(MACHINABLE)}|SDL)(\.[0-9]+\.stopped)?$")
_MATRIX = re.compile(rb"(?im)^[ \t]*SURFMT[ \t]*=")


@dataclass(slots=True)
class JobFiles:
    paths: list[Path] = field(default_factory=list)
    number: str | None = None
    """JOB."""
    request: Document | None = None
    """An LDS, or a job's file."""
    reply: Document | None = None
    """An LMS."""
    surfaces: dict[str, bytes] = field(default_factory=dict)

    @property
    def order(self) -> Document:
        """Some labs' answers repeat the whole order."""
        return for_left_lens(results.inputs(self.request or self.reply or Document()))

    @property
    def answer(self) -> Document:
        """A job's file holds its own results."""
        if self.reply is None and self.request and self.request.kind != "LDS":
            return for_matrix(self.request, self.request.sides)
        return self.reply or Document()


def gather(paths: Sequence[Path], encoding: str, limit: int) -> list[JobFiles]:
    """By their JOB. What a job lacks is looked for beside its files, under their names."""
    parts = [_part(path, encoding, limit) for path in dict.fromkeys(paths)]
    jobs: list[JobFiles] = []
    # Orders come first, so that the other files can join them.
    for part in sorted(parts, key=lambda part: (part.request is None, part.reply is None)):
        own = [job for job in jobs if _belongs(part, job)]
        if not own and len(jobs) == 1 and _is_only_one_of_its_kind(part, parts):
            own = jobs  # It was meant for this job, and the check will say that it is another's.
        if own:
            _join(own[0], part)
        else:
            jobs.append(part)
    for job in jobs:
        _complete(job, encoding, limit)
    return jobs


def _part(path: Path, encoding: str, limit: int) -> JobFiles:
    data = read_input(path, limit)
    if _SURFACE_NAME.search(path.name):
        number, matrix = None, _MATRIX.search(data)
        with contextlib.suppress(InputError):  # What is wrong with a surface is said when it is measured.
            number = read(data[: matrix.start() if matrix else 1000], encoding=encoding).job
        return JobFiles([path], number, surfaces={str(path): data})
    document = document_of(data, str(path), encoding)
    part = JobFiles([path], document.job)
    if document.datasets("SURFMT") or document.kind in ("SDF", "SDL"):
        part.surfaces[str(path)] = data
        if "SPH" not in document:
            return part
    with document.naming_file():
        refuse_if_damaged(document)
    if document.kind == "LMS" or (document.kind is None and "SPH" not in document):
        part.reply = document
    else:
        part.request = document
    return part


def _belongs(part: JobFiles, job: JobFiles) -> bool:
    if part.number is None or job.number is None:
        return part.paths[0].stem.casefold() == job.paths[0].stem.casefold()
    return part.number == job.number


def _is_only_one_of_its_kind(part: JobFiles, parts: Sequence[JobFiles]) -> bool:
    if part.request:
        return False
    if part.reply:
        return sum(each.reply is not None for each in parts) == 1
    return (
        any(each.request or each.reply for each in parts)
        and len({each.number for each in parts if each.surfaces}) == 1
    )


def _join(job: JobFiles, part: JobFiles) -> None:
    file = str(part.paths[0])
    if (part.request and job.request) or (part.reply and job.reply):
        raise InputError(
            f"{job.paths[0]} is for the same job", file=file, mend="Give one order and one answer."
        )
    if part.reply and job.number and part.number not in (None, job.number):
        theirs, ours = printable(part.number or "", 40), printable(job.number, 40)
        raise InputError(f"this answer is for job {theirs}, not for job {ours}", file=file)
    job.paths += part.paths
    job.request, job.reply = job.request or part.request, job.reply or part.reply
    job.surfaces |= part.surfaces


def _complete(job: JobFiles, encoding: str, limit: int) -> None:
    def add_first(*names: str) -> None:
        for path in _beside(job.paths, names):
            with contextlib.suppress(InputError):  # Nobody asked for this file.
                part = _part(path, encoding, limit)
                if _belongs(part, job) or part.surfaces:
                    _join(job, part)
                    return

    stems = list(dict.fromkeys(path.stem for path in job.paths))
    if job.request is None:
        add_first(*(f"{stem}.{extension}" for extension in ("LDS", "FIL") for stem in stems))
    if job.reply is None and "LDPATH" not in job.answer:
        add_first(*(f"{stem}.LMS" for stem in stems))
    if not job.surfaces:
        for name in dict.fromkeys(map(base_name, file_paths(job.answer))):
            add_first(name)
    if not job.surfaces:
        add_first(*(f"{stem}.SDF" for stem in stems))


def _beside(paths: Sequence[Path], names: Sequence[str]) -> list[Path]:
    """The files of those names, in any letter case, in the folders of these files."""
    found: dict[str, Path] = {}
    for folder in dict.fromkeys(path.parent for path in reversed(paths)):
        with contextlib.suppress(OSError):
            found |= {each.name.casefold(): each for each in folder.iterdir()}
    return [found[name.casefold()] for name in names if name.casefold() in found]
