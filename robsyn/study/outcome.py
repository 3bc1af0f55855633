"""What became of one controller of a study."""

from dataclasses import dataclass, field
from typing import Any

from robsyn.design.result import Design
from robsyn.study.entry import Entry
from robsyn.verification.result import Verification, passed_in_words

NOT_DESIGNED = "failed"
_NORMS = ("hinf_norm", "hinf_bound", "h2_norm", "h2_bound")


@dataclass(frozen=True, eq=False)
class ControllerOutcome:
    """A controller with its verdict and worst scores.

    `status` is that of its verification, or "failed" when the method found no controller. `design` and
    `verification` are there after a run; `load_results` gives everything else.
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

    @property
    def passed_in_words(self) -> str:
        return passed_in_words(self.passed, self.status)

    @classmethod
    def of(cls, entry: Entry, design: Design, verification: Verification) -> "ControllerOutcome":
        norms = {name: getattr(design, name, None) for name in _NORMS}
        return cls(
            entry.method.name,
            verification.status,
            verification.passed,
            design.parameters,
            verification.worst_scores,
            design.controller,
            verification.explanation,
            verification.failures,
            design.notes + verification.notes,
            verification.tried.description,
            {name: float(value) for name, value in norms.items() if value is not None and value == value},
            verification.witness.parameters if verification.witness else None,
            design,
            verification,
        )

    @classmethod
    def without_controller(cls, entry: Entry, reason: str) -> "ControllerOutcome":
        return cls(entry.method.name, NOT_DESIGNED, False, explanation="No controller was found.", failures=(reason,))
