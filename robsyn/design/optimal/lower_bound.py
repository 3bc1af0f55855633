"""Costs that no controller can beat."""

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from decimal import ROUND_FLOOR, Context
from typing import Literal, NamedTuple

import numpy as np

from robsyn.design.optimal import proved
from robsyn.design.optimal.candidates import Candidate
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.riccati import is_regular, lqg_controller
from robsyn.design.optimal.scaling import scale
from robsyn.design.optimal.youla.dual import dual_bounds
from robsyn.support.deadline import Deadline

Kind = Literal["none", "dual", "riccati", "image", "proved"]
_WEAKEST_FIRST = ("none", "dual", "riccati", "proved")
# A cost further above its bound than this share gets a note.
_NOTED_GAP = 0.02
# Past this many states a proof of the H2 optimum takes seconds, and the floating-point figure serves.
_EXACT_H2_STATES = 16
# The Riccati optimum is a floating-point figure, so it is rounded down by more than any tool's tolerance.
_ROUND_DOWN = 1 - 1e-4


class LowerBound(NamedTuple):
    """No controller that meets the limits has a cost below `value`. `kind` says how that is known."""

    value: float = 0.0
    kind: Kind = "none"

    def __str__(self) -> str:
        """The value rounded down, so that it is still a bound."""
        return f"{float(Context(prec=5, rounding=ROUND_FLOOR).create_decimal(repr(float(self.value)))):.5g}"


@dataclass(frozen=True, eq=False)
class BoundSearch:
    """The search for a design's lower bound. `alone` has those known on "hinf" or "h2" alone, or on a mixed "cost".

    `caveats` say what else the design was held to, and the bound is not.
    """

    problem: Problem
    found: Candidate
    alone: Mapping[str, LowerBound]
    time_limit: float
    caveats: tuple[str, ...] = ()

    @property
    def is_finished(self) -> bool:
        """Whether the bound takes no more work."""
        needed = ["cost"] if _is_mixed(self.problem) else norms_in_cost(self.problem)
        return all(name in self.alone for name in needed)

    @property
    def known(self) -> LowerBound:
        return max(_on_cost(self.problem, self.alone), self.alone.get("cost", LowerBound()))

    def run(self, deadline: Deadline) -> Iterator[LowerBound]:
        """Valid bounds on the cost, of which the largest counts."""
        problem, alone = self.problem, dict(self.alone)
        dual = 0.0
        if _is_mixed(problem):
            with contextlib.suppress(np.linalg.LinAlgError):
                for dual in dual_bounds(problem, self.found, deadline):
                    yield LowerBound(dual, "dual")
        if (1 + _NOTED_GAP) * dual >= self.found.cost(problem) and problem.weights[0]:
            # An exact bound on the H-infinity norm alone would take long, and add little.
            return
        for norm in norms_in_cost(problem):
            if norm not in alone:
                for bound in norm_bounds(problem, norm, self.found, deadline):
                    alone[norm] = bound
                    yield _on_cost(problem, alone)


def norms_in_cost(problem: Problem) -> list[str]:
    weights = zip(("hinf", "h2"), problem.weights, strict=True)
    return [norm for norm, weight in weights if weight and getattr(problem, norm)]


def norm_bounds(problem: Problem, norm: str, found: Candidate, deadline: Deadline) -> Iterator[LowerBound]:
    """Ever higher bounds on one norm with no constraint. Some good controller shows where to look."""
    if norm == "hinf":
        yield from (LowerBound(level, "proved") for level in proved.hinf_bounds(problem, found, deadline))
        return
    exact = proved.h2_bound(problem, found, deadline) if problem.plant.order <= _EXACT_H2_STATES else 0.0
    if exact:
        yield LowerBound(exact, "proved")
    elif not problem.is_hull:
        yield from _h2_optimum(problem, found.h2)


def gap_note(problem: Problem, cost: float, bound: LowerBound, caveats: tuple[str, ...] = ()) -> tuple[str, ...]:
    """A note on a cost that is well above its bound, with what the bound leaves out."""
    if not bound.value or cost <= (1 + _NOTED_GAP) * bound.value:
        return ()
    causes = {
        "ignores the pole region": problem.region.settings,
        "lets each vertex have its own controller": problem.is_hull,
        "takes each channel alone": len(problem.hinf + problem.h2) > 1 and bound.kind != "dual",
    }
    loose = " and ".join([*caveats, *(cause for cause, applies in causes.items() if applies)])
    meaning = (
        f"The bound {loose}, so it may be out of reach."
        if loose
        else "A better controller may exist, or the bound may be loose."
    )
    gap = 100 * (cost / bound.value - 1)
    return (f"The cost {cost:.5g} is {gap:,.1f} % above the lower bound {bound}. {meaning}",)


def _is_mixed(problem: Problem) -> bool:
    return bool(problem.hinf and problem.h2)


def _on_cost(problem: Problem, alone: Mapping[str, LowerBound]) -> LowerBound:
    """The cost rises with each norm, so bounds on the norms give one on the cost, as sure as the weaker of them."""
    hinf, h2 = (alone.get(norm, LowerBound()) for norm in ("hinf", "h2"))
    kinds = [alone[norm].kind for norm in norms_in_cost(problem) if norm in alone and alone[norm].value]
    return LowerBound(problem.cost(hinf.value, h2.value), min(kinds, key=_WEAKEST_FIRST.index, default="none"))


def _h2_optimum(problem: Problem, reached: float) -> Iterator[LowerBound]:
    """The optimum of each regular channel, by the LQG controller. Their squares add."""
    variance = 0.0
    for channel in problem.h2:
        scaled = scale(replace(problem, h2=(channel,)).plain("h2"))
        controller = is_regular(scaled.problem.plant) and lqg_controller(scaled.problem.plant, problem.static)
        if controller and (best := scaled.candidate(controller, "riccati")) and best.settled:
            variance += best.h2**2
    # An optimum above a norm that was reached shows that the equations were solved badly.
    if 0 < (least := _ROUND_DOWN * variance**0.5) <= reached:
        yield LowerBound(least, "riccati")
