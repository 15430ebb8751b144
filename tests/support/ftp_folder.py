"""The scripted machine's folder as its FTP client sees it, over a network that cuts connections."""

import ftplib
import random
import time
from collections import Counter

from tests.support.ftp import CUTS, Client

_LOST = (OSError, EOFError, ftplib.error_temp)


class FtpFolder:
    """The five calls of `quirky_machine.Folder`. Each goes on trying until the server has confirmed it.

    A share `rate` of the uploads is cut at a random byte, and so is the repeat. `meanwhile` is called between
    a cut and the repeat. The client then sends all again, or asks for the file's size and sends the rest.
    """

    def __init__(self, port, *, seed=0, rate=0.0, meanwhile=None):
        self.cuts = Counter()
        self._port = port
        self._random = random.Random(seed)
        self._rate = rate
        self._meanwhile = meanwhile
        self._ftp = None

    def close(self):
        if self._ftp:
            self._ftp.close()
        self._ftp = None

    def list(self):
        """From the `ls -l` form, which is the only one that an MC5 reads."""
        return [line.split(None, 8)[8] for line in self._insist(lambda ftp: ftp.lines("LIST"))]

    def read(self, name):
        try:
            return self._insist(lambda ftp: ftp.get(name))
        except ftplib.error_perm:
            return None

    def write(self, name, data):
        self._insist(lambda _: self._cut_some("STOR", name, data))
        self._insist(lambda ftp: ftp.put(name, data))

    def append(self, name, data):
        resumes = self._random.random() < 0.3
        before = self._size(name) if resumes else 0
        self._insist(lambda _: self._cut_some("APPE", name, data))
        if resumes:
            data = data[max(self._size(name) - before, 0) :]
        self._insist(lambda ftp: ftp.append(name, data))

    def delete(self, name):
        try:
            self._insist(lambda ftp: ftp.delete(name))
        except ftplib.error_perm:
            return

    def _size(self, name):
        try:
            return self._insist(lambda ftp: ftp.size(name))
        except ftplib.error_perm:
            return 0

    def _cut_some(self, verb, name, data):
        while self._random.random() < self._rate:
            how = self._random.choice(CUTS)
            self.cuts[how] += 1
            self._ftp.cut(how, verb, name, data, self._random.randrange(len(data) + 1))
            if self._meanwhile:
                self._meanwhile()

    def _insist(self, call):
        """Logs in again after a failure, also while the server is away."""
        deadline = time.monotonic() + 60
        while True:
            try:
                self._ftp = self._ftp or Client(self._port)
                return call(self._ftp)
            except _LOST:
                if time.monotonic() > deadline:
                    raise
                self.close()
                time.sleep(0.02)
