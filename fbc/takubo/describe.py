"""A captured Takubo signal, for `fbc check`, `fbc show` and `fbc convert`."""

import re
from pathlib import PureWindowsPath

from fbc.description import Description, Table
from fbc.errors import InputError, Problem
from fbc.oma.files import Document
from fbc.takubo.records import remarks, with_trace
from fbc.takubo.shapes import Orientation, traces_of
from fbc.takubo.signals import Damage, Machine, Operation, Signal, SignalReader, Version, read_signals, spoken

_OPENING = re.compile(rb"\x02\r[0-9]{10}\r")
_COLUMNS = ("from", "to", "device", "operation", "version", "bar_code")


def recognise(data: bytes) -> bool:
    return bool(_OPENING.search(data, 0, 64))


def describe(data: bytes, *, file: str = "", encoding: str = "") -> Description:
    reader = SignalReader()
    found = reader.feed(data) + reader.end()
    signals = [each for each in found if isinstance(each, Signal)]
    problems = [Problem("error", f"at byte {d.offset}: {d.cause}") for d in found if isinstance(d, Damage)]
    if not found:
        problems.append(Problem("error", "there is no Takubo signal"))
    elif reader.skipped and not problems:
        message = f"{reader.skipped} bytes belong to no signal"
        problems.append(Problem("warning", message, tolerance="noise-between-signals"))
    traces = [trace for signal in signals if signal.shapes for trace in traces_of(signal, Orientation())]
    content = {
        "signals": [{**dict(zip(_COLUMNS, _row(s), strict=True)), "attached": s.attached} for s in signals],
        "traces": [
            {"side": t.side, "radii": t.radii, "angles": t.with_angles().angles, "z": t.sag and t.sag.radii}
            for t in traces
        ],
    }
    tables = [Table("Signals", _COLUMNS, [_row(signal) for signal in signals])]
    if traces:
        sizes = [
            (t.side, f"{t.box().width:.2f}", f"{t.box().height:.2f}", f"{t.circumference():.2f}")
            for t in traces
        ]
        tables.append(Table("Traces (mm)", ("side", "width", "height", "circumference"), sizes))
    for signal in signals:
        if signal.shapes:
            tables.append(Table("Attached values", ("name", "value"), list(signal.attached.items())))
            if said := remarks(signal, Orientation()):
                tables.append(Table("Remarks", ("remark",), [(remark,) for remark in said]))
    return Description("takubo", problems, content, tables)


def _row(signal: Signal) -> tuple[object, ...]:
    return (
        spoken(Machine, signal.sender),
        spoken(Machine, signal.receiver),
        signal.device,
        spoken(Operation, signal.operation),
        spoken(Version, signal.version),
        signal.bar_code or None,
    )


def to_job(data: bytes, *, file: str = "") -> Document:
    """The trace in a capture as a FIL job, named by its bar code or else after the file."""
    signals = [signal for signal in read_signals(data, file=file) if signal.shapes]
    if not signals:
        raise InputError("the capture has no data signal", file=file, mend="Capture the tracer's own output.")
    if any((s.shapes, s.bar_code) != (signals[0].shapes, signals[0].bar_code) for s in signals):
        raise InputError("the capture holds different traces", file=file, mend="Capture one at a time.")
    stem = re.sub(r"[^A-Za-z0-9_-]", "_", PureWindowsPath(file).stem)[:12]
    name = signals[0].bar_code.lstrip("0") or stem or "TAKUBO"
    return with_trace(Document.of("FIL", name), signals[-1], Orientation())
