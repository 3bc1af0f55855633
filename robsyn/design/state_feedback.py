"""H2, H-infinity and mixed synthesis by state feedback, or pole placement in a region, for a plant or a polytope."""

from dataclasses import dataclass
from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from robsyn.design.discrete.measured import norms
from robsyn.design.discrete.state_gain import state_gain
from robsyn.design.optimal.placement import small_gain_in_region
from robsyn.design.optimal.problem import Problem
from robsyn.design.optimal.reading import read_count, read_options, read_problem, read_system
from robsyn.design.optimal.result import NormDesign, design_fields, named_system
from robsyn.design.optimal.search import search
from robsyn.errors import InputError
from robsyn.lmi.regions import RegionLike, as_region
from robsyn.models.accepted import Number, Numbers
from robsyn.models.coerce import PlantLike
from robsyn.models.families.family import Family
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.numbers import real_matrix, whole_number
from robsyn.models.realisation import Realisation
from robsyn.models.systems import as_system, state_space
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StateFeedbackDesign(NormDesign):
    """A gain for u = K x. The controller is that gain as a system whose inputs are named after the states.

    For a polytope the norms are the worst measured at the vertices, the bounds hold on the whole hull, `poles` are
    those of all vertices, and `closed_loop` is at the vertex with the highest cost. With no disturbance, its input is
    added to the controls, and its norms are only for information.

    Attributes
    ----------
    gain : array
    closed_loops : tuple of StateSpace
        One for each vertex.
    """

    gain: Array
    closed_loops: tuple[control.StateSpace, ...]


def state_feedback(
    P: PlantLike | tuple[ArrayLike, ArrayLike],
    ncon: int | None = None,
    nz2: int = 0,
    gamma: Number | None = None,
    nu: Number | None = None,
    region: RegionLike = None,
    *,
    weights: Numbers = (1, 1),
    solver: str | None = None,
    refine: bool = True,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> StateFeedbackDesign:
    """Find the gain K of u = K x for the objectives of `mixed_synthesis`, for one norm, or for a region alone.

    Parameters
    ----------
    P : StateSpace, PolytopicPlant or pair (A, B)
        Its last `ncon` inputs are the controls. It has no measurements: its outputs are the H-infinity channel, then
        `nz2` H2 outputs. Either channel may be empty. For a polytope, the bounds and the region hold on the whole hull.
        If every input is a control, as in a pair, there is no norm, and a small gain puts the poles in the region.
    ncon : int
        A pair may leave it out.
    nz2 : int
    gamma, nu, region, weights, solver, refine, time_limit
        As in `mixed_synthesis`. A polytope's gain is not refined, as that would void its Lyapunov matrix.

    Returns
    -------
    StateFeedbackDesign

    Raises
    ------
    DesignError
        If no gain passes. The message names the mode or the number in the way.

    References
    ----------
    Chilali and Gahinet (1996).

    Examples
    --------
    >>> P = control.ss(0, [[1, 1]], [[1], [0]], [[0, 0], [0, 1]])
    >>> state_feedback(P, ncon=1, nz2=2).gain.round(3)
    array([[-1.]])
    >>> region = {"disk": 0.5, "center": -1}
    >>> bool(abs(state_feedback(([[0, 1], [0, 0]], [[0], [1]]), region=region).poles + 1).max() <= 0.5)
    True
    """
    deadline, (systems, notes) = Deadline(time_limit), _vertices(P)
    first = systems[0]
    if ncon is None and not _is_pair(P):
        raise InputError("ncon is missing: say how many of the last inputs of P are controls.")
    count = first.ninputs if ncon is None else whole_number(ncon, "ncon", least=1)
    if _is_pair(P) and count != first.ninputs:
        raise InputError(f"ncon is {count}, but it must be the number of columns of B, which is {first.ninputs}.")
    period, in_s = first.dt or 0, None if first.dt else region
    if count == first.ninputs and (region is not None or _is_pair(P)):
        if gamma is not None or nu is not None or whole_number(nz2, "nz2"):
            raise InputError("Every input of P is a control, so there is no norm for gamma, nu or nz2 to refer to.")
        plants = tuple(_measuring_states(Realisation.of(system).with_disturbed_inputs(), count) for system in systems)
        problem = Problem(plants, region=as_region(in_s), static=True)
    else:
        read_count(count, "ncon", first.ninputs, "inputs", "a disturbance, unless a region is given")
        plants = tuple(_measuring_states(Realisation.of(system), count) for system in systems)
        problem = read_problem(plants, nz2, gamma, nu, weights, in_s, static=True)
    options = read_options(problem, None, solver, refine)
    if period:
        gain, fields = state_gain(problem, region, period, options.solver, deadline)
        costs = [problem.cost(*norms(problem, [plant.close(gain)], period)) for plant in plants]
        worst, fields["notes"] = int(np.argmax(costs)), notes
    else:
        solution = (search if problem.hinf or problem.h2 else small_gain_in_region)(problem, options, deadline)
        gain, worst = solution.candidate.controller, solution.candidate.worst_vertex
        fields = design_fields(problem, solution, notes)
    disturbances, controls = first.input_labels[: plants[0].nw], first.input_labels[-count:]
    loops = tuple(
        named_system(problem.close(plant, gain), disturbances, first.output_labels, first.state_labels, period)
        for plant in plants
    )
    fields["parameters"]["gain"] = gain.D.tolist()
    return StateFeedbackDesign(
        controller=named_system(gain, first.state_labels, controls, dt=period),
        closed_loop=loops[worst],
        closed_loops=loops,
        gain=gain.D.copy(),
        method="state_feedback",
        **fields,
    )


def _is_pair(value: object) -> bool:
    return isinstance(value, tuple | list) and len(value) == 2


def _vertices(value: Any) -> tuple[tuple[control.StateSpace, ...], tuple[str, ...]]:
    if isinstance(value, Family):
        given, notes = (
            (value.hull, ()) if value.hull else ((value.linear().nominal,), read_system(value, discrete=True)[1])
        )
    elif _is_pair(value):
        order = len(real_matrix(value[0], "P.A"))
        given, notes = (state_space(value[0], value[1], np.eye(order), 0, "P"),), ()
    else:
        given, notes = (as_system(value, "P", None),), ()
    if not (isinstance(given[0], control.StateSpace) and given[0].nstates):
        raise InputError("P must be a state-space model with at least one state: the gain multiplies its states.")
    return given, notes


def _measuring_states(system: Realisation, ncon: int) -> GeneralizedPlant:
    return GeneralizedPlant(system.with_measured_states(), system.order, ncon)
