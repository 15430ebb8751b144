"""Finds the rows that never arrived, from the report's COUNT (3.10.2)."""

from dataclasses import dataclass, field

from fbc.sinks.entries import Gap

_REMEMBERED = 20


@dataclass(slots=True)
class Hole:
    after: int
    before: int
    file: str
    machine_time: str | None
    told: bool = False


@dataclass(slots=True)
class Counts:
    """A hole is not a gap at once, since its rows may be waiting in a side file or a rotated one."""

    last: int | None = None
    holes: list[Hole] = field(default_factory=list)

    def see(self, count: int, file: str, machine_time: str | None) -> list[Gap]:
        """Gives the holes that this row makes final."""
        last = self.last
        if last is None or count in (last, last + 1):
            self.last = count
            return []
        if count < last and count != 1 and self.fill(count):
            return []
        gaps = []
        if count < last:  # The report was started again, and counts from 1.
            gaps = self.tell()
            self.holes, last = [], 0
        if count > last + 1:
            self.holes.append(Hole(last, count, file, machine_time))
        self.last = count
        return gaps

    def fill(self, count: int) -> bool:
        """Whether a row with this count was missing. If so, it no longer is."""
        for index in reversed(range(len(self.holes))):
            hole = self.holes[index]
            if hole.after < count < hole.before:
                ends = [(hole.after, count), (count, hole.before)]
                self.holes[index : index + 1] = [
                    Hole(after, before, hole.file, hole.machine_time, hole.told)
                    for after, before in ends
                    if before - after > 1
                ]
                return True
        return False

    @property
    def untold(self) -> bool:
        return any(not hole.told for hole in self.holes)

    def tell(self, up_to: int | None = None) -> list[Gap]:
        """Gives up waiting for the holes below the count `up_to`, or for all."""
        gaps = []
        for hole in self.holes:
            if not hole.told and (up_to is None or hole.before <= up_to):
                hole.told = True
                missing = hole.before - hole.after - 1
                gaps.append(
                    Gap(
                        after=hole.after,
                        before=hole.before,
                        missing=missing,
                        file=hole.file,
                        machine_time=hole.machine_time,
                    )
                )
        self.holes = [hole for hole in self.holes if hole.told][-_REMEMBERED:] + [
            hole for hole in self.holes if not hole.told
        ]
        return gaps
