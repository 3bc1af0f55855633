"""Synthesis by LMIs: minimise, move to better coordinates, back off, and measure every controller on the way."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg

from robsyn.design.optimal.candidates import Candidate
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.program import Program, identity_coordinates
from robsyn.design.optimal.riccati import first_sizes
from robsyn.design.optimal.scaling import Scaled, scale
from robsyn.design.optimal.starts import cautious_controller
from robsyn.lmi.conditioning import Coordinates, balancing
from robsyn.lmi.solver import Outcome, checked_solver, default_solvers, solve
from robsyn.support.deadline import Deadline

_ROUNDS = 4
_BACK_OFFS = (0.005, 0.02, 0.1, 1.0)
# A solution within this factor of the expected one was solved in good coordinates already.
_SETTLED_COORDINATES = 1e3
_NEAR_ZERO = 1e-5  # A scaled objective below this is within the solver's tolerance of zero.


def lmi_route(
    problem: Problem, pilot: Candidate | None, solver: str | None, persist: bool, deadline: Deadline
) -> Iterator[Candidate]:
    """Controllers from the LMIs. If none meets the limits on the norms, those that come nearest follow.

    The pilot is any stabilising controller, and only sets the scales. With `persist`, a failure is followed by attempts
    with another scaling and another solver.
    """
    solver, order = solver and checked_solver(solver), problem.plant.order or 1
    scaled, plain = scale(problem, pilot), Coordinates(np.eye(order), np.eye(order), np.ones(order))
    coordinates = _pilot_coordinates(scaled.problem) or plain
    attempts: list[tuple[Scaled, Coordinates, str | None, dict[str, float]]] = [(scaled, coordinates, solver, {})]
    if persist:
        attempts.append((scale(problem), plain, solver, {"static_regularization_constant": 1e-11}))
        attempts += [] if solver else [(scaled, coordinates, "SCS", {})]
    for scaled, coordinates, name, options in attempts:
        found = []
        for relaxed in (False, True)[: 1 + _has_limits(problem)]:
            for candidate in _Attempt(scaled, relaxed, name, options, deadline).run(coordinates):
                found.append(candidate)
                yield candidate
            if deadline.expired or any(candidate.meets(problem) for candidate in found):
                return
        if any(problem.region.contains(c.poles) and math.isfinite(sum(c.judged(problem))) for c in found):
            return


def _has_limits(problem: Problem) -> bool:
    """Whether a limit constrains the LMIs. A lone norm is simply minimised."""
    return bool(problem.hinf and problem.h2) and min(problem.gamma, problem.nu) < math.inf


def _pilot_coordinates(problem: Problem) -> Coordinates | None:
    """Coordinates that balance the covariance of an LQG loop, which is close to what the LMIs will find."""
    plant, controller = first_sizes(problem.plant, 1e-2)[0].added_to(problem.plant), cautious_controller(problem)
    if controller is None:
        return None
    loop, order = plant.close(controller), plant.order
    covariance = linalg.solve_continuous_lyapunov(loop.A, -loop.B @ loop.B.T)
    if not np.isfinite(covariance).all():
        return None
    covariance += 1e-6 * np.abs(covariance).max() * np.eye(len(covariance))
    if problem.static:
        return identity_coordinates(covariance)
    found = balancing(covariance[:order, :order], np.linalg.inv(covariance)[:order, :order])
    return found._replace(diagonal=np.maximum(found.diagonal, 1))


class _Attempt:
    """One pass through the steps, with one scaling and one solver."""

    def __init__(
        self, scaled: Scaled, relaxed: bool, solver: str | None, options: dict[str, Any], deadline: Deadline
    ) -> None:
        self._scaled, self._relaxed, self._solver = scaled, relaxed, solver
        self._options, self._deadline = options, deadline
        self._limited = not relaxed and _has_limits(scaled.problem)

    def run(self, coordinates: Coordinates) -> Iterator[Candidate]:
        least, best = math.inf, None
        for _ in range(_ROUNDS):
            program = Program(self._scaled.problem, coordinates, self._relaxed)
            unit = max(least, _NEAR_ZERO) if least < math.inf else 1.0
            outcome = self._solve(program, program.objective / unit, [])
            if not self._limited and (outcome.status == "solver_error" or "unbounded" in outcome.status):
                outcome = self._solve(program, program.objective / unit, program.bounded(1e3))
            if not outcome.has_point:
                break
            value, found = max(outcome.value * unit, 0), self._candidate(program)
            yield from found
            if self._limited and not found and not best:
                # The limits are near or past what can be reached, and the relaxed problem tells that reliably.
                return
            coordinates, departure = program.better_coordinates()
            sound = any(self._within_levels(candidate) for candidate in found)
            falling = value < least * 0.998**program.power
            least, best = value if falling or not sound else min(least, value), program
            # A solver can stop well short and call it optimal. Where the LMIs are exact, a second solve must agree.
            expected = departure < _SETTLED_COORDINATES and outcome.status == "optimal" and outcome.value > 0.02
            if sound and (not falling or (expected and not self._scaled.problem.is_plain)):
                break
        if best:
            yield from self._backed_off(Program(self._scaled.problem, coordinates, self._relaxed), least)

    def _backed_off(self, program: Program, least: float) -> Iterator[Candidate]:
        """Points well inside the constraints, whose controllers are far slower than those on the boundary."""
        for share in _BACK_OFFS:
            ceiling = (least ** (1 / program.power) * (1 + share) + share * _NEAR_ZERO) ** program.power
            if self._solve(program, None, [program.objective / ceiling <= 1]).has_point:
                found = self._candidate(program)
                yield from found
                if any(self._within_levels(candidate) for candidate in found):
                    return

    def _solve(self, program: Program, objective: Any, extra: list[Any]) -> Outcome:
        if self._deadline.expired:
            return Outcome("", "time limit", math.inf, False)
        first = self._solver or default_solvers(program.constraints)[0]
        options = self._options if first == "CLARABEL" else {}
        seconds = self._deadline.remaining * 0.7 + 1e-3
        return solve(objective, program.constraints + extra, first, seconds, 1e-4, **options)

    def _candidate(self, program: Program) -> list[Candidate]:
        try:
            controller = program.controller()
            levels = program.hull_levels(controller) if self._scaled.problem.is_hull else program.levels()
        except np.linalg.LinAlgError:
            return []
        found = self._scaled.candidate(controller, "lmi", *levels)
        return [found] if found else []

    def _within_levels(self, found: Candidate) -> bool:
        """Whether the closed loop does what the LMIs promised."""
        problem = self._scaled.original
        pairs = (found.hinf, found.hinf_level), (found.h2, found.h2_level)
        kept = all(level < math.inf and (not level or norm <= level * 1.001) for norm, level in pairs)
        return kept and (not self._limited or found.meets(problem)) and problem.region.contains(found.poles)
