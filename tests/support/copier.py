"""The least station: it copies each finished `.in` file to `.out`. A file that says `crash` crashes it."""

from fbc.runtime.inbox import Inbox
from fbc.runtime.settings import Folder, FolderSettings, FolderUse, Size, Spellings, Words
from fbc.runtime.station import Station


class CopierSettings(FolderSettings):
    in_path: Folder
    limit: Size = 100
    keep: bool = False
    tokens: Words = ()
    path_map: Spellings = ()
    option: dict[str, str] = {}  # noqa: RUF012

    def folders(self):
        return [FolderUse("INPATH", self.in_path, watched=True)]


class Copier(Station[CopierSettings]):
    settings_type = CopierSettings

    def start(self):
        self.folder = self.share(self.settings.in_path)
        self.inbox = Inbox(
            self,
            self.folder,
            ["*.in"],
            self.copy,
            limit=self.settings.limit,
            complete=lambda data: data.endswith(b";"),
            trust_locks=True,
        )

    def copy(self, arrival):
        if arrival.data == b"crash":
            self.folder.remove(arrival.path)
            raise ZeroDivisionError("as asked")
        self.folder.publish(arrival.name[:-2] + "out", str(arrival.refusal or arrival.data.decode()).encode())
        if self.settings.keep:
            self.inbox.keep(arrival)
        else:
            self.folder.remove(arrival.path)
        self.health.exchange(arrival.name, request=arrival.data.decode())


ROLE = {"copier": "tests.support.copier:Copier"}
