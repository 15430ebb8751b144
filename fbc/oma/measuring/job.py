"""One eye of a job: its order, and the design system's answer to it."""

from dataclasses import dataclass

from fbc.oma import files
from fbc.oma.files import Document
from fbc.oma.files.layout import UNKNOWN, known_number
from fbc.oma.files.records import to_number
from fbc.oma.optics.side import Side


class Unmeasurable(Exception):
    """The job does not say enough to measure this lens. The text says what is lacking."""


@dataclass(frozen=True, slots=True)
class EyeJob:
    order: Document
    answer: Document
    eye: files.Side

    def ordered(self, label: str) -> float | None:
        """None also for what is no number: the engine answers for that."""
        number = to_number(self.order.text(label, self.eye) or "")
        return None if number == UNKNOWN else number

    def stated(self, label: str) -> float | None:
        """The answer's value. Raises RecordError if it is no number."""
        return known_number(self.answer, label, self.eye)

    def codes(self, *labels: str) -> set[str]:
        """The two-letter codes of records such as LTYPE, in the order and in the answer."""
        texts = [each.text(label, self.eye) or "" for each in (self.order, self.answer) for label in labels]
        return set(" ".join(texts).upper().replace(",", " ").split())

    def vector(self, name: str) -> tuple[float, float] | None:
        """A pair of IN and UP records as x and y: the answer's, else the order's."""
        for source in (self.stated, self.ordered):
            inward, up = source(f"{name}IN"), source(f"{name}UP")
            if inward is not None or up is not None:
                return self.nasal * (inward or 0.0), up or 0.0
        return None

    @property
    def nasal(self) -> int:
        """The sign of x towards the nose."""
        return 1 if self.eye == "R" else -1


def first_fault(side: Side) -> str:
    """Why what was read from this side cannot be used, or nothing."""
    return next((remark.text for remark in side.remarks.all if remark.fatal), "")
