"""The floors that run as processes of their own, as fbc does. Each imports only what it needs."""

import os
import sys
import time


def _answer(request: bytes) -> bytes:
    return request[:8] + b" PROCESSED;\r\n"


def _respond(path: str) -> None:
    if path.endswith(".REQ"):
        with open(path, "rb", buffering=0) as file:
            request = file.read()
        with open(f"{path}.tmp", "wb", buffering=0) as file:
            file.write(_answer(request))
            os.fsync(file.fileno())
        os.replace(f"{path}.tmp", f"{path[:-3]}RSP")
        os.remove(path)


def connect_inotify(folder: str) -> None:
    from watchdog.observers.inotify_c import InotifyConstants, InotifyFD

    events = InotifyFD()
    events.add_callback(os.fsencode(folder), InotifyConstants.IN_CLOSE_WRITE, None, 0)
    print(flush=True)
    while True:
        for event in events.read_events():
            _respond(f"{folder}/{os.fsdecode(event.name)}")


def connect(folder: str) -> None:
    from watchdog.events import FileClosedEvent, FileSystemEventHandler
    from watchdog.observers import Observer

    class Responder(FileSystemEventHandler):
        def on_closed(self, event: FileClosedEvent) -> None:
            _respond(str(event.src_path))

    observer = Observer()
    observer.schedule(Responder(), folder, event_filter=[FileClosedEvent])
    observer.start()
    print(flush=True)
    observer.join()


def connect_smb(port: str, name: str, password_file: str) -> None:
    import getpass

    import smbclient
    from smbprotocol.change_notify import CompletionFilter, FileAction, FileSystemWatcher
    from smbprotocol.exceptions import SMBOSError

    with open(password_file) as secret:
        smbclient.register_session("127.0.0.1", getpass.getuser(), secret.read().strip(), int(port))
    folder, at = rf"\\127.0.0.1\share\{name}", {"port": int(port)}
    directory = smbclient.open_file(folder, "rb", buffering=0, share_access="rwd", file_type="dir", **at)

    def watch() -> FileSystemWatcher:
        watcher = FileSystemWatcher(directory.fd)
        # Samba reports a write on the server's own disk under ATTRIBUTES.
        watcher.start(CompletionFilter.FILE_NOTIFY_CHANGE_ATTRIBUTES)
        return watcher

    def respond(path: str) -> None:
        with smbclient.open_file(path, "rb", buffering=0, **at) as file:
            request = file.read(4096)
        with smbclient.open_file(f"{path}.tmp", "wb", buffering=0, **at) as file:
            file.write(_answer(request))
            file.flush()
        smbclient.replace(f"{path}.tmp", f"{path[:-3]}RSP", **at)
        smbclient.remove(path, **at)

    watcher = watch()
    print(flush=True)
    while True:
        for change in watcher.wait():
            changed, action = change["file_name"].get_value(), change["action"].get_value()
            if changed.endswith(".REQ") and action == FileAction.FILE_ACTION_MODIFIED:
                try:
                    respond(rf"{folder}\{changed}")
                except SMBOSError as error:  # One write may be reported twice.
                    if error.errno != 2:
                        raise
        watcher = watch()


def collect(report: str, database: str) -> None:
    import csv
    import itertools
    import sqlite3

    connection = sqlite3.connect(database)
    connection.execute("PRAGMA journal_mode=WAL")
    connection.execute("PRAGMA synchronous=FULL")
    with open(report, newline="") as file:
        rows = csv.reader(file)
        width = len(next(rows))
        connection.execute(f"CREATE TABLE shots ({','.join(f'c{n}' for n in range(width))})")
        while batch := [[*row[:2], *map(float, row[2:])] for row in itertools.islice(rows, 1000)]:
            connection.executemany(f"INSERT INTO shots VALUES ({','.join('?' * width)})", batch)
            connection.commit()
    connection.close()


def append(folder: str, files: str, row: str) -> None:
    paths, data = [f"{folder}/{number}.dat" for number in range(int(files))], f"{row}\r\n".encode()
    print(flush=True)
    due = time.monotonic()
    while True:
        for path in paths:
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
            os.write(descriptor, data)
            os.fsync(descriptor)
            os.close(descriptor)
        due += 1
        time.sleep(max(due - time.monotonic(), 0))


if __name__ == "__main__":
    floors = {floor.__name__: floor for floor in (connect, connect_inotify, connect_smb, collect, append)}
    floors[sys.argv[1]](*sys.argv[2:])
