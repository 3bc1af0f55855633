"""Finite sets of plants, decided member by member."""

from typing import Any

import numpy as np
from flint import fmpq

from robsyn.errors import InputError
from robsyn.exact import stability
from robsyn.exact.budget import Budget
from robsyn.exact.families import ParametricFamily
from robsyn.exact.feedback import DISCRETE, IllPosed
from robsyn.exact.systems import Model, Ratio, System
from robsyn.models.statement import rows
from robsyn.proofs.exclusion import Stuck, search_exclusion
from robsyn.proofs.instability import MANY_STATES, balanced_lyapunov, large_state_matrix
from robsyn.proofs.question import GRACE, TOO_CLOSE, Finding, Question, undecided

_TESTS = {
    stability.ROUTH: "Routh's test in exact arithmetic",
    stability.LYAPUNOV: "a Lyapunov matrix that was checked rigorously",
    stability.EXCLUSION: "the argument principle on the true dead time, with rigorous bounds",
}


def ill_posed(where: str) -> InputError:
    return InputError(
        f"controller: the loop is ill-posed{where}: at infinite frequency the plant and the controller cancel the "
        "feedback exactly, so the closed-loop degree drops. Change the controller's gain at high frequency."
    )


def require_well_posed(question: Question, systems: list[System]) -> None:
    feedback, budget = question.feedback, question.budget(least=GRACE)
    for index, plant in enumerate(systems):
        # In state space, the state matrix tells sooner than the characteristic polynomial.
        as_matrix = not feedback.is_scalar_with(plant) or (
            _is_large(plant) and not _differentiates(feedback.controller)
        )
        try:
            if not _has_delay(plant):
                (feedback.state_matrix if as_matrix else feedback.characteristic)(plant, budget)
        except IllPosed:
            raise ill_posed(f" with plant {index}" * (len(systems) > 1)) from None


def _is_large(system: System) -> bool:
    return isinstance(system, Model) and system.a.nrows() > MANY_STATES


def _differentiates(controller: System) -> bool:
    return isinstance(controller, Ratio) and controller.num.degree() > controller.den.degree()


def _has_delay(plant: System) -> bool:
    return isinstance(plant, Ratio) and plant.delay != 0


def by_members(question: Question) -> Finding:
    require_well_posed(question, members := question.stated.members)
    budget = question.budget(least=GRACE)
    states = [
        system.a.nrows() if isinstance(system, Model) else 0 for system in (question.feedback.controller, *members)
    ]
    few = states[0] + max(states[1:]) <= MANY_STATES
    plain = (few or question.time == DISCRETE) and not any(map(_has_delay, members))

    def proved(theorem: str, evidence: dict[str, Any], used: set[str]) -> Finding | None:
        loops = "The closed loop is" if len(members) == 1 else f"Each of the {len(members):,} closed loops is"
        why = f"{loops} stable, hidden modes included, by {', or '.join(_TESTS[name] for name in sorted(used))}."
        return question.proved(theorem, evidence, budget, why)

    if plain and (found := proved(stability.ROUTH, {}, {stability.ROUTH})):
        return found
    if found := question.refuted([fmpq(index)] for index in range(len(members))):
        return found
    budget.check()
    try:
        proofs = [_proof(question, member, budget) for member in members]
    except Stuck:
        return undecided(TOO_CLOSE)
    evidence = {"members": [{"theorem": theorem, "evidence": evidence} for theorem, evidence in proofs]}
    if found := proved(stability.EACH_MEMBER, evidence, {theorem for theorem, _ in proofs}):
        return found
    # Rounding spoilt a Lyapunov matrix, or hid an unstable pole.
    found = None if any(map(_has_delay, members)) else proved(stability.ROUTH, {}, {stability.ROUTH})
    return found or undecided(TOO_CLOSE)


def _proof(question: Question, plant: System, budget: Budget) -> tuple[str, dict[str, Any]]:
    if isinstance(plant, Ratio) and plant.delay != 0:
        alone = ParametricFamily.of_one(plant)
        return stability.EXCLUSION, search_exclusion(alone, question.feedback.ratio(budget), budget)
    a = large_state_matrix(plant, question.feedback, budget)
    if a is None:
        return stability.ROUTH, {}
    p, scale = balanced_lyapunov(a)
    return stability.LYAPUNOV, {"P": rows(p / np.outer(scale, scale))}
