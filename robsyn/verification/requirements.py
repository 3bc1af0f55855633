"""Limits on scores, and whether they hold for the whole family or only for the plants tried."""

from dataclasses import dataclass, field

import numpy as np

from robsyn.exact.requirements import BOUNDED, ON_AXIS
from robsyn.exact.scalings_loop import SCORES as SCALED_SCORES
from robsyn.loops.scores import FLOORS, TIME_SCORES, badness
from robsyn.models.pid import setpoint_path
from robsyn.proofs.blurred import obstacle_to_disks
from robsyn.proofs.bounds import Below
from robsyn.proofs.certificate import Certificate
from robsyn.proofs.decide import decide
from robsyn.proofs.question import Finding, Question
from robsyn.proofs.verdict import Verdict, Witness
from robsyn.support.deadline import Deadline
from robsyn.verification.scorers import LinearScorer
from robsyn.verification.sweep import Tried


def unproved(reason: str) -> Verdict:
    return Verdict("sampled", "sampling", reason)


@dataclass(frozen=True)
class Requirement:
    """A limit on a score, beside the worst value among the plants tried.

    Attributes
    ----------
    status : str
        "proved": every member keeps to the limit. "refuted": one does not. "sampled": no proof either way.
    explanation : str
        The argument, or why there is none.
    certificate : Certificate or None
        When proved or refuted, the evidence.
    witness : Witness or None
        When refuted, the member that breaks the limit.
    met : bool
        The proof's answer, or else that of the plants tried.
    provable : bool
        Whether there is a theorem for this score on this kind of loop, so that `strict` demands its proof.
    """

    name: str
    limit: float
    worst: float
    verdict: Verdict = field(default=unproved("A nonlinear plant is only sampled."), repr=False, compare=False)
    provable: bool = field(default=False, repr=False, compare=False)

    status = property(lambda self: self.verdict.status)
    explanation = property(lambda self: self.verdict.explanation)

    @property
    def certificate(self) -> Certificate | None:
        return self.verdict.certificate

    @property
    def witness(self) -> Witness | None:
        return self.verdict.witness

    @property
    def met(self) -> bool:
        if self.status != "sampled":
            return bool(self.status == "proved")
        return bool(badness(self.name, self.worst) <= badness(self.name, self.limit))

    @property
    def bound(self) -> str:
        return f"at {'least' if self.name in FLOORS else 'most'} {self.limit:g}"

    def __str__(self) -> str:
        reached = f"{'and its worst is' if self.met else 'but reaches'} {self.worst:.5g}"
        return f"{self.name} must be {self.bound}, {reached}."


@dataclass
class Bounds:
    """Decides limits on the scores of one linear loop. Each member that breaks one joins the plants `tried`."""

    question: Question
    stability: Finding
    scorer: LinearScorer
    tried: Tried

    def obstacle(self, name: str) -> str:
        """Why no theorem bounds this score; empty if one does."""
        if name not in BOUNDED:
            return f"No theorem bounds {name}, so its worst is that of the plants tried."
        if self.scorer.closed.is_held:
            return f"With a hold no theorem bounds {name}, so its worst is that of the plants tried."
        if name in TIME_SCORES and self.scorer.closed.scenario:
            return f"In a scenario no theorem bounds {name}, so its worst is that of the plants tried."
        if name in TIME_SCORES and setpoint_path(self.scorer.closed.controller) is not None:
            return f"With set-point weights no theorem bounds {name}, so its worst is that of the plants tried."
        if name.startswith("delay_margin") and self.tried.family.dt:
            return f"In discrete time no theorem bounds {name}, so its worst is that of the plants tried."
        if self.tried.family.dynamic_blocks and not self._takes_blocks(name):
            both = " and dead time" * self.tried.family.has_delay
            return f"With dynamic blocks{both} no theorem bounds {name}, so its worst is that of the plants tried."
        if name not in ON_AXIS and self.tried.family.has_delay:
            return f"With dead time no theorem bounds {name}, so its worst is that of the plants tried."
        return ""

    def _takes_blocks(self, name: str) -> bool:
        family = self.tried.family
        if name in ON_AXIS and name in SCALED_SCORES and not family.has_delay:
            return True
        if family.mixes_delays:
            return name in ON_AXIS and not name.startswith(("gain", "phase", "delay"))
        if name not in ON_AXIS or family.shape != (1, 1) or not self.question.kind:
            return False
        # Which claims have a proof does not depend on the limit, once that is above 1.
        return not obstacle_to_disks(self.question.about(self._claim(name, 1.5), self.question.deadline))

    def _claim(self, name: str, limit: float) -> Below:
        wiring = self.scorer.closed.wiring
        return Below(name, limit, wiring, self.stability, lambda points: self.scorer(points, [name])[name])

    def worst(self, name: str) -> float:
        return float(self.tried.scores[name][self.tried.worst(name)])

    def decide(self, name: str, limit: float, deadline: Deadline) -> Verdict:
        if obstacle := self.obstacle(name):
            return unproved(obstacle)
        broken = badness(name, self.worst(name)) > badness(name, limit)
        if not broken and not self.stability.holds:
            return unproved("Stability is not proved, and every bound rests on that.")
        suspects = [self.tried.point(self.tried.worst(name))] * broken
        verdict = decide(self.question.about(self._claim(name, limit), deadline, suspects))
        if verdict.witness is not None and self.tried.family.has_interior:
            scores = self.scorer(point := verdict.witness.point[None], tuple(self.tried.scores))
            if badness(name, scores[name][0]) > badness(name, self.worst(name)):
                self.tried = self.tried.extended(point, scores)
        return verdict

    def requirements(self, limits: dict[str, float], stability: Verdict, deadline: Deadline) -> tuple[Requirement, ...]:
        """Each proof gets an equal share of the time that is left. An unstable member breaks any limit worth having."""
        verdicts, waiting = {}, sum(not self.obstacle(name) for name in limits)
        for name, limit in limits.items():
            if stability.witness is None:
                verdicts[name] = self.decide(name, limit, deadline.share(1 / max(waiting, 1)))
                waiting -= not self.obstacle(name)
            elif badness(name, limit) < (0 if name in (*FLOORS, "abscissa") else np.inf):
                verdicts[name] = stability
            else:
                verdicts[name] = unproved("A member is unstable.")
        return tuple(
            Requirement(name, limit, self.worst(name), verdicts[name], not self.obstacle(name))
            for name, limit in limits.items()
        )
