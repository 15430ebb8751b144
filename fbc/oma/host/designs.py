"""A job's design as one device is to get it (DCS 5.3.11, 5.9.5, 5.9.6).

Prism and decentration must reach the lens exactly once. A matrix holds them, so a device that gets the matrix
is told to add none. A generator that gets only curves is told all of them. Where the job does not say enough
for that, or the lens is more than two curves, the generator is refused.
"""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, field, replace

from fbc.errors import InputError
from fbc.oma.exchange.results import inputs, is_current, left_over
from fbc.oma.exchange.status import sides_with
from fbc.oma.files import Content, Dataset, Document, Record, RecordError, Side, surface_paths
from fbc.oma.files.design_records import CURVES, has_our_results, is_built_in, without_followers
from fbc.oma.files.devices import blocks_for, encrypted_blocks
from fbc.oma.files.encrypted import BLOCK, BODY
from fbc.oma.files.labels import label_key
from fbc.oma.files.presets import REQUEST_TYPES
from fbc.oma.files.records import to_number
from fbc.oma.files.trust import refuse_open_blocks
from fbc.oma.host import generators
from fbc.oma.host.by_eye import EYES
from fbc.oma.host.lab import Lab
from fbc.oma.host.terms import Terms
from fbc.oma.optics import conventional
from fbc.oma.optics.figures import Values, figure

_GENERATORS = ("GEN", "FSG")
_SERVED_BY_DESIGN_SYSTEM = ("2", "3")  # As LDCRYPT: LDPATH is then no file (5.9.7.4).


def with_current_design(stored: Document) -> Document:
    """The lms station withdraws a design whose Rx or shape has changed, but a device may ask first."""
    job = stored.without(*left_over(stored)) if is_current(stored) else inputs(stored)
    with job.naming_file():
        refuse_open_blocks(job)
    return job


