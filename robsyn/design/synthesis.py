"""H-infinity, H2 and mixed synthesis by output feedback."""

from dataclasses import replace

import control

from robsyn.design.discrete.output_feedback import discrete_design
from robsyn.design.optimal.balance import well_scaled
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.reading import read_mixed_problem, read_options, read_plant, read_problem, read_system
from robsyn.design.optimal.result import NormDesign, design_fields, named_system
from robsyn.design.optimal.search import Solution, search
from robsyn.lmi.regions import RegionLike, as_region
from robsyn.models.accepted import Number, Numbers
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
    Glover and Doyle (1988); Scherer, Gahinet and Chilali (1997).

    Examples
    --------
    >>> P = control.ss(-1, [[1, 0, 1]], [[1], [0], [1]], [[0, 0, 0], [0, 0, 1], [0, 1, 0]])
    >>> round(hinf_synthesis(P, nmeas=1, ncon=1).hinf_norm, 1)
    0.7
    """
    deadline, (system, notes) = Deadline(time_limit), read_system(P, discrete=True)
    problem = read_problem((read_plant(system, nmeas, ncon),), 0, gamma, None, (1, 0), None)
    return _solved("hinf_synthesis", system, problem, region, (method, solver, refine), notes, deadline)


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
) -> NormDesign:
    """Minimise the H2 norm of `P.lft(K)`. The plant may be singular, and D11 may be anything that K can cancel.

    Parameters
    ----------
    P, nmeas, ncon, region, method, solver, refine, time_limit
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
    deadline, (system, notes) = Deadline(time_limit), read_system(P, discrete=True)
    plant = read_plant(system, nmeas, ncon)
    problem = read_problem((plant,), plant.nz, None, None, (0, 1), None)
    return _solved("h2_synthesis", system, problem, region, (method, solver, refine), notes, deadline)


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
    region, solver, refine, time_limit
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
    deadline, (system, notes) = Deadline(time_limit), read_system(P, discrete=True)
    problem = read_mixed_problem(system, nmeas, ncon, nz2, gamma, nu, weights, None)
    return _solved("mixed_synthesis", system, problem, region, (method, solver, refine), notes, deadline)


def _solved(
    method: str,
    system: control.StateSpace,
    problem: Problem,
    region: RegionLike,
    choices: tuple[str | None, str | None, bool],
    notes: tuple[str, ...],
    deadline: Deadline,
) -> NormDesign:
    in_region = replace(problem, region=as_region(region, in_s=not system.dt))
    options = read_options(in_region, *choices)
    if system.dt:
        return discrete_design(method, system, problem, region, options, notes, deadline)
    return output_feedback_design(method, system, in_region, search(in_region, options, deadline), notes)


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
        **design_fields(problem, solution, notes),
    )
