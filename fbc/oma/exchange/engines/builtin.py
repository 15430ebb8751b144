"""ENGINE=builtin: the single vision calculation of fbc.oma.optics."""

from fbc.oma import optics
from fbc.oma.exchange.curve_units import stated_units
from fbc.oma.exchange.engines.base import Engine, Request, Result
from fbc.oma.exchange.status import sides_with
from fbc.oma.files import Document, Status, status_record
from fbc.oma.measuring.surface_file import Composed


class Builtin(Engine):
    labels = optics.LABELS

    def calculate(self, request: Request) -> Result:
        document = request.document
        coarse = "DOSDL" in document
        options = optics.Options(stated_units(self.settings), self.settings.matrix_step, coarse)
        answer = (optics.select_blank if document.kind == "BRS" else optics.design)(document, options)
        status = status_record(answer.status, answer.description)
        files: dict[str, bytes] = {}
        for kind in ("SDF", "SDL"):
            if answer.status == Status.OK and (sides := sides_with(document, f"DO{kind}")):
                surfaces = [
                    each for each in answer.surfaces(low_resolution=kind == "SDL") if each.side in sides
                ]
                files[f"{request.stem}.{kind}"] = Composed.of(kind, document.all("JOB")[-1:], surfaces)
        return Result(Document.of(None, None, [status, *answer.records]), files)
