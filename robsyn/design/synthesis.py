"""H-infinity, H2 and mixed synthesis by output feedback."""

from dataclasses import replace

import control

from robsyn.design.discrete.output_feedback import discrete_design
from robsyn.design.optimal.balance import well_scaled
from robsyn.design.optimal.fence import DEFAULT_FENCE
from robsyn.design.optimal.members import generalised_members
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.reading import (
    read_mixed_problem,
    read_options,
    read_plant,
    read_problem,
    read_restrictions,
    read_system,
)
from robsyn.design.optimal.restricted import solve
from robsyn.design.optimal.restrictions import Restrictions
from robsyn.design.optimal.result import NormDesign, design_fields, named_system, with_worst_cases
from robsyn.design.optimal.search import Solution
from robsyn.lmi.regions import RegionLike, as_region
from robsyn.models.accepted import ExecutorLike, Number, Numbers
from robsyn.models.coerce import PlantLike
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline


def hinf_synthesis(
    P: PlantLike,
    nmeas: int,
    ncon: int,
    region: RegionLike = None,
    *,
    gamma: Number | None = None,
    method: str | None = None,
    solver: str | None = None,
    refine: bool = True,
    time_limit: float = DEFAULT_TIME_LIMIT,
    order: int | None = None,
    robust: bool = False,
    fence: Number = DEFAULT_FENCE,
    seed: int = 0,
    executor: ExecutorLike | None = None,
) -> NormDesign:
    """Minimise the H-infinity norm of `P.lft(K)`. The plant may be singular or badly scaled.

    Parameters
    ----------
    P : system
        The generalised plant. Its last `nmeas` outputs are the measurements and its last `ncon` inputs the controls.
        A discrete one gives a controller of its own period.
    nmeas, ncon : int
    region : Region or mapping, optional
        Where the closed-loop poles must lie, such as `decay(0.1) & damping(0.5)`, or `disk(0.9)` in z.
    gamma : float, optional
        The largest norm that is acceptable. The norm is still minimised.
    method : {"riccati", "lmi"}, optional
        Forces a route. By default the fastest one that passes is taken.
    solver : str, optional
        A cvxpy solver for the LMI route, which it implies. By default Clarabel, and SCS for large problems.
    refine : bool
        Whether local searches may be used: after the LMIs, and in the convex route of a mixed problem, which needs one.
    time_limit : float
        Seconds after which the best controller so far is returned.
    order : int, optional
        The controller's number of states, from 0 for a static gain up to the plant's. The search is then a local one
        from many starts, so the result is the best found and not a proved optimum.
    robust : bool
        Minimise the worst norm over the family `P`, and prove a bound on it. By default only its nominal plant counts.
    fence : float
        With `order` or `robust`, no closed-loop pole is more than this many times faster than the plant. It also keeps
        poles off the imaginary axis and the gain finite. A note says when it acts, and `math.inf` lifts it.
    seed : int
        Seed of the starts, and of the members that are tried.
    executor : concurrent.futures.Executor or Dask client, optional
        Spreads the starts over its workers. The result is the same.

    Returns
    -------
    NormDesign
        Its controller is for u = K y, and its norms were measured on the closed loop.

    Raises
    ------
    DesignError
        If no controller passes. The message names the mode or the number in the way.

    References
    ----------
    Glover and Doyle (1988); Scherer, Gahinet and Chilali (1997); Apkarian and Noll (2006).

    Examples
    --------
    >>> P = control.ss(-1, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> round(hinf_synthesis(P, nmeas=1, ncon=1).hinf_norm, 1)
    0.7
    """
    deadline, restrictions = Deadline(time_limit), read_restrictions(order, robust, fence, seed, executor)
    system, notes = read_system(P, True, robust)
    problem = read_problem((read_plant(system, nmeas, ncon),), 0, gamma, None, (1, 0), None)
    return _solved(
        "hinf_synthesis", P, system, problem, region, (method, solver, refine), restrictions, notes, deadline
    )


def h2_synthesis(
    P: PlantLike,
    nmeas: int,
    ncon: int,
    region: RegionLike = None,
    *,
    method: str | None = None,
    solver: str | None = None,
    refine: bool = True,
    time_limit: float = DEFAULT_TIME_LIMIT,
    order: int | None = None,
    robust: bool = False,
    fence: Number = DEFAULT_FENCE,
    seed: int = 0,
    executor: ExecutorLike | None = None,
) -> NormDesign:
    """Minimise the H2 norm of `P.lft(K)`. The plant may be singular, and D11 may be anything that K can cancel.

    Parameters
    ----------
    P, nmeas, ncon, region, method, solver, refine, time_limit, order, robust, fence, seed, executor
        As in `hinf_synthesis`.

    Returns
    -------
    NormDesign

    Raises
    ------
    DesignError
        If no controller passes, or none can make the norm finite.

    Examples
    --------
    >>> P = control.ss(-1, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> round(h2_synthesis(P, nmeas=1, ncon=1).h2_norm, 2)
    0.7
    """
    deadline, restrictions = Deadline(time_limit), read_restrictions(order, robust, fence, seed, executor)
    system, notes = read_system(P, True, robust)
    plant = read_plant(system, nmeas, ncon)
    problem = read_problem((plant,), plant.nz, None, None, (0, 1), None)
    return _solved("h2_synthesis", P, system, problem, region, (method, solver, refine), restrictions, notes, deadline)


