"""What became of one controller of a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from robsyn.design.result import Design
from robsyn.loops.scores import FLOORS
from robsyn.models.actuation import Actuation
from robsyn.proofs.verdict import Status
from robsyn.study.entry import Entry
from robsyn.support.display import shown, shown_range
from robsyn.verification.required_worst import Bracket
from robsyn.verification.requirements import Requirement
from robsyn.verification.result import Verification, is_proved, passed_in_words

NOT_DESIGNED = "failed"
_NORMS = ("hinf_norm", "hinf_bound", "h2_norm", "h2_bound")


@dataclass(frozen=True)
class RequirementOutcome:
    """A requirement as results.json holds it.

    Attributes
    ----------
    name, limit, worst, status, explanation, met, provable
        As in `Verification.requirements`.
    witness : dict or None
        When refuted, the parameters of the member that breaks the limit.
    bracket : pair of float, or None
        The worst value of the whole family lies between these. A member attains one end, and the other is proved.
    certificate : str or None
        The path of its certificate, from the directory of the results.
    """

    name: str
    limit: float
    worst: float
    status: Status
    met: bool
    provable: bool = field(default=False, repr=False)
    explanation: str = field(default="", repr=False)
    witness: dict[str, float] | None = field(default=None, repr=False)
    bracket: Bracket | None = None
    certificate: str | None = field(default=None, repr=False)

    @classmethod
    def of(cls, required: Requirement, bracket: Bracket | None) -> "RequirementOutcome":
        witness = required.witness.parameters if required.witness else None
        judged = required.status, required.met, required.provable, required.explanation
        return cls(required.name, required.limit, required.worst, *judged, witness, bracket)

    @property
    def bound(self) -> str:
        return f"at {'least' if self.name in FLOORS else 'most'} {self.limit:.10g}"

    @property
    def status_in_words(self) -> str:
        return self.status if self.status != "sampled" else f"sampled, {'met' if self.met else 'missed'}"

    @property
    def worst_in_words(self) -> str:
        if self.bracket is None:
            return f"The worst found is {shown(self.worst)}."
        return f"The family's worst is {shown_range(*self.bracket)}."


@dataclass(frozen=True, eq=False)
class ControllerOutcome:
    """A controller with its verdict and worst scores.

    `status` is that of its verification, or "failed" when the method found no controller. `design` and
    `verification` are there after a run; `load_results` gives everything else. `certificate` is the path of
    the one on stability, from the directory of the results.
    """

    method: str
    status: str
    passed: bool
    parameters: dict[str, Any] = field(default_factory=dict)
    worst: dict[str, float] = field(default_factory=dict)
    controller: Any = field(default=None, repr=False)
    explanation: str = field(default="", repr=False)
    failures: tuple[str, ...] = field(default=(), repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    scored_on: str = field(default="", repr=False)
    norms: dict[str, float] = field(default_factory=dict, repr=False)
    witness: dict[str, float] | None = field(default=None, repr=False)
    design: Design | None = field(default=None, repr=False)
    verification: Verification | None = field(default=None, repr=False)
    requirements: tuple[RequirementOutcome, ...] = field(default=(), repr=False)
    certificate: str | None = field(default=None, repr=False)
    # What exported code needs besides a discrete controller.
    actuation: Actuation | None = field(default=None, repr=False)

    @property
    def proved(self) -> bool:
        """Whether stability is proved, and each requirement that has a theorem."""
        return is_proved(self.status, self.requirements)

    @property
    def brackets(self) -> dict[str, Bracket]:
        return {each.name: each.bracket for each in self.requirements if each.bracket}

    @property
    def passed_in_words(self) -> str:
        return passed_in_words(self.passed, self.proved)

    @classmethod
    def of(
        cls,
        entry: Entry | None,
        design: Design,
        verification: Verification,
        brackets: Mapping[str, Bracket] | None = None,
    ) -> "ControllerOutcome":
        brackets = brackets or {}
        norms = {name: getattr(design, name, None) for name in _NORMS}
        # A plain gain takes on the period of a discrete plant only when it is verified.
        discrete = bool(getattr(verification.controller, "dt", 0))
        return cls(
            entry.method.name if entry else design.method,
            verification.status,
            verification.passed,
            design.parameters,
            verification.worst_scores,
            verification.controller if discrete else design.controller,
            verification.explanation,
            verification.failures,
            design.notes + verification.notes,
            verification.tried.description,
            {name: float(value) for name, value in norms.items() if value is not None and value == value},
            verification.witness.parameters if verification.witness else None,
            design,
            verification,
            tuple(RequirementOutcome.of(each, brackets.get(each.name)) for each in verification.requirements),
            actuation=verification.actuation if discrete else None,
        )

    @classmethod
    def without_controller(cls, entry: Entry, reason: str) -> "ControllerOutcome":
        return cls(entry.method.name, NOT_DESIGNED, False, explanation="No controller was found.", failures=(reason,))
