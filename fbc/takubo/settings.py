"""The keys of ROLE=takubo."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PlainValidator

from fbc.links import Line, check_port
from fbc.oma.files.pairs import PAIR_TOLERANCE
from fbc.runtime.settings import LOWER, Folder, FolderSettings, FolderUse, PositiveSeconds
from fbc.takubo.shapes import STEP, Orientation
from fbc.takubo.signals import Machine

_LINE = Line(stop=2, rtscts=True)  # Section 1


def _on_a_point(degrees: float) -> float:
    if abs(degrees / STEP - round(degrees / STEP)) > 1e-6:
        raise ValueError(f"a multiple of {STEP} degrees is needed, such as 0, 90, 180 or 270")
    return degrees


class TakuboSettings(FolderSettings):
    port: Annotated[str, AfterValidator(check_port)] = Field(
        description="The machine's cable: a serial port, `socket://host:port`, or any pyserial URL."
    )
    line: Annotated[Line, PlainValidator(lambda text: Line.parse(str(text), _LINE))] = Field(
        _LINE, description="Speed, framing and flow control of a serial port."
    )
    job_path: Folder = Field(description="The folder of FIL jobs.")
    tracer: Annotated[Literal["none", "pm-80", "fd-80"], LOWER] = Field(
        "none", description="The tracer to pull from. With `none` the station only answers."
    )
    interval: PositiveSeconds = Field(3.0, description="The pause between one pull and the next.")
    timeout: PositiveSeconds = Field(
        5.0, description="The silence after which a signal is given up, and the age at which a request is."
    )
    serve: Annotated[Literal["traced", "newest", "none"], LOWER] = Field(
        "traced",
        description="The job for a request without a bar code: the last from a Takubo tracer, "
        "the file that changed last, or none.",
    )
    job_digits: int = Field(
        0,
        ge=0,
        le=16,
        description="The width to which a bar code is filled with zeros to name its job. "
        "0 names a new job without leading zeros.",
    )
    ignore_zeros: bool | None = Field(
        None,
        description="`yes` lets a bar code find its job with any leading zeros, and refuses one that fits "
        "two jobs. `no` takes only the width of JOBDIGITS. Without it, `yes` unless JOBDIGITS is set.",
    )
    pair_tolerance: float = Field(
        PAIR_TOLERANCE,
        ge=0,
        le=5,
        description="By how many mm the two lenses may differ in width, height and circumference, and still "
        "be cut from the one shape of 3-D data. Their outlines may lie three times as far apart.",
    )
    start_angle: Annotated[float, AfterValidator(_on_a_point)] = Field(
        0.0,
        ge=0,
        lt=360,
        description="Where the first of the 400 points lies: 0 is 3 o'clock, 90 is the top.",
    )
    direction: Annotated[Literal["anticlockwise", "clockwise"], LOWER] = Field(
        "anticlockwise", description="Which way the points run, seen from the front."
    )
    side: Annotated[Literal["r", "l"], LOWER] = Field("r", description="The eye that 3-D data stands for.")
    own_id: int = Field(
        Machine.PC.value, ge=0, le=99, description="The transmission id of a pull. Some tracers may want 0."
    )

    @property
    def machine(self) -> Machine | None:
        return {"pm-80": Machine.PM_80, "fd-80": Machine.FD_80}.get(self.tracer)

    @property
    def ignores_zeros(self) -> bool:
        return not self.job_digits if self.ignore_zeros is None else self.ignore_zeros

    @property
    def orientation(self) -> Orientation:
        return Orientation(self.start_angle, self.direction == "clockwise", "R" if self.side == "r" else "L")

    def folders(self) -> Sequence[FolderUse]:
        return [FolderUse("JOBPATH", self.job_path, made=True)]
