"""OMA documents from a few lines of text."""

from fbc.oma.files import check, read


def saved(*lines):
    return "".join(f"{line}\r\n" for line in lines).encode()


def document(*lines):
    return read(saved(*lines), file="job.oma")


def job(*lines):
    return document("REQ=FIL", "JOB=1", *lines)


def tolerances(read_document):
    """The names of its warnings, and `error` for each error."""
    return [problem.tolerance or problem.severity for problem in check(read_document)]
