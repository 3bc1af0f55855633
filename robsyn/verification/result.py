"""What verification returns."""

from dataclasses import dataclass, field
from typing import Any

from robsyn.loops.scores import FLOORS, badness, score_name
from robsyn.proofs.certificate import Certificate
from robsyn.proofs.verdict import Verdict, Witness
from robsyn.support.arrays import Array
from robsyn.support.display import html_table
from robsyn.verification.sweep import Tried


def passed_in_words(passed: bool, status: str) -> str:
    return "no" if not passed else "yes" if status == "proved" else "yes, unproved"


@dataclass(frozen=True, eq=False)
class Worst:
    """The worst value of a score among the plants tried, and the plant that has it."""

    name: str
    value: float
    plant: Any = field(repr=False)
    label: str
    parameters: dict[str, float]
    point: Array = field(repr=False)


@dataclass(frozen=True)
class Requirement:
    """A limit on a score, beside the worst value among the plants tried."""

    name: str
    limit: float
    worst: float

    @property
    def met(self) -> bool:
        return badness(self.name, self.worst) <= badness(self.name, self.limit)

    @property
    def bound(self) -> str:
        return f"at {'least' if self.name in FLOORS else 'most'} {self.limit:g}"

    def __str__(self) -> str:
        return (
            f"{self.name} must be {self.bound}, {'and its worst is' if self.met else 'but reaches'} {self.worst:.5g}."
        )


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
    passed : bool
        Whether there are no `failures`. Unless `strict` was asked for, a loop can pass with the status "sampled".
    notes : tuple of str
        What to know about the call, such as a design that was made for the opposite sign of feedback.
    """

    verdict: Verdict
    tried: Tried
    limits: dict[str, float]
    faults: tuple[str, ...] = ()
    strict: bool = False
    notes: tuple[str, ...] = ()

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
    def requirements(self) -> tuple[Requirement, ...]:
        worst = self.worst_scores
        return tuple(Requirement(name, limit, worst[name]) for name, limit in self.limits.items())

    @property
    def failures(self) -> tuple[str, ...]:
        """A sentence for each reason why the loop does not pass."""
        if self.status == "refuted":
            return ("A plant of the family is unstable.", *self.faults)
        failures = [*self.faults, *(str(requirement) for requirement in self.requirements if not requirement.met)]
        if self.verdict.near_axis:
            failures.insert(0, "A plant of the family has a pole on the imaginary axis, or too near it to tell.")
        elif self.strict and self.status != "proved":
            failures.insert(0, "Stability is not proved, which strict requires.")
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

    def _summary(self) -> list[str]:
        return [self.explanation, *self.failures, f"Scored on {self.tried.description}.", *self.notes]

    def __repr__(self) -> str:
        shown = {"iae", "ise", "ms", "hinf_norm", "h2_norm", *self.limits}
        worst = "".join(f", worst {name}={value:.5g}" for name, value in self.worst_scores.items() if name in shown)
        passed = f"{self.passed}{' (unproved)' * (self.passed and self.status != 'proved')}"
        return "\n  ".join([f"Verification({self.status}, passed={passed}{worst})", *self._summary()])

    def _repr_html_(self) -> str:
        rows = [(name, self.scores[name][0], value) for name, value in self.worst_scores.items()]
        title = f"{self.status.capitalize()}. Passed: {passed_in_words(self.passed, self.status)}"
        return html_table(title, self._summary(), ("score", "nominal", "worst tried"), rows)
