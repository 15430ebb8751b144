"""ENGINE=builtin: the single vision calculation of fbc.oma.optics."""

from fbc.oma import optics
from fbc.oma.exchange.engines.base import Engine, Request, Result
from fbc.oma.exchange.status import sides_with
from fbc.oma.files import Document, Status, compose, status_record


class Builtin(Engine):
    labels = optics.LABELS

    def calculate(self, request: Request) -> Result:
        document = request.document
        coarse = "DOSDL" in document
        options = optics.Options(self.settings.curve_units, self.settings.matrix_step, coarse)
        answer = (optics.select_blank if document.kind == "BRS" else optics.design)(document, options)
        status = status_record(answer.status, answer.description)
        files = {}
        for kind in ("SDF", "SDL"):
            if answer.status == Status.OK and (sides := sides_with(document, f"DO{kind}")):
                surfaces = [
                    each for each in answer.surfaces(low_resolution=kind == "SDL") if each.side in sides
                ]
                file = Document.of(kind, None, [*document.all("JOB")[-1:], *surfaces])
                files[f"{request.stem}.{kind}"] = compose(file)
        return Result(Document.of(None, None, [status, *answer.records]), files)
