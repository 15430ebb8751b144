"""Each reader, on an input and on ten times as much. The larger one is near the reader's limit."""

import functools
import json
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from dataclasses import dataclass
from pathlib import Path

from benchmarks.speed.collecting import report_lines
from benchmarks.speed.figures import ABOUT_TEN, Figure, Trial, expect, medians, timed
from benchmarks.speed.lenses import surface_file, trace_file
from fbc.euromap63.files.dataset import read_dataset
from fbc.euromap63.files.events import read_events
from fbc.euromap63.files.ids import read_ids
from fbc.euromap63.files.info import read_info
from fbc.euromap63.files.job import read_job
from fbc.euromap63.files.log import read_log
from fbc.euromap63.files.report import read_report
from fbc.euromap63.files.request import read_request
from fbc.euromap63.files.response import read_response
from fbc.euromap63.files.snapshot import read_snapshot
from fbc.mode4c.frames import FrameReader, Message
from fbc.oma.files import check, read
from fbc.oma.files.packets import Deframer, Packet, frame
from fbc.service.config import check_config
from fbc.takubo.signals import read_signals

_SAMPLES = Path(__file__).parents[2] / "samples"
_JOB = 'JOB bench RESPONSE "bench.log";\r\n'


def _lines(pattern: str, first: str = "", last: str = "") -> Callable[[int], bytes]:
    return lambda count: (
        first + "".join(f"{pattern.format(n + 1)}\r\n" for n in range(count)) + last
    ).encode()


def report_job(parameters: int) -> bytes:
    names = ",".join(f"@P{number}" for number in range(parameters))
    return f'{_JOB}REPORT r "r.dat" START IMMEDIATE STOP NEVER PARAMETERS {names};\r\n'.encode()


def _report(rows: int, columns: int) -> bytes:
    return "\r\n".join([*report_lines(rows, columns), ""]).encode()


def _snapshot(values: int) -> bytes:
    return json.dumps({"values": {f"@P{number}": number / 8 for number in range(values)}}).encode()


def _stations(data: bytes) -> Sized:
    config, _ = check_config(data, Path("fbc.ini"))
    return config.stations if config else ()


def _checked_records(data: bytes) -> Sized:
    document = read(data)
    expect([problem for problem in check(document) if problem.severity == "error"], [], "the errors")
    return document.records[2:]


def _in_pieces(feed: Callable[[bytes], Iterable[object]], kind: type, data: bytes) -> list:
    """As a wire delivers it."""
    pieces = (data[at : at + 256] for at in range(0, len(data), 256))
    return [found for piece in pieces for found in feed(piece) if isinstance(found, kind)]


def _captures(
    name: str, reader: Callable[[bytes], list]
) -> tuple[Callable[[int], bytes], Callable[[bytes], Sized]]:
    sample = (_SAMPLES / name).read_bytes()
    each = len(reader(sample))
    return lambda count: sample * count, lambda data: reader(data)[::each]


@dataclass(frozen=True)
class _Reader:
    title: str
    count: int
    make: Callable[[int], bytes]
    read: Callable[[bytes], Sized]
    """Gives as many things as `make` was asked for."""

    def seconds(self, count: int, data: bytes) -> float:
        return timed(lambda: expect(len(self.read(data)), count, self.title), time.process_time)


_READERS = [
    _Reader("Request, {} commands", 1000, _lines("{:08} CONNECT;"), lambda d: read_request(d).commands),
    _Reader("Job, {} SETs", 9000, _lines("SET @P{} 231.5;", _JOB), lambda d: read_job(d).commands),
    _Reader("Job, {} parameters", 10_000, report_job, lambda d: read_job(d).commands[0].parameters),
    _Reader(
        "Data set, {} values",
        40_000,
        _lines("SET @P{} 231.5;", "DATASET 1;\r\n", "END;\r\n"),
        lambda data: read_dataset(data).settings,
    ),
    _Reader("Snapshot, {} values", 40_000, _snapshot, lambda data: read_snapshot(data).values),
    _Reader("INI, {} stations", 10_000, _lines("[P{0}]\r\nROLE=responder\r\nSESSIONPATH=p{0}"), _stations),
    _Reader(
        "Response, {} answers",
        10_000,
        _lines("{:08} PROCESSED;"),
        lambda d: read_response(d.decode()).answers,
    ),
    _Reader(
        "Log, {} entries",
        10_000,
        _lines('COMMAND {} PROCESSED "SET command" 20260302 06:00:04;'),
        lambda data: read_log(data.decode()).entries,
    ),
    _Reader("Report, {} rows", 20_000, lambda n: _report(n, 50), lambda d: read_report(d.decode()).rows),
    _Reader(
        "Report, {} columns", 10_000, lambda n: _report(20, n), lambda d: read_report(d.decode()).rows[-1]
    ),
    _Reader(
        "Event log, {} alarms",
        20_000,
        _lines('{0},20260302,06:14:02,{0},1,0042,"Hopper nearly empty"'),
        lambda data: read_events(data.decode()).events,
    ),
    _Reader(
        "GETID, {} tokens",
        20_000,
        _lines('@P{},N,3,1,0,"Celsius","A temperature";'),
        lambda data: read_ids(data.decode()).entries,
    ),
    _Reader("GETINFO, {} items", 20_000, _lines('Item{},"text";'), lambda d: read_info(d.decode()).items),
    _Reader(
        "OMA file, read and checked, {} records",
        100_000,
        _lines("_V{}=1.50;1.25", "REQ=FIL\r\nJOB=BENCH\r\n"),
        _checked_records,
    ),
    _Reader("OMA trace, 2 x {} points", 30_000, trace_file, lambda data: read(data).traces[1].radii),
    _Reader(
        "SDF, 2 x {} rows of 1,000 points",
        1000,
        lambda rows: surface_file(rows, 1000),
        lambda data: read(data).surfaces[1].values,
    ),
    _Reader(
        "DCS packet, {} bytes",
        1_000_000,
        lambda count: frame(b"REM=".ljust(count - 2, b"x") + b"\r\n", with_crc=True),
        lambda data: _in_pieces(Deframer().feed, Packet, data)[0].body,
    ),
    _Reader("Takubo, {} captures", 200, *_captures("takubo/fd-80.cap", read_signals)),
    _Reader(
        "Mode 4C, {} captures",
        2000,
        *_captures("mode4c/print.cap", lambda data: _in_pieces(FrameReader().feed, Message, data)),
    ),
]


def growth(trial: Trial) -> Iterator[Figure]:
    for reader in _READERS:
        count = trial.size(reader.count, 100)
        measures = [functools.partial(reader.seconds, n, reader.make(n)) for n in (count, count // 10)]
        yield Figure(
            reader.title.format(f"{count:,}"), "ms", *medians(trial.size(5, 1), *measures), ABOUT_TEN
        )
