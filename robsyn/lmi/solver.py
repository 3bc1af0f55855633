"""The one place that calls a semidefinite solver."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from robsyn.errors import InputError, unknown_name
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline

# An interior-point step factors a dense matrix with a row for each entry of a block. Past this side it takes seconds.
LARGE_BLOCK = 90


@dataclass(frozen=True)
class Outcome:
    """The `status` and `value` that a `solver` claims. `has_point` means only that the variables are all finite."""

    solver: str
    status: str
    value: float
    has_point: bool


def checked_solver(name: str) -> str:
    """The cvxpy name of an installed solver of semidefinite programs."""
    if not isinstance(name, str) or name.upper() not in cp.installed_solvers():
        raise unknown_name("solver", name, cp.installed_solvers())
    try:
        cp.Problem(cp.Minimize(0), [cp.Variable((3, 3), symmetric=True) >> 0]).get_problem_data(name.upper())
    except cp.SolverError:
        raise InputError(f"solver {name!r} cannot solve semidefinite programs. Use 'CLARABEL' or 'SCS'.") from None
    return name.upper()


def solve(
    objective: cp.Expression | float | None,
    constraints: list[cp.Constraint],
    solver: str | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    accuracy: float = 1e-7,
    **options: object,
) -> Outcome:
    """Minimise the objective, or with None find a point well inside the constraints.

    Parameters
    ----------
    objective : cvxpy expression or None
    constraints : list of cvxpy constraints
    solver : str, optional
        Any that cvxpy has. By default Clarabel, then SCS if that breaks down; SCS alone for a large problem.
    time_limit : float
        Passed to Clarabel and SCS, which look at it only between iterations.
    accuracy : float
        The relative gap at which Clarabel and SCS stop.
    **options
        Settings of the first solver.

    Returns
    -------
    Outcome
        The solution is in the variables, as usual in cvxpy.
    """
    deadline = Deadline(time_limit)
    problem = cp.Problem(cp.Minimize(0 if objective is None else objective), constraints)
    for name in [solver.upper()] if solver else default_solvers(constraints):
        outcome = _attempt(problem, name, _settings(name, deadline, accuracy) | options)
        if outcome.status != cp.SOLVER_ERROR or deadline.expired:
            break
        options = {}
    return outcome


def default_solvers(constraints: list[cp.Constraint]) -> list[str]:
    """The solvers to try, in order."""
    sides = [constraint.shape[0] for constraint in constraints if isinstance(constraint, cp.constraints.PSD)]
    return ["SCS"] if max(sides, default=0) > LARGE_BLOCK else ["CLARABEL", "SCS"]


def _settings(name: str, deadline: Deadline, accuracy: float) -> dict[str, Any]:
    seconds = min(max(deadline.remaining, 1e-3), 1e8)
    if name == "CLARABEL":
        # One thread, because a thread pool does not survive a fork. A stalled point may still be a good one.
        gaps = {"tol_gap_rel": accuracy, "tol_gap_abs": accuracy / 100, "tol_feas": max(accuracy / 100, 1e-8)}
        return gaps | {"time_limit": seconds, "max_threads": 1, "max_iter": 80, "accept_unknown": True}
    if name == "SCS":
        tolerance = max(accuracy / 10, 1e-6)
        return {"time_limit_secs": seconds, "eps_abs": tolerance, "eps_rel": tolerance, "max_iters": 5000}
    return {}


def _attempt(problem: cp.Problem, name: str, settings: dict[str, Any]) -> Outcome:
    try:
        problem.solve(solver=name, **settings)
    except BaseException as error:
        # A panic in Clarabel's Rust arrives as a BaseException of a class that cannot be imported.
        if not isinstance(error, cp.SolverError | ValueError) and type(error).__name__ != "PanicException":
            raise
        return Outcome(name, cp.SOLVER_ERROR, np.inf, False)
    values = [variable.value for variable in problem.variables()]
    has_point = all(value is not None and np.isfinite(value).all() for value in values)
    return Outcome(name, problem.status, float(problem.value) if has_point else np.inf, has_point)
