"""An engine plug-in: refuses what the lab's blanks cannot give, and leaves the rest to the built-in one.

Put it beside the INI, and set ENGINE=stock_engine:StockEngine and OPTION.strongest=6.
"""

from fbc.oma.exchange.engines import Builtin, Refusal, Request, Result
from fbc.oma.files import Status


class StockEngine(Builtin):
    def calculate(self, request: Request) -> Result:
        strongest = float(self.settings.option.get("strongest", "6"))
        for side in request.document.sides:
            if abs(request.document.require("SPH", side)) > strongest:
                raise Refusal(Status.OUT_OF_RANGE, f"SPH is beyond the {strongest:g} D that we stock")
        result = super().calculate(request)
        return Result(result.answer.set("LDNAM", "House SV", "House SV"), result.files)
