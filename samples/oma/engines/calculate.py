"""A program for ENGINE=command, as a pattern for one in any language.

COMMAND={python} calculate.py {request} {outdir}
"""

import sys
from pathlib import Path

from fbc.oma import optics
from fbc.oma.files import Document, compose, read, status_record

request_path, outdir = map(Path, sys.argv[1:])
request = read(request_path.read_bytes())
kind, calculate = ("BAS", optics.select_blank) if request.kind == "BRS" else ("LMS", optics.design)
answer = calculate(request)
if surfaces := answer.surfaces():
    (outdir / f"{request_path.stem}.SDF").write_bytes(compose(Document.of("SDF", request.job, surfaces)))
records = [status_record(answer.status, answer.description), *answer.records]
(outdir / f"{request_path.stem}.LMS").write_bytes(compose(Document.of(kind, request.job, records)))
