"""Each request beside its answer, in a folder for each day."""

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

from fbc.oma.exchange.claims import Claim
from fbc.shares.pathmap import Place
from fbc.shares.share import Missing

_DAY = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_OURS = re.compile(r".+\.[0-9]{6}-[0-9a-f]{7}\.[A-Za-z]{3}(\.[0-9]+\.stopped)?(\.\$fbc)?", re.S)


@dataclass(frozen=True, slots=True)
class Archive:
    folder: Place

    def place(self, claim: Claim, extension: str) -> Place:
        """As `2026-03-02/1234.081500-5f0c2ab.LDS`, in UTC. It is the same at each attempt."""
        return (
            self.folder / f"{claim.time:%Y-%m-%d}/{claim.stem}.{claim.time:%H%M%S}-{claim.id[9:]}.{extension}"
        )

    def keep(self, claim: Claim, extension: str, data: bytes) -> None:
        place = self.place(claim, extension)
        place.share.publish(place.path, data)

    def keep_stopped(self, claim: Claim, files: Iterable[tuple[str, bytes]]) -> None:
        """An engine's answer and surfaces that were refused, each with its extension, for `fbc verify`."""
        for number, (extension, data) in enumerate(files, 1):
            self.keep(claim, f"{extension}.{number}.stopped", data)

    def prune(self, before: float, most: int) -> int:
        """Delete up to `most` files of the days that ended before that time. Returns how many went."""
        share, count = self.folder.share, 0
        last = f"{datetime.fromtimestamp(max(before, 0), UTC):%Y-%m-%d}"
        with contextlib.suppress(Missing):
            for day in share.list(self.folder.path, "????-??-??"):
                if day.is_folder and _DAY.fullmatch(day.name) and day.name < last and count < most:
                    folder = self.folder / day.name
                    ours = [entry.name for entry in share.list(folder.path) if _OURS.fullmatch(entry.name)]
                    count += sum(share.remove((folder / name).path) for name in ours[: most - count])
                    share.remove_folder(folder.path)
        return count
