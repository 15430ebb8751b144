"""The time from a session request to its answer."""

import contextlib
import statistics
from collections.abc import Iterator
from pathlib import Path

from benchmarks.speed.figures import Figure, Trial, expect, in_turn, medians, p99
from benchmarks.speed.lenses import Designs
from benchmarks.speed.peers import Host, Lab
from benchmarks.speed.processes import floor, local, section, serving
from tests.support.samba import Samba


def connect(trial: Trial) -> Iterator[Figure]:
    folder, observed, direct = (local(trial.folder / name) for name in ("fbc", "observer", "inotify"))
    with (
        serving(trial.folder, {"PRESS": section("responder", folder)}),
        floor("connect", observed.path),
        floor("connect_inotify", direct.path),
    ):
        hosts = Host(folder.path).greet().connect, Host(observed.path).connect, Host(direct.path).connect
        in_turn(trial.size(20, 1), *hosts)
        ours, usual, fastest = in_turn(trial.size(2000, 3), *hosts)
    median = statistics.median
    yield Figure("CONNECT to answer, local; median", "ms", median(ours), median(usual), most=2)
    yield Figure("CONNECT to answer, local; p99", "ms", p99(ours), p99(usual), most=4)
    yield Figure(
        "The median, against one thread on watchdog's inotify layer", "ms", median(ours), median(fastest)
    )


def smb(trial: Trial) -> Iterator[Figure]:
    with contextlib.closing(Samba()) as samba:
        ours, bare = samba.folder(), samba.folder()
        with (
            serving(trial.folder, {"PRESS": section("responder", ours)}),
            floor("connect_smb", samba.port, bare.path.name, samba.password_file),
        ):
            times = medians(trial.size(300, 2), Host(ours.path).greet().connect, Host(bare.path).connect)
    yield Figure("CONNECT to answer, SMB; median", "ms", *times, most=1)


def crowded(trial: Trial) -> Iterator[Figure]:
    others, rounds = trial.size(10_000, 20), trial.size(200, 1)
    with contextlib.closing(Samba()) as samba:
        presses = [
            local(trial.folder / "full"),
            local(trial.folder / "empty"),
            samba.folder(),
            samba.folder(),
        ]
        labs = [Lab(trial.folder / "full-lab"), Lab(trial.folder / "empty-lab")]
        crowds = [presses[0].path, presses[2].path, *labs[0].folders]
        for folder in crowds:
            _crowd(folder, others)
        stations = {f"PRESS{n}": section("responder", folder) for n, folder in enumerate(presses)}
        with serving(trial.folder, stations | {f"LAB{n}": lab.section for n, lab in enumerate(labs)}):
            hosts = [Host(folder.path).greet() for folder in presses]
            pairs = {
                "CONNECT": [host.connect for host in hosts[:2]],
                "EXECUTE": [host.get_info for host in hosts[:2]],
                "LDS": [Designs(lab).design for lab in labs],
                "CONNECT over SMB": [host.connect for host in hosts[2:]],
            }
            for work, pair in pairs.items():
                title = f"{work} among {others:,} other files, against none; median"
                yield Figure(title, "ms", *medians(rounds, *pair), most=3)
        expect({len(list(folder.glob("other*"))) for folder in crowds}, {others}, "the other files")


def _crowd(folder: Path, count: int) -> None:
    for number in range(count):
        (folder / f"other{number:05}.dat").touch()
