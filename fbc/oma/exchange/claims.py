"""Who works on which file of a folder. It is all in the files' names, so any process can read it.

    1234.LDS                                   waiting
    1234.LDS.<id>.<owner>.<beat>.work.$claim   claimed
    1234.LDS.<id>.<owner>.<beat>.<by>.$claim   answered: `by` has written every result under a temporary name

Each step is a rename, which has one winner. An owner counts `beat` up; a claim whose name stands still
is a dead process's, so no one's clock is compared with another's. Results get their names only after the
second step, so whoever finds that claim can tell what is delivered: its temporary file is gone.
"""

import contextlib
import re
import secrets
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

from fbc.errors import FbcError
from fbc.runtime.station import Station
from fbc.shares.pathmap import Place
from fbc.shares.share import Denied, Held, Missing, Outside, Share

LONGEST_NAME = 180
"""In bytes. It leaves room for what a claim adds."""

_WORK = "work"
_CLAIM = re.compile(r"(.+)\.([0-9a-f]{16})\.([0-9a-f]{8})\.([0-9]{1,9})\.(work|[0-9a-f]{8})\.\$claim", re.S)
_STAGED = re.compile(r"(.+)\.([0-9a-f]{16})([0-9a-f]{8})\.\$[^.]{0,2}", re.S)
_BEATS = 4


class Lost(FbcError):
    """Another process has taken the claim over, or someone has deleted it."""


@dataclass(slots=True)
class Claim:
    name: str
    id: str
    """The time of claiming and a random part. It tells this request from others of the same name."""
    owner: str
    beat: int = 0
    answered_by: str = _WORK
    found: bool = False
    """It was left over, so an earlier attempt may have staged results."""

    @property
    def file(self) -> str:
        return f"{self.name}.{self.id}.{self.owner}.{self.beat}.{self.answered_by}.$claim"

    @property
    def stem(self) -> str:
        return stem_of(self.name)

    @property
    def answered(self) -> bool:
        return self.answered_by != _WORK

    @property
    def time(self) -> datetime:
        return datetime.fromtimestamp(int(self.id[:9], 16), UTC)


def stem_of(name: str) -> str:
    return name.rpartition(".")[0] or name


def new_id(now: float) -> str:
    return f"{int(now):09x}{secrets.token_hex(4)[1:]}"


def staged(place: Place, claim: Claim, by: str) -> Place:
    """The temporary name of a result: it ends in `.$MS`, `.$DF` and so on (DCS 5.9.1.2)."""
    return Place(place.share, f"{place.path}.{claim.id}{by}.${place.path[-2:].replace('.', '').upper()}")


