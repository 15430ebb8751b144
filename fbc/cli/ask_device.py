"""`fbc ask` for a device host: be one of its devices for a session."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fbc.cli.output import print_json, print_table
from fbc.description import Table
from fbc.errors import InputError, SettingsError
from fbc.oma.files import Content, Device, Document, Offer, Record, RecordError, read
from fbc.oma.files.datasets import key_of
from fbc.oma.files.describe import recognise
from fbc.oma.files.interchange import to_json
from fbc.oma.files.reader import MAX_BYTES
from fbc.oma.files.trust import doubts, refuse_if_damaged
from fbc.oma.host.device import DeviceClient, reachable
from fbc.oma.host.settings import DeviceHostSettings
from fbc.oma.host.shapes import works_with_traces
from fbc.oma.host.terms import DOWNLOADS, NEGOTIATED
from fbc.shares.location import LocalFolder
from fbc.shares.opening import open_share
from fbc.text import printable

_USUAL_TRACE = Offer(1, 400).record()


@dataclass(frozen=True, slots=True)
class _Call:
    settings: DeviceHostSettings
    words: Sequence[str]
    records: Document
    """From the arguments of the form LABEL=VALUE."""

    def connect(self, kind: str = "", proposals: Sequence[Record] = ()) -> DeviceClient:
        settings = self.settings
        if not (settings.listener or settings.port):
            raise SettingsError("this station only calls devices", mend="Give it a LISTEN address.")
        port = reachable(settings.listener).url if settings.listener else settings.port[0]
        return DeviceClient.connect(port, Device(kind.upper()), proposals, line=settings.line)

    def job_file(self) -> tuple[str, Document]:
        path = Path(self.words[0]).resolve()
        data = open_share(LocalFolder(path.parent)).read(path.name, MAX_BYTES)
        if not recognise(data):
            raise InputError("this is no OMA file", file=self.words[0], mend="See `fbc convert`.")
        document = read(data, file=self.words[0], encoding=self.settings.encoding)
        with document.naming_file():
            refuse_if_damaged(document)
        for doubt in doubts(document):
            print(printable(f"{self.words[0]}: warning: {doubt}", 2000), file=sys.stderr)
        job = self.words[1] if len(self.words) > 1 else document.job
        if job is None:
            raise SettingsError(
                "it has no JOB record", file=self.words[0], mend="Name the job after the file."
            )
        # A header among the arguments is a proposal, and must not take the place of the file's trace.
        return job, document.put(*self.records.without(*NEGOTIATED).entries)

    def parameters(self) -> list[Record]:
        """The arguments that describe the device or propose a format, and so are no job data."""
        data = _job_data(self.records.without(*NEGOTIATED))
        return [record for record in self.records.records if record not in data and record.key != "JOB"]


def _job_data(document: Document) -> list[Content]:
    labels = document.labels
    return [item for item in document.items if not ((label := labels.get(key_of(item))) and label.session)]


def _time(call: _Call) -> Document:
    with call.connect() as device:
        return Document.of(None, None, [Record.of("TIME", f"{device.time():%Y%m%d%H%M%S}")])


def _init(call: _Call) -> Document:
    with call.connect(call.words[0], call.records.records) as device:
        return device.initialize(call.words[1:] or None)


def _download(call: _Call) -> Document:
    kind, job, *labels = call.words
    if kind.upper() not in DOWNLOADS:
        raise SettingsError(f"'{printable(kind, 20)}' does not download", mend=f"Use {', '.join(DOWNLOADS)}.")
    usual = []
    if works_with_traces(kind.upper()) and not labels and "TRCFMT" not in call.records:
        usual.append(_USUAL_TRACE)
    with call.connect(kind, [*call.records.records, *usual]) as device:
        if labels:
            device.initialize(labels)
        return device.download(job)


def _upload(call: _Call) -> None:
    job, document = call.job_file()
    with call.connect("UPL", call.parameters()) as device, document.naming_file():
        device.upload(job, _job_data(document))


def _new(call: _Call) -> None:
    job, document = call.job_file()
    with call.connect("", call.parameters()) as device, document.naming_file():
        device.command(job, "NEW", _job_data(document if "DO" in document else document.set("DO", "B")))


def _merge(call: _Call) -> None:
    with call.connect() as device:
        device.command(call.words[0], "MERGE", call.records.records)


def _delete(call: _Call) -> None:
    with call.connect() as device:
        device.command(call.words[0], ";".join(["DELETE", *call.words[1:]]))


def _done(call: _Call) -> None:
    with call.connect("", call.records.records) as device:
        device.inform(call.words[0])


def _blank(call: _Call) -> Document:
    with call.connect("", call.records.records) as device:
        return device.blank(*call.words)


_ANY = 10_000
# How it is written, the least and the most plain words, and what it does.
VERBS: dict[str, tuple[str, int, int, Callable[[_Call], Document | None]]] = {
    "time": ("time", 0, 0, _time),
    "init": ("init TYPE [LABEL...] [LABEL=VALUE...]", 1, _ANY, _init),
    "download": ("download TYPE JOB [LABEL...] [LABEL=VALUE...]", 2, _ANY, _download),
    "upload": ("upload FILE [JOB] [LABEL=VALUE...]", 1, 2, _upload),
    "new": ("new FILE [JOB] [LABEL=VALUE...]", 1, 2, _new),
    "merge": ("merge JOB LABEL=VALUE...", 1, 1, _merge),
    "delete": ("delete JOB [SDF]", 1, 2, _delete),
    "done": ("done JOB [LABEL=VALUE...]", 1, 1, _done),
    "blank": ("blank OPC [OPC]", 1, 2, _blank),
}


def ask_device(settings: DeviceHostSettings, verb: str, arguments: list[str], *, as_json: bool) -> None:
    if verb.lower() not in VERBS:
        usages = " | ".join(usage for usage, *_ in VERBS.values())
        raise SettingsError(f"a device host cannot be asked '{printable(verb, 40)}'", mend=f"Ask: {usages}")
    usage, least, most, ask = VERBS[verb.lower()]
    words = [argument for argument in arguments if "=" not in argument]
    records = [_record(argument) for argument in arguments if "=" in argument]
    if not least <= len(words) <= most or (ask is _merge and not records):
        raise SettingsError(f"the arguments do not fit `{usage}`")
    answer = ask(_Call(settings, words, Document.of(None, None, records)))
    _print(answer or Document(), as_json)


def _record(argument: str) -> Record:
    label, _, value = argument.partition("=")
    try:
        return Record.of(label.upper(), *value.split(";"))
    except RecordError as error:
        raise SettingsError(error.message) from None


def _print(answer: Document, as_json: bool) -> None:
    if as_json:
        print_json({"status": 0, **to_json(answer)})
    elif not answer.records:
        print("done")
    else:
        print_table(
            Table("", ("label", "value"), [(record.label, record.value) for record in answer.records])
        )
        for trace in answer.traces:
            box = trace.box()
            print(f"trace {trace.side}: {len(trace.radii)} radii, {box.width:.2f} x {box.height:.2f} mm")
