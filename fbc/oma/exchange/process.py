"""Runs a program so that it, and every process that it starts, can be ended."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

_LOOK_EVERY = 0.1


def run(
    arguments: Sequence[str], *, cwd: Path, output: IO[bytes], timeout: float, cancelled: threading.Event
) -> int | None:
    """The exit status, or None if it had to be ended. Raises OSError if it cannot be started.

    Output goes to a file, since a child that keeps a pipe open would keep us waiting.
    """
    deadline = time.monotonic() + timeout
    with _family(arguments, cwd, output) as process:
        while not cancelled.is_set() and time.monotonic() < deadline:
            with contextlib.suppress(subprocess.TimeoutExpired):
                return process.wait(_LOOK_EVERY)
    return None


if sys.platform == "win32":
    import ctypes
    from ctypes import wintypes

    _SUSPENDED = 0x4
    _KILL_ON_JOB_CLOSE, _DIE_ON_UNHANDLED_EXCEPTION = 0x2000, 0x400
    _EXTENDED_LIMIT_INFORMATION = 9
    _QUOTA_TERMINATE_RESUME = 0x0100 | 0x0001 | 0x0800

    class _Limits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

        _fields_ = (
            ("times", ctypes.c_int64 * 2),
            ("flags", wintypes.DWORD),
            ("working_set", ctypes.c_size_t * 2),
            ("active_processes", wintypes.DWORD),
            ("affinity", ctypes.c_size_t),
            ("classes", wintypes.DWORD * 2),
            ("io_counters", ctypes.c_uint64 * 6),
            ("memory", ctypes.c_size_t * 4),
        )

    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _kernel.CreateJobObjectW.restype = _kernel.OpenProcess.restype = wintypes.HANDLE

    def _checked(result: int | None) -> int:
        if not result:
            raise ctypes.WinError(ctypes.get_last_error())
        return result

    @contextlib.contextmanager
    def _family(arguments: Sequence[str], cwd: Path, output: IO[bytes]) -> Iterator[subprocess.Popen[bytes]]:
        """In a job object, whose processes end when its handle closes, as it does if fbc is killed."""
        with contextlib.ExitStack() as stack:
            job = wintypes.HANDLE(_checked(_kernel.CreateJobObjectW(None, None)))
            stack.callback(_kernel.CloseHandle, job)
            limits = _Limits(flags=_KILL_ON_JOB_CLOSE | _DIE_ON_UNHANDLED_EXCEPTION)
            _checked(
                _kernel.SetInformationJobObject(
                    job, _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
                )
            )
            # It starts suspended, so that it has no children before it is in the job.
            flags = _SUSPENDED | subprocess.CREATE_NO_WINDOW
            process = subprocess.Popen(
                arguments,
                cwd=cwd,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                creationflags=flags,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            stack.callback(_kernel.TerminateJobObject, job, 1)
            handle = wintypes.HANDLE(
                _checked(_kernel.OpenProcess(_QUOTA_TERMINATE_RESUME, False, process.pid))
            )
            stack.callback(_kernel.CloseHandle, handle)
            _checked(_kernel.AssignProcessToJobObject(job, handle))
            _checked(ctypes.WinDLL("ntdll").NtResumeProcess(handle) == 0)
            yield process

else:
    # Its input ends when fbc does, however fbc ends.
    _KEEPER = ("/bin/sh", "-c", 'read group && { read rest; kill -s KILL -- "-$group"; }')

    @contextlib.contextmanager
    def _family(arguments: Sequence[str], cwd: Path, output: IO[bytes]) -> Iterator[subprocess.Popen[bytes]]:
        """In a process group of its own, which a shell beside it ends if fbc is killed."""
        with contextlib.ExitStack() as stack:
            keeper = subprocess.Popen(
                _KEEPER,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                bufsize=0,
                start_new_session=True,
            )
            stack.enter_context(keeper)
            stack.callback(keeper.kill)
            process = subprocess.Popen(
                arguments,
                cwd=cwd,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
            stack.callback(process.wait)
            stack.callback(_end_group, process.pid)
            assert keeper.stdin
            keeper.stdin.write(b"%d\n" % process.pid)
            yield process

    def _end_group(group: int) -> None:
        # macOS refuses to signal a group that holds only zombies.
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(group, signal.SIGKILL)
