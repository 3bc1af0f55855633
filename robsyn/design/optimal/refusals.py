"""The words for a design that failed."""

import math
from typing import Literal

from robsyn.design.optimal.candidates import Candidate
from robsyn.design.optimal.lower_bound import LowerBound
from robsyn.design.optimal.problem import Problem
from robsyn.errors import DesignError
from robsyn.support.deadline import Deadline

_WORDS = {"hinf": ("gamma", "H-infinity"), "h2": ("nu", "H2")}


class CutShortError(DesignError):
    """The time ran out before any controller passed."""


def is_refuted(limit: float, bound: LowerBound) -> bool:
    return bound.kind == "proved" and limit < bound.value


def out_of_reach(norm: str, limit: float, bound: LowerBound, least: float | None) -> DesignError:
    """For a limit below the bound, or below `least`, where a search for that norm alone converged."""
    name, kind = _WORDS[norm]
    asked = f"{name} = {limit:.5g}"
    verdict = (
        f"{asked} is below the optimum" if is_refuted(limit, bound) else f"No controller was found that meets {asked}"
    )
    reached = f" With no other constraint the least {kind} norm found is {least:.4g}." if least else ""
    return DesignError(f"{verdict}.{_bound_text(norm, bound)}{reached} Raise {name}, or relax the weights.")


def _bound_text(norm: str, bound: LowerBound) -> str:
    if not bound.value:
        return ""
    source = "It is proved" if bound.kind == "proved" else "Riccati equations in floating point indicate"
    return f" {source} that no controller has an {_WORDS[norm][1]} norm below {bound}."


def nothing_found(
    problem: Problem,
    found: list[Candidate],
    optima: dict[str, Candidate],
    bounds: dict[str, LowerBound],
    expired: Deadline | Literal[False],
    crash: str,
) -> DesignError:
    """Why no candidate passed, with the nearest miss. `expired` is the deadline, if it cut the search short."""
    reason = _reason(problem, found, optima, bounds)
    if expired:
        late = f"No controller passed within time_limit = {expired.time_limit:g} s. Raise time_limit"
        return CutShortError(f"{late}. So far: {reason}" if found else f"{late}, or reduce the order of the plant.")
    return DesignError(f"{reason} {crash}".strip())


def _reason(
    problem: Problem, found: list[Candidate], optima: dict[str, Candidate], bounds: dict[str, LowerBound]
) -> str:
    inside = [c for c in found if problem.region.contains(c.poles) and math.isfinite(sum(c.judged(problem)))]
    where = f" with its poles in {problem.region}" if problem.region.settings else ""
    if not inside and problem.is_hull:
        return (
            f"No gain was found that one Lyapunov matrix proves stable over the whole polytope{where}. "
            f"Shrink the polytope{' or widen the region' if where else ''}."
        )
    if not inside:
        return (
            f"No controller was found that gives a stable loop{where}. Some mode is close to being uncontrollable or "
            f"unobservable: {'widen the region, ' if where else ''}reduce the model, or add an actuator or a sensor."
        )
    nearest = min(inside, key=lambda candidate: problem.excess(*candidate.judged(problem)))
    limits = zip(_WORDS, (problem.gamma, problem.nu), nearest.judged(problem), strict=True)
    asked, reached, alone = [], [], ""
    for norm, limit, value in limits:
        if limit < math.inf:
            name, kind = _WORDS[norm]
            asked.append(f"{name} = {limit:.5g}")
            reached.append(f"an {kind} {'bound over the hull' if problem.is_hull else 'norm'} of {value:.5g}")
            if norm in optima:
                alone += f" With no other constraint the least {kind} norm found is {getattr(optima[norm], norm):.4g}."
            alone += _bound_text(norm, bounds.get(norm, LowerBound()))
    return (
        f"No controller was found that meets {' and '.join(asked)}{where}. The nearest has {' and '.join(reached)}."
        f"{alone} Raise {'a limit' if len(asked) > 1 else 'the limit'}{', or widen the region' if where else ''}."
    )
