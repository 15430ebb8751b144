"""One eye's view of a request. A bad value becomes a remark and reads as not given."""

from functools import cached_property

from fbc.oma import files
from fbc.oma.files import Document, RecordError
from fbc.oma.files.accounting import demanding_labels, says_something
from fbc.oma.files.layout import UNKNOWN
from fbc.oma.files.left_only import for_left_lens, right_only_labels
from fbc.oma.files.records import to_number
from fbc.oma.optics.ranges import RANGES
from fbc.oma.optics.remarks import Code, Remarks
from fbc.text import printable


class Side:
    def __init__(self, request: Document, eye: files.Side) -> None:
        self.request = for_left_lens(request)
        self.eye = eye
        self.remarks = Remarks(eye)
        self.nasal = 1 if eye == "R" else -1
        """The sign of x towards the nose, as seen from the front."""
        self.accounted: set[str] = set()
        """The labels that were read as numbers or are otherwise dealt with. The rest will be reported."""

    @cached_property
    def demanding(self) -> list[str]:
        """The labels that are set, and could change this lens."""
        return demanding_labels(self.request, [self.eye])

    def account_for(self, *labels: str) -> None:
        self.accounted.update(labels)

    def text(self, label: str) -> str:
        return self.request.text(label, self.eye) or ""

    def quote(self, label: str) -> str:
        return printable(self.text(label), 24)

    def is_set(self, label: str) -> bool:
        """Whether it says anything but no, zero or unknown."""
        return says_something(self.text(label))

    def number(self, label: str) -> float | None:
        limits = RANGES[label]
        self.account_for(label)
        try:
            value = self.request.number(label, self.eye)
        except RecordError as error:
            self.fault(error)
            return None
        if value is None or value == UNKNOWN or (value == 0 and limits.zero_is_unknown):
            return None
        if not limits.low <= value <= limits.high:
            text = f"{label} {self.quote(label)} is outside {limits.low:g} to {limits.high:g}"
            self.remarks.add(Code.OUT_OF_RANGE, label, text)
            return None
        return value

    def hint(self, label: str) -> float | None:
        """A number that the lens does not depend on, so that a bad one is no fault. Zero is unknown."""
        value = to_number(self.text(label))
        return None if value in (0, UNKNOWN) else value

    def require(self, label: str) -> float:
        """After a gap this gives 0, so that reading can go on to the other faults."""
        value = self.number(label)
        if value is None:
            self.lacks(label)
        return value or 0.0

    def lacks(self, label: str) -> None:
        if any(remark.fatal and remark.label == label for remark in self.remarks.all):
            return
        if self.text(label):
            text = f"{label} {self.quote(label)} stands for unknown, but the value is needed"
            self.remarks.add(Code.OUT_OF_RANGE, label, text)
        elif label in right_only_labels(self.request):
            text = f"{label} has a right value only, but the left is needed. Write it after the semicolon"
            self.remarks.add(Code.MISSING, label, text)
        else:
            self.remarks.add(Code.MISSING, label, f"{label} is not given, but is needed")

    def fault(self, error: RecordError) -> None:
        code = Code(error.status) if error.status in (Code.MISSING, Code.OUT_OF_RANGE) else Code.FORMAT
        self.remarks.add(code, error.label, f"{error.message}. {error.mend}" if error.mend else error.message)