@dataclass(slots=True)
class Download:
    """One request for a job."""

    stored: Document
    """The job, with the records of every device."""
    job: Document
    """The same after `for_device`. `prepare` changes it."""
    kind: str
    """The device's type."""
    labels: Sequence[str]
    """What the device asks for. `prepare` adds what must go with that."""
    is_preset: bool
    terms: Terms
    lab: Lab
    warnings: list[str] = field(default_factory=list)

    def prepare(self) -> list[Content]:
        """Makes `job` and `labels` right for this device, and gives what is to follow its records.

        Raises RecordError if the device cannot make the lens from what it would get.
        """
        if self._is_preset_generator() and self._has_path() and self._is_known_to_take_surfaces():
            self._send("LDPATH")
        following: list[Content] = [*self._surfaces(), *self._blocks()]
        self._complete_heights()
        with_matrix = [eye for eye in self.job.sides if self._gets_matrix(eye)]
        self.job = conventional.for_matrix(self.job, with_matrix)
        self._set({eye: self._decentration(eye) for eye in with_matrix})
        without_matrix = [eye for eye in self.job.sides if eye not in with_matrix]
        if not (self._is_generator() and self._asks(*CURVES)):
            self._state_prism(without_matrix)
        elif self._is_preset_generator() and self._has_path() and not self._asks("LDPATH"):
            self._set_for_either()
        else:
            self._set_for_curves(without_matrix)
        return following

    # What the device is

    def _asks(self, *labels: str) -> bool:
        return any(label_key(label) in labels for label in self.labels)

    def _send(self, *labels: str) -> None:
        self.labels = [*self.labels, *(label for label in labels if not self._asks(label))]

    def _is_generator(self) -> bool:
        """So is a device that does not say what it is. A coater reads the curves, but cuts nothing."""
        return self.kind in _GENERATORS or self.kind not in REQUEST_TYPES

    def _own_blocks(self) -> list[Record]:
        return blocks_for(self.stored, (*astuple(self.terms.device), self.terms.name))

    def _is_known_to_take_surfaces(self) -> bool:
        """The INI or the device says so, or the design system has made something for it."""
        if self.lab.generators_read_surfaces or self.terms.surfaces_in_packet or self._own_blocks():
            return True
        devices = [path.device for path in surface_paths(self.stored) if path.device and path.device.type]
        return any(device.fit(self.terms.device) is not None for device in devices)

    def _is_preset_generator(self) -> bool:
        return self.is_preset and self.kind == "GEN"

    def _has_path(self) -> bool:
        return self.job.text("LDPATH") is not None

    def _gets_matrix(self, eye: Side) -> bool:
        return self._asks("LDPATH") and self._has_path() and self._has_matrix(eye)

    def _has_matrix(self, eye: Side) -> bool:
        """Whether the design has one for that lens, whoever gets it."""
        if self.stored.text("LDPATH") is None and not self._has_path():
            return False
        return eye in (sides_with(self.job, "DOSDF") or "RL")

    # Prism and decentration

    def _decentration(self, eye: Side) -> Values:
        """SBOCIN and SBOCUP tell a generator to move the lens. SMOCIN and SMOCUP say that the matrix has."""
        job, values = self.job, {}
        if not self._is_generator() or self._asks("SMOCIN", "SMOCUP") or not self._asks("SBOCIN", "SBOCUP"):
            return {}
        for direction in ("IN", "UP"):
            on_block, in_matrix = job.number("SBOC" + direction, eye), job.number("SMOC" + direction, eye)
            if on_block is not None and in_matrix:
                values["SBOC" + direction] = figure(on_block - in_matrix)
        if values:
            values["OTHK"] = job.text("GTHK", eye) or "?"  # GTHK is at the matrix's centre (5.9.4.3).
        return values

    def _set_for_curves(self, eyes: Sequence[Side]) -> None:
        """For a generator that gets no matrix of these lenses. A refusal leaves `job` as it was."""
        found, asked = {}, [label_key(label) for label in self.labels]
        for eye in eyes:
            try:
                found[eye] = generators.values_for_curves(self.job, eye, has_matrix=self._has_matrix(eye))
                generators.refuse_if_prism_is_missed(conventional.with_values(self.job, found), eye, asked)
            except RecordError as error:
                raise self._refusal(eye, error) from None
        self._set(found)

    def _refusal(self, eye: Side, error: RecordError) -> RecordError:
        cause = f"the {EYES[eye]} lens cannot be made from curves alone: {error.message}"
        if self._is_preset_generator() and self._has_path():
            cause += ". If the generator reads LDPATH, set GENLDPATH=yes"
        return RecordError(error.label, cause, file=self.job.file)

    def _set_for_either(self) -> None:
        """Table A.10 is older than surface files, so it is not known whether this generator reads LDPATH.

        It gets LDPATH only where that makes no difference to the prism.
        """
        job = self.job
        try:
            self._set_for_curves(job.sides)
        except RecordError as error:
            if any(conventional.has_prism(job, eye) for eye in job.sides):
                raise
            # Without curves it can only cut by the matrix, as a lab that brings its own LDPATH may intend.
            if any(generators.has_curves(job, eye) for eye in job.sides):
                if has_our_results(job) or is_built_in(job):
                    raise
                self._leave_to_the_matrix(error.message)
            self._send("LDPATH")
            return
        amounts = [self.job.number(label, eye) for label in conventional.AMOUNTS for eye in job.sides]
        is_calculated = self.job is not job
        if not (is_calculated and any(amounts)):
            self._send("LDPATH")

    def _leave_to_the_matrix(self, cause: str) -> None:
        """Curves would make a progressive a plain lens. Without them it is cut by LDPATH, or not at all."""
        served = "served with LDPATH"
        if any(generators.beyond_a_torus(self.job, eye) for eye in self.job.sides):
            self.job = self.job.without(*CURVES)
            served += " and without GBASE and GCROS"
        self.warnings.append(f"{served}, as {cause}")

    def _state_prism(self, eyes: Sequence[Side]) -> None:
        """For a device that cuts nothing, such as a blocker. The built-in engine's zeros are for a matrix."""
        if not is_built_in(self.job) or not self._asks(*conventional.NO_PRISM):
            return
        for eye in eyes:
            try:
                self._set({eye: conventional.generator_values(self.job, eye)})
            except RecordError as error:
                self._set({eye: dict.fromkeys(("GPRVM", "RPRVM", "CPRVM"), "?")})
                self.warnings.append(f"served without GPRVM for the {EYES[eye]} lens: {error.message}")

    def _set(self, values: Mapping[Side, Values]) -> None:
        """An amount of prism is of no use without its base and its units, so those go with it."""
        self.job = conventional.with_values(self.job, values)
        for amount, base in (("GPRVM", "GPRVA"), ("RPRVM", "RPRVA")):
            if self._asks(amount) and any(to_number(each.get(amount, "")) for each in values.values()):
                self._send(base, "PIND")

    def _complete_heights(self) -> None:
        """A PROC may give this device another ring than the one that the built-in engine was told of."""
        if not self._asks("AVAL", "SVAL", "LVAL"):
            return
        if is_built_in(self.job):
            general = set(self.stored.records)
            own = self.job.with_contents(record for record in self.job.records if record not in general)
            still_true = without_followers(self.stored, own).merged(own)
            self.job = self.job.put(*still_true.select(["AVAL", "SVAL", "LVAL", "SAGRD", "IFRNT"]))
        if is_built_in(self.job) or has_our_results(self.job):
            self.job = conventional.with_heights(self.job)

    # What follows the records

    def _blocks(self) -> list[Record]:
        """Its own go with LDPATH. One that asks for blocks, and is named by none, must pick from all."""
        blocks = encrypted_blocks(self.stored)
        if not blocks:
            return []
        is_asked = self._asks(BLOCK, BODY)
        self.job = self.job.with_contents(item for item in self.job.items if item not in blocks)
        self.labels = [label for label in self.labels if label_key(label) not in (BLOCK, BODY)]
        if is_asked:
            return self._own_blocks() or blocks
        return self._own_blocks() if self._asks("LDPATH") else []

    def _is_in_packet(self) -> bool:
        return self.terms.surfaces_in_packet or (self.job.text("SDFMODE") or "").upper() == "LMS"

    def _surfaces(self) -> list[Dataset]:
        """With SDFMODE=LMS, the matrices of the SDF and then those of the SDL."""
        if not self._is_in_packet():
            return []
        found: list[Dataset] = []
        if self._asks("LDPATH") and self.job.text("LDCRYPT") not in _SERVED_BY_DESIGN_SYSTEM:
            paths = [path for each in surface_paths(self.job) if each.type == "SDF" for path in each.paths]
            found += self._matrices("LDPATH", paths)
        coarse = self.job.get("SDLPATH")
        if coarse and self._asks("LDPATH", "SDLPATH"):
            try:
                found += map(_marked_coarse, self._matrices("SDLPATH", coarse.fields))
            except InputError as error:
                if self._asks("SDLPATH"):
                    raise
                self.warnings.append(f"served without its coarse surface: {error}")
        return found

    def _matrices(self, label: str, paths: Sequence[str]) -> list[Dataset]:
        found = []
        for path in dict.fromkeys(paths):  # Each eye may name the same file.
            if path in ("", "?"):
                continue
            file = self.lab.surface(path, label)
            if not file.surfaces:
                raise RecordError("SURFMT", f"the file that {label} names holds no surface", file=file.file)
            found += file.datasets("SURFMT", "PASSFMT")
        return found


def _marked_coarse(matrix: Dataset) -> Dataset:
    """In a packet, only the ninth field tells a coarse surface from a fine one (5.9.4.2)."""
    fields = list(matrix.header.fields)
    fields += ["0"] * (9 - len(fields))
    fields[8] = "1"
    return replace(matrix, header=Record(matrix.header.label, ";".join(fields)))
