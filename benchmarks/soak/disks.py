"""Scenarios on a small tmpfs, which needs the right to mount."""

import contextlib
import subprocess

from benchmarks.soak.process import NotHere, check


class Disk:
    def __init__(self, site, path):
        self.path = path
        self._site = site
        self._ballast = path / "ballast"
        path.mkdir()
        mounting = _mount("-t", "tmpfs", "-o", "size=24m", "fbc-soak", path)
        if mounting.returncode:
            raise NotHere(f"a tmpfs cannot be mounted: {mounting.stderr.splitlines()[0]}")
        site.held.callback(subprocess.run, ["umount", "--lazy", path], check=True)

    def fill(self):
        """And keep it full: whatever fbc frees is taken."""
        self._site.chores.append(self._top_up)

    def free(self):
        self._site.chores.remove(self._top_up)
        self._ballast.unlink()

    def remount(self, mode):
        """It is refused for as long as a file is open for writing."""
        self._site.until(lambda: not _mount("-o", f"remount,{mode}", self.path).returncode, "the remount")

    def _top_up(self):
        with contextlib.suppress(OSError), self._ballast.open("ab", buffering=0) as file:
            while True:
                file.write(bytes(1 << 20))


def _mount(*arguments):
    return subprocess.run(["mount", *arguments], capture_output=True, text=True, check=False)


def _folders_fail(site, spoil, mend, cause, refusal=None):
    """With requests of each kind waiting, since the peers cannot write either."""
    disks = Disk(site, site.home / "disk"), Disk(site, site.samba.root / "smb-disk")
    cells = site.local(within=disks[0].path), site.smb(within="smb-disk")
    for cell in cells:
        cell.host.may_be_refused = bool(refusal)
    site.start()
    site.drain()
    for process in site.processes:
        process.stop()
    site.resume()
    site.run(1.5)
    for disk in disks:
        spoil(disk)
    site.launch()
    writers = [cell.stations[index] for cell in cells for index in (0, 2, 3)]
    site.hears(cause, writers)
    site.run(8)
    for disk in disks:
        mend(disk)
    site.healed()
    site.logged_once(cause, writers, also=refusal)
    for disk in disks:  # And again in the middle of the work.
        spoil(disk)
    site.run(8)
    for disk in disks:
        mend(disk)
    site.healed()
    site.logged_once(cause, [cell.stations[0] for cell in cells], also=refusal)


def full(site):
    """the disk of the folders is full, locally and on the server: at the start, and during the work"""
    _folders_fail(site, Disk.fill, Disk.free, "disk of .* is full")


def read_only(site):
    """the same disks are mounted read-only"""
    _folders_fail(
        site,
        lambda disk: disk.remount("ro"),
        lambda disk: disk.remount("rw"),
        "^the disk of .* is read-only",
        refusal="ERROR 05 00000003 .* is read-only",
    )


def state_full(site):
    """the disk of STATEPATH is full during the work, and still so at a restart"""
    disk, cell = Disk(site, site.home / "disk"), site.local()
    site.start(states=disk.path)
    disk.fill()
    site.hears("disk is full", cell.stations[:1])
    site.run(8)
    site.logged_once("disk is full", cell.stations[:1])
    for process in site.processes:
        process.kill()
    site.launch()
    site.run(6)
    disk.free()
    site.healed()
    site.logged_once("disk is full", cell.stations[:1])


def state_read_only(site):
    """the disk of STATEPATH is read-only at a start: fbc says so and ends, and the next start catches up"""
    disk, _ = Disk(site, site.home / "disk"), site.local()
    site.start(states=disk.path)
    for process in site.processes:
        process.kill()
    disk.remount("ro")
    for process in site.processes:
        process.start()
        check(process.process.wait(60) == 2, f"{process.name} did not refuse its STATEPATH")
        process.kill()
    site.run(2)
    site.logged_once("STATEPATH .* Read-only file system", [process.name for process in site.processes])
    disk.remount("rw")
    site.launch()
    site.healed()