class Claims:
    """Calls `resume` with each claim that it finds left over: our own, or a dead process's.

    `folders` gives every place where results may have been staged.
    """

    def __init__(
        self,
        station: Station[Any],
        share: Share,
        takeover: float,
        resume: Callable[[Claim], None],
        folders: Callable[[], Sequence[Place]],
    ) -> None:
        self.owner = station.journal.get("owner") or self._new_owner(station)
        self.held: dict[str, Claim] = {}
        self._station = station
        self._share = share
        self._takeover = takeover
        self._resume = resume
        self._folders = folders
        self._others: dict[str, tuple[Claim, float]] = {}
        station.post(self.look)
        station.post(self._sweep_soon)
        station.every(takeover / _BEATS, self._beat)
        station.every(3600, self._sweep_soon)

    @staticmethod
    def _new_owner(station: Station[Any]) -> str:
        owner = secrets.token_hex(4)
        station.journal.put("owner", owner)
        return owner

    def look(self) -> None:
        self._station.retry("claims", self.scan)

    def scan(self) -> None:
        # Forgotten first: time in which the folder could not be seen proves nothing about an owner.
        earlier, self._others = self._others, {}
        now = self._station.clock.monotonic()
        for claim in self._list():
            if claim.id in self.held:
                if claim.owner != self.owner:
                    self._others[claim.file] = claim, now
            elif claim.owner == self.owner:
                self._hold(claim)
            else:
                since = earlier.get(claim.file, (claim, now))[1]
                if now - since < self._takeover or not self._take_over(claim):
                    self._others[claim.file] = claim, since

    def busy_stems(self) -> set[str]:
        """As of the last scan. Two requests of one name have the same answer file, and so must take turns."""
        claims = [*self.held.values(), *(claim for claim, _ in self._others.values())]
        return {claim.stem.casefold() for claim in claims}

    def take(self, name: str) -> Claim | None:
        """None if someone else was quicker. After an Outage, the next scan finds out what happened."""
        claim = Claim(name, new_id(self._station.clock.time()), self.owner)
        try:
            self._share.rename(name, claim.file)
        except Missing:
            return None
        self.held[claim.id] = claim
        return claim

    def step(self, claim: Claim, action: Callable[[], None], lost: Callable[[], None]) -> None:
        """Repeat `action` until the folders let it through, or the claim turns out to be ours no longer."""

        def guarded() -> None:
            try:
                action()
            except Outside as error:  # A link stands where a result belongs. Only this file has to wait.
                raise Denied(str(error)) from error
            except Lost as error:
                lost()
                self._abandon(claim)
                self._station.log.warning("%s; our own result is dropped", error)

        self._station.retry(f"job {claim.id}", guarded)

    def read(self, claim: Claim, limit: int) -> bytes:
        try:
            return self._share.read(claim.file, limit)
        except Missing:
            self._find(claim)
            return self._share.read(claim.file, limit)

    def renew(self, claim: Claim) -> None:
        """Raises Lost unless the claim is still ours."""
        self._change(claim, answered=claim.answered)

    def stage(self, claim: Claim, results: Iterable[tuple[Place, bytes]]) -> None:
        for place, data in results:
            place.share.write(staged(place, claim, self.owner).path, data)

    def commit(self, claim: Claim) -> None:
        """From here on, what was staged is the one answer to this request."""
        self._change(claim, answered=True)

    def undelivered(self, claim: Claim) -> list[Place]:
        """For an answered claim that was found: the results that still have their temporary names."""
        return [
            place.parent / final
            for place, final, id, by in self._staged(f"*.{claim.id}*")
            if (id, by) == (claim.id, claim.answered_by)
        ]

    def deliver(self, claim: Claim, places: Iterable[Place]) -> None:
        for place in places:
            with contextlib.suppress(Missing):
                place.share.rename(staged(place, claim, claim.answered_by).path, place.path, replace=True)

    def _abandon(self, claim: Claim) -> None:
        """After Lost: delete what we staged, unless the new owner is to deliver it."""
        if all(other.answered_by != self.owner for other in self._list(claim.id)):
            for place, _, _, by in self._staged(f"*.{claim.id}*"):
                if by == self.owner:
                    place.share.remove(place.path)
        self.held.pop(claim.id, None)

    def finish(self, claim: Claim, keep_as: str | None = None) -> None:
        """Delete the request, or move it. If its name has changed unseen, a scan brings it back here."""
        for place, *_ in self._staged(f"*.{claim.id}*") if claim.found else ():
            place.share.remove(place.path)
        if keep_as:
            with contextlib.suppress(Missing):
                self._share.rename(claim.file, keep_as, replace=True)
        else:
            self._share.remove(claim.file)
        self.held.pop(claim.id, None)

    def _hold(self, claim: Claim) -> None:
        claim.found = True
        self.held[claim.id] = claim
        self._station.post(self._resume, claim)

    def _take_over(self, claim: Claim) -> bool:
        ours = replace(claim, owner=self.owner, beat=claim.beat + 1)
        try:
            self._share.rename(claim.file, ours.file)
        except (Missing, Held):
            return False
        self._station.log.warning("%s: taken over from a process that has stopped", claim.name)
        self._hold(ours)
        return True

    def _list(self, id: str = "*") -> list[Claim]:
        matches = (_CLAIM.fullmatch(entry.name) for entry in self._share.list("", f"*.{id}.*.$claim"))
        return [Claim(m[1], m[2], m[3], int(m[4]), m[5]) for m in matches if m]

    def _find(self, claim: Claim) -> None:
        """A rename that was reported as failed may have happened."""
        found = next((other for other in self._list(claim.id) if other.owner == self.owner), None)
        if found is None or (found.answered and found.answered_by not in (claim.answered_by, self.owner)):
            raise Lost(f"{claim.name}: another process has taken it over, or its claim was deleted")
        claim.beat, claim.answered_by = found.beat, found.answered_by

    def _change(self, claim: Claim, *, answered: bool) -> None:
        def rename() -> None:
            by = self.owner if answered and not claim.answered else claim.answered_by
            changed = replace(claim, beat=(claim.beat + 1) % 10**9, answered_by=by)
            self._share.rename(claim.file, changed.file)
            claim.beat, claim.answered_by = changed.beat, by

        try:
            rename()
        except Missing:
            self._find(claim)
            rename()

    def _beat(self) -> None:
        def renew_all() -> None:
            for claim in list(self.held.values()):
                # Whoever works on it learns of the loss at the next step.
                with contextlib.suppress(Lost):
                    self.renew(claim)

        self._station.retry("renew claims", renew_all)
        self.look()

    def _staged(self, pattern: str) -> list[tuple[Place, str, str, str]]:
        folders = {folder.location: folder for folder in self._folders()}
        found = []
        for folder in folders.values():
            with contextlib.suppress(Missing):
                matches = (_STAGED.fullmatch(entry.name) for entry in folder.share.list(folder.path, pattern))
                found += [(folder / m[0], m[1], m[2], m[3]) for m in matches if m]
        return found

    def _sweep_soon(self) -> None:
        self._station.retry("sweep", self._sweep)

    def _sweep(self) -> None:
        """A write that had timed out may land after its request is done with."""
        ours = [(place, id) for place, _, id, by in self._staged(f"*{self.owner}.$*") if by == self.owner]
        # Listed twice, since a listing can miss a claim that is just being renamed.
        claimed = {claim.id for _ in range(2 if ours else 0) for claim in self._list()} | self.held.keys()
        for place, id in ours:
            if id not in claimed:
                place.share.remove(place.path)