def mixed_synthesis(
    P: PlantLike,
    nmeas: int,
    ncon: int,
    nz2: int,
    gamma: Number | None = None,
    nu: Number | None = None,
    weights: Numbers = (1, 1),
    region: RegionLike = None,
    *,
    method: str | None = None,
    solver: str | None = None,
    refine: bool = True,
    time_limit: float = DEFAULT_TIME_LIMIT,
    order: int | None = None,
    robust: bool = False,
    fence: Number = DEFAULT_FENCE,
    seed: int = 0,
    executor: ExecutorLike | None = None,
) -> NormDesign:
    """Trade the H2 norm of one channel against the H-infinity norm of another.

    With `gamma` alone the H2 norm is minimised, and with `nu` alone the H-infinity norm. With both or neither,
    weights[0] * hinf^2 + weights[1] * h2^2 is. The problem is solved as a convex one in the Youla parameter, and that
    controller is reduced to at most the plant's order. Where this loses much, LMIs are tried too.

    Parameters
    ----------
    P : system
        Its outputs are the H-infinity channel, then `nz2` H2 outputs, then `nmeas` measurements.
    nmeas, ncon, nz2 : int
    gamma, nu : float, optional
        Limits on the H-infinity and the H2 norm.
    weights : pair of float
    region, solver, refine, time_limit, order, robust, fence, seed, executor
        As in `hinf_synthesis`.
    method : {"lmi"}, optional
        Forces the LMIs, with one Lyapunov matrix for both norms.

    Returns
    -------
    NormDesign
        Its controller is for u = K y. Its norms were measured on the closed loop, and its `lower_bound` shows how much
        a controller of any order could gain.

    Raises
    ------
    DesignError
        If no controller passes. The message names the mode or the number in the way.

    References
    ----------
    Youla, Jabr and Bongiorno (1976); Scherer, Gahinet and Chilali (1997).

    Examples
    --------
    >>> A, B = [[0, 1], [-1, -0.1]], [[0, 0, 0], [1, 0, 1]]
    >>> C, D = [[1, 0], [0, 1], [0, 0], [1, 0]], [[0, 0, 0], [0, 0, 0], [0, 0, 1], [0, 0.1, 0]]
    >>> design = mixed_synthesis(control.ss(A, B, C, D), nmeas=1, ncon=1, nz2=2, gamma=0.8)
    >>> design.hinf_norm <= 0.8, design.lower_bound <= design.h2_norm <= 1.02 * design.lower_bound
    (True, True)
    """
    deadline, restrictions = Deadline(time_limit), read_restrictions(order, robust, fence, seed, executor)
    system, notes = read_system(P, True, robust)
    problem = read_mixed_problem(system, nmeas, ncon, nz2, gamma, nu, weights, None)
    return _solved(
        "mixed_synthesis", P, system, problem, region, (method, solver, refine), restrictions, notes, deadline
    )


def _solved(
    method: str,
    P: PlantLike,
    system: control.StateSpace,
    problem: Problem,
    region: RegionLike,
    choices: tuple[str | None, str | None, bool],
    restrictions: Restrictions | None,
    notes: tuple[str, ...],
    deadline: Deadline,
) -> NormDesign:
    in_region = replace(problem, region=as_region(region, in_s=not system.dt))
    options = read_options(in_region, *choices)
    if restrictions:
        restrictions = restrictions.checked(problem.plant.order, options)
        restrictions = (
            replace(restrictions, members=generalised_members(P, problem)) if restrictions.robust else restrictions
        )
    if system.dt:
        return discrete_design(method, system, problem, region, options, restrictions, notes, deadline)
    return output_feedback_design(method, system, in_region, solve(in_region, options, restrictions, deadline), notes)


def output_feedback_design(
    method: str, system: control.StateSpace, problem: Problem, solution: Solution, notes: tuple[str, ...]
) -> NormDesign:
    """The result of a search, with the plant's signal names."""
    plant, controller = problem.plant, solution.candidate.controller
    inputs, outputs = system.input_labels, system.output_labels
    return NormDesign(
        controller=named_system(controller, outputs[plant.nz :], inputs[plant.nw :]),
        closed_loop=named_system(
            well_scaled(problem.close(plant, controller)), inputs[: plant.nw], outputs[: plant.nz]
        ),
        method=method,
        **with_worst_cases(design_fields(problem, solution, notes), solution),
    )
