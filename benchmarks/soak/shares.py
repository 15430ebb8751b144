"""Scenarios in which a server, a folder or a file cannot be used."""

import getpass
import shutil
import signal
import time
from pathlib import Path

import smbclient

from benchmarks.soak.process import check
from tests.support.samba import PASSWORD

_AWAY = "SMB server .*(was lost|cannot be reached|did not answer)"


def restart(site):
    """smbd is killed, and started again 8 s later"""
    local, cell = site.local(), site.smb()
    site.start()
    site.samba.stop()
    site.hears(_AWAY, cell.stations)
    site.flows(local)
    site.run(8)
    site.samba.start()
    site.healed()
    site.logged_once(_AWAY, cell.stations)


def frozen(site):
    """smbd gets SIGSTOP, while stations on a local folder and on a second server keep answering"""
    cell, others = site.smb(), [site.local(), site.smb("OTHER", site.new_samba())]
    site.start()
    site.samba.freeze()
    slowest, end = 0.0, time.monotonic() + 15
    while (began := time.monotonic()) < end:
        site.flows(*others)
        slowest = max(slowest, time.monotonic() - began)
    check(slowest < 4, f"the others took {slowest:.1f} s, as long as a call to the frozen server")
    site.hears(_AWAY, cell.stations)
    site.samba.thaw()
    site.healed()
    site.logged_once(_AWAY, cell.stations)
    return f"the others' slowest round of rows, SETs and designs took {slowest:.1f} s"


def password(site):
    """a wrong password, which is then mended in its file"""
    cell, wrong = site.smb(), "not-the-password"
    site.start()
    for process in site.processes:
        process.stop()
    site.samba.password_file.write_text(wrong)
    site.launch()
    site.hears("refuses the login", cell.stations)
    site.run(6)
    site.samba.password_file.write_text(PASSWORD)
    site.healed()
    for process in site.processes:
        shown = [line for line in process.log if wrong in line.message or PASSWORD in line.message]
        check(not shown, f"a password is in the log: {shown}")
    site.logged_once("refuses the login.*PASSWORD_FILE", cell.stations)


def held(site):
    """another program holds the report and a design request open, and shares them with no one"""
    cell = site.smb()
    site.start()
    connections, files = {}, []
    site.held.callback(smbclient.reset_connection_cache, fail_on_error=False, connection_cache=connections)

    def hold(path, text=""):
        file = smbclient.open_file(
            f"//127.0.0.1/share/{path.relative_to(site.samba.root)}",
            "ab",
            buffering=0,
            share_access=None,
            username=getpass.getuser(),
            password=PASSWORD,
            port=site.samba.port,
            connection_cache=connections,
        )
        files.append(file)
        file.write(text.encode())

    site.drain()
    hold(cell.folder.path / "press/fbcr.dat")
    cell.lab.order(hold, bare=True)
    site.resume()
    site.hears("held open by another program", ["PRESS_SMB", "DESIGN_SMB"])
    _, sets, designs = site.progress(cell)
    site.run(6)
    check(cell.host.done > sets and len(cell.lab.tokens) > designs, "a held file held up other work")
    for file in files:
        file.close()
    site.healed()
    site.logged_once("held open by another program", ["PRESS_SMB", "DESIGN_SMB"])


def deleted(site):
    """the stations' folders are deleted, locally and on the server, and made again 8 s later"""
    cells = site.local(), site.smb()
    site.start(all="RESCAN=4")  # Samba sends no event for a folder that is deleted on its own disk.
    site.drain()  # What is deleted before fbc has read it is gone.
    for cell in cells:
        shutil.rmtree(cell.folder.path)
    site.resume()
    stations = [station for cell in cells for station in cell.stations]
    site.hears("does not exist", stations)
    site.run(8)
    for cell in cells:
        cell.make_folders()
    site.healed()
    site.logged_once("the folder .* does not exist", stations)


def overflow(site):
    """more events than the system queues, while fbc is paused; a request comes behind them"""
    cells = site.local(), site.smb()
    site.start(responder="RESCAN=1 h")
    site.drain()
    events = int(Path("/proc/sys/fs/inotify/max_queued_events").read_text()) + 1000
    site.machines.process.send_signal(signal.SIGSTOP)
    for cell in cells:
        for number in range(events // 3):  # Created, closed and deleted.
            path = cell.folder.path / f"press/flood-{number}.txt"
            path.touch()
            path.unlink()
    site.resume()
    site.until(lambda: all(cell.host.request.exists() for cell in cells), "the requests")
    site.machines.process.send_signal(signal.SIGCONT)
    site.healed()
    site.logged_once("too many events.*press", ["PRESS_LOCAL", "PRESS_SMB"])


def buffer(site):
    """rows for a server that is away: exactly BUFFERROWS of them, and then 70 more than that"""
    cell, bound = site.smb(), 300
    site.start(responder=f"BUFFERROWS={bound}")
    for beyond in (0, 70):
        site.drain()
        site.samba.stop()
        cell.machine.shoot(bound + beyond)
        cell.lost = range(cell.machine.shots - beyond + 1, cell.machine.shots + 1)
        site.until(lambda: not any(cell.machine.values.iterdir()), "the shots to be taken")
        if beyond:
            site.hears("BUFFERROWS", ["PRESS_SMB"])
        site.samba.start()
        site.drain()
        site.resume()
        site.healed()
        if beyond:
            told = (
                site.said(f"^{beyond} rows .* lost", "PRESS_SMB"),
                site.said(f"^{beyond} row.*gap", "HOST_SMB"),
            )
            check(all(told), f"the number of lost rows is not in both logs: {told}")
        site.logged_once(_AWAY, ["PRESS_SMB"], also=f"BUFFERROWS|^{beyond} row" if beyond else None)
    return "70 more were dropped, and reported"
