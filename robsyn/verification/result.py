"""What verification returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

import control
from matplotlib.axes import Axes

from robsyn.loops.close import Wiring
from robsyn.loops.scores import score_name
from robsyn.models.actuation import Actuation
from robsyn.models.laws import SampledController
from robsyn.models.scenario import Scenario
from robsyn.numerics.timebase import TimeBase
from robsyn.proofs.certificate import Certificate
from robsyn.proofs.verdict import Verdict, Witness
from robsyn.support.arrays import Array
from robsyn.support.display import html_table
from robsyn.support.files import PathLike
from robsyn.verification.requirements import Requirement
from robsyn.verification.sweep import Tried


class Judged(Protocol):
    @property
    def status(self) -> str: ...

    @property
    def provable(self) -> bool: ...


def is_proved(stability: str, requirements: Iterable[Judged]) -> bool:
    """Whether stability is proved, and each requirement that has a theorem."""
    return stability == "proved" and all(each.status == "proved" for each in requirements if each.provable)


def passed_in_words(passed: bool, proved: bool) -> str:
    return "no" if not passed else "yes" if proved else "yes, unproved"


@dataclass(frozen=True, eq=False)
class Worst:
    """The worst value of a score among the plants tried, and the plant that has it."""

    name: str
    value: float
    plant: Any = field(repr=False)
    label: str
    parameters: dict[str, float]
    point: Array = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Verification:
    """The verdict on a loop's stability, and its scores.

    Attributes
    ----------
    status : str
        "proved": every member of the family is stable. "refuted": one is not. "sampled": no proof either way.
    witness : Witness or None
        When refuted, the unstable member: `.plant`, `.parameters` and `.poles`.
    certificate : Certificate or None
        When proved or refuted, the evidence: `.save(path)` writes it for `check_certificate`.
    scores : dict of arrays
        One value for each plant tried: the nominal one, the vertices, then any worse ones from inside the family.
    requirements : tuple of Requirement
        Each has a `status` of its own, with `.certificate`, `.witness` and `.explanation`.
    passed : bool
        Whether there are no `failures`. Unless `strict` was asked for, a loop can pass with the status "sampled".
    notes : tuple of str
        What to know about the call, such as a design that was made for the opposite sign of feedback, or runs
        of a nonlinear plant that did not settle.
    """

    verdict: Verdict
    tried: Tried
    requirements: tuple[Requirement, ...]
    faults: tuple[str, ...] = ()
    strict: bool = False
    notes: tuple[str, ...] = ()
    # With the family, this is the loop, to export it and to bound its scores without another sweep.
    loop: tuple[control.LTI | SampledController, Wiring, Scenario | None] | None = None

    @property
    def controller(self) -> control.LTI | SampledController | None:
        """The controller that was verified."""
        return self.loop and self.loop[0]

    @property
    def actuation(self) -> Actuation | None:
        """How it was connected."""
        return self.loop and Actuation.of(self.tried.family, self.loop[2], self.loop[1].lft)

    @property
    def limits(self) -> dict[str, float]:
        return {requirement.name: requirement.limit for requirement in self.requirements}

    @property
    def status(self) -> str:
        return self.verdict.status

    @property
    def explanation(self) -> str:
        return self.verdict.explanation

    @property
    def witness(self) -> Witness | None:
        return self.verdict.witness

    @property
    def certificate(self) -> Certificate | None:
        return self.verdict.certificate

    @property
    def scores(self) -> dict[str, Array]:
        return self.tried.scores

    @property
    def worst_scores(self) -> dict[str, float]:
        return {name: float(values[self.tried.worst(name)]) for name, values in self.scores.items()}

    @property
    def failures(self) -> tuple[str, ...]:
        """A sentence for each reason why the loop does not pass."""
        if self.status == "refuted":
            return ("A plant of the family is unstable.", *self.faults)
        failures = [*self.faults, *(str(requirement) for requirement in self.requirements if not requirement.met)]
        if self.verdict.near_axis:
            edge = (TimeBase.of(self.loop[0]) if self.loop else self.tried.family.timebase).boundary
            failures.insert(
                0,
                f"A plant of the family has a pole on the {edge}, or too near it to tell.",
            )
        elif self.strict and self.status != "proved":
            failures.insert(0, "Stability is not proved, which strict requires.")
        elif self.strict:
            failures += (
                f"That {each.name} is {each.bound} is not proved, which strict requires. {each.explanation}"
                for each in self.requirements
                if each.provable and each.met and each.status != "proved"
            )
        return tuple(failures)

    @property
    def passed(self) -> bool:
        return not self.failures

    def worst(self, name: str) -> Worst:
        """The worst value of a score among the plants tried: the highest, or the lowest of a margin."""
        name = score_name(name, self.scores)
        index, family = self.tried.worst(name), self.tried.family
        point, value = self.tried.point(index), float(self.scores[name][index])
        return Worst(name, value, family.member(point), self.tried.label(index), family.named(point), point)

    def plot(self, ax: Axes | None = None, show: str | None = None, units: Mapping[str, str] | None = None) -> Any:
        """Draw the family's responses, with the worst plant singled out.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            A grid of panels, as for several loops, takes its place.
        show : str, optional
            A score, for the response behind it; or "output", "control", "load", "poles", "nyquist", "bode",
            "nyquist_input" or "bode_input". By default the output, or a generalised plant's `hinf_norm`.
        units : dict, optional
            Labels for "time", "output" and "input", and for single signals by name.

        Returns
        -------
        Axes, or an array of them

        Raises
        ------
        InputError
            If the loop has no such picture.

        Examples
        --------
        >>> verify("1/(s + 1)^2", "1 + 1/s").plot(show="load_iae", units={"time": "min"}).get_xlabel()
        'time (min)'
        """
        from robsyn.workflow import plot_verification

        return plot_verification(self, ax, show, units)

    def report(self, path: PathLike, title: str = "Verification", units: Mapping[str, str] | None = None) -> Path:
        """Write this result as one HTML page, with the figures and tables of a study's report.

        Parameters
        ----------
        path : path
        title : str
        units : dict, optional
            As for `plot`.

        Returns
        -------
        Path

        Raises
        ------
        InputError
            If the file cannot be written.

        Examples
        --------
        >>> verify("1/(s + 1)^2", "1 + 1/s", require={"ms": 2}).report("loop.html").name
        'loop.html'
        """
        from robsyn.workflow import report_verification

        return report_verification(self, path, title, units)

    def _summary(self) -> list[str]:
        statuses = (
            f"{each.name} {each.bound}: {each.status}."
            + f" {each.explanation}" * (each.status != "proved" and each.verdict is not self.verdict)
            for each in self.requirements
        )
        return [self.explanation, *statuses, *self.failures, f"Scored on {self.tried.description}.", *self.notes]

    def __repr__(self) -> str:
        shown = {"iae", "ise", "ms", "hinf_norm", "h2_norm", *self.limits}
        worst = "".join(f", worst {name}={value:.5g}" for name, value in self.worst_scores.items() if name in shown)
        passed = f"{self.passed}{' (unproved)' * (self.passed and not is_proved(self.status, self.requirements))}"
        return "\n  ".join([f"Verification({self.status}, passed={passed}{worst})", *self._summary()])

    def _repr_html_(self) -> str:
        required = {each.name: f"{each.bound}: {each.status}" for each in self.requirements}
        header = ("score", "nominal", "worst tried", "required")[: 4 if required else 3]
        rows = [
            (name, self.scores[name][0], value, required.get(name, ""))[: len(header)]
            for name, value in self.worst_scores.items()
        ]
        passed = passed_in_words(self.passed, is_proved(self.status, self.requirements))
        return html_table(f"{self.status.capitalize()}. Passed: {passed}", self._summary(), header, rows)
