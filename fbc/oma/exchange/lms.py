"""ROLE=lms: sends jobs to a design system, and merges the results into them."""

from collections.abc import Iterable

from fbc.errors import Outage
from fbc.oma.exchange.curve_units import diagnose_units, lab_units, log_unstated_units
from fbc.oma.exchange.fetching import BadLdi, read_ldi
from fbc.oma.exchange.lms_folder import JobsInPlace
from fbc.oma.exchange.lms_inbox import JobInbox
from fbc.oma.exchange.orders import Orders
from fbc.oma.exchange.settings import LmsSettings
from fbc.oma.files import Document, standard_labels
from fbc.oma.files.accounting import is_unknown, with_nearest
from fbc.runtime.station import Finding, Station


class Lms(Station[LmsSettings]):
    """With neither JOBPATH nor INBOXPATH it stands idle, and serves `fbc submit`."""

    settings_type = LmsSettings

    def start(self) -> None:
        settings = self.settings
        self._sources: list[JobInbox | JobsInPlace] = []
        if settings.job_path is None and settings.inbox_path is None:
            return
        log_unstated_units(self, [lab_units(self)])
        orders = Orders(self, self.name, patient=True)
        if settings.job_path:
            self._sources.append(JobsInPlace(self, settings.job_path, orders, self._has_room, self._pump))
        if settings.inbox_path:
            self._sources.append(JobInbox(self, settings.inbox_path, orders, self._has_room, self._pump))

    def diagnose(self) -> Iterable[Finding]:
        yield diagnose_units([lab_units(self)])
        yield from self._diagnose_labels()
        system = self.settings.system
        try:
            needs = read_ldi([self.share(system.lms), self.share(system.lds)], self.settings)
        except BadLdi as error:
            yield Finding("error", "LDI", str(error))
        except Outage:
            return  # The folders have their own checks.
        else:
            asked = (
                f"it asks for {len(needs.labels)} labels" if needs else "there is none, so Table A.19 applies"
            )
            yield Finding("ok", "LDI", asked)

    def _diagnose_labels(self) -> Iterable[Finding]:
        no_job = Document(labels=self.settings.vendor_labels or standard_labels())
        unknown = [label.upper() for label in self.settings.labels if is_unknown(no_job, label)]
        if unknown:
            names = ", ".join(with_nearest(no_job, unknown))
            mend = "Correct the spelling, or describe them in VENDORLABELS."
            yield Finding("warning", "LABELS", f"these are outside the standard: {names}", mend)

    def _has_room(self) -> bool:
        working = sum(source.working for source in self._sources)
        self.health.backlog = working + sum(source.waiting for source in self._sources)
        return working < self.settings.max_waiting

    def _pump(self) -> None:
        self._sources.reverse()  # They take turns at being first.
        for source in self._sources:
            source.pump()
        self._has_room()
