"""Reads the arguments of a synthesis, with errors that name them."""

import math
from typing import Any

import control

from robsyn.design.nominal import design_model, nominal_note
from robsyn.design.optimal.fence import DEFAULT_FENCE
from robsyn.design.optimal.problem import Channel, Problem
from robsyn.design.optimal.restrictions import Restrictions
from robsyn.design.optimal.search import Options
from robsyn.errors import InputError, unknown_name
from robsyn.lmi.regions import as_region
from robsyn.models.coerce import as_plant
from robsyn.models.families.family import Family
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.numbers import as_list, positive_number, real_number, truth_value, whole_number
from robsyn.models.realisation import Realisation
from robsyn.models.systems import as_state_space
from robsyn.numerics.timebase import CONTINUOUS
from robsyn.support.parallel import check_executor


def read_system(value: Any, discrete: bool = False, robust: bool = False) -> tuple[control.StateSpace, tuple[str, ...]]:
    """The generalised plant, or the nominal member of a family with a note that says so."""
    if not (robust or isinstance(value, Family)):
        return as_state_space(value, "P", None if discrete else CONTINUOUS), ()
    system, notes = design_model(as_plant(value, discrete))
    return as_state_space(system, "P", None), notes if robust else notes + nominal_note(value)


def read_count(value: Any, name: str, available: int, signals: str, rest: str) -> int:
    """How many of the last signals are controls or measurements. At least one must remain for the rest."""
    count = whole_number(value, name, least=1)
    if count >= available:
        raise InputError(f"{name} is {count}, but P has {available} {signals}, of which at least one must be {rest}.")
    return count


def read_plant(system: control.StateSpace, nmeas: Any, ncon: Any) -> GeneralizedPlant:
    return GeneralizedPlant(
        Realisation.of(system),
        read_count(nmeas, "nmeas", system.noutputs, "outputs", "a performance output"),
        read_count(ncon, "ncon", system.ninputs, "inputs", "a disturbance"),
    )


def read_limit(value: Any, name: str) -> float:
    """A bound on a norm; None and infinity mean no bound."""
    return (
        math.inf if value is None or (isinstance(value, float) and value == math.inf) else positive_number(value, name)
    )


def read_problem(
    plants: tuple[GeneralizedPlant, ...], nz2: Any, gamma: Any, nu: Any, weights: Any, region: Any, static: bool = False
) -> Problem:
    """The problem whose last nz2 performance outputs are the H2 channel, and whose others the H-infinity channel."""
    nz, inputs = plants[0].nz, slice(0, plants[0].nw)
    split = nz - whole_number(nz2, "nz2")
    if split < 0:
        raise InputError(f"nz2 is {nz - split}, but P has only {nz} performance outputs.")
    gamma, nu, pair = read_limit(gamma, "gamma"), read_limit(nu, "nu"), _read_weights(weights)
    if gamma < math.inf and split == 0:
        raise InputError(f"gamma is given, but nz2 = {nz} leaves no output of P for the H-infinity channel.")
    if nu < math.inf and split == nz:
        raise InputError("nu is given, but nz2 = 0 leaves no output of P for the H2 channel.")
    # A lone norm is minimised, and so is the one without a limit when the other has one.
    if split == nz or (split and gamma == math.inf and nu < math.inf):
        pair = (1.0, 0.0)
    elif split == 0 or (nu == math.inf and gamma < math.inf):
        pair = (0.0, 1.0)
    hinf = (Channel(slice(0, split), inputs),) if split else ()
    h2 = (Channel(slice(split, nz), inputs),) if split < nz else ()
    return Problem(plants, hinf, h2, pair, gamma, nu, as_region(region), static, bool(plants[0].D22.any()))


def _read_weights(value: Any) -> tuple[float, float]:
    weights = [real_number(entry, "weights") for entry in as_list(value, "weights")]
    if len(weights) != 2 or min(weights) < 0 or not any(weights):
        raise InputError(
            "weights must be two numbers, for the squares of the H-infinity and H2 norms, that are not negative and "
            f"not both zero; got {value!r:.80}."
        )
    return weights[0], weights[1]


def read_options(problem: Problem, method: Any, solver: Any, refine: Any) -> Options:
    if method is not None and (not isinstance(method, str) or method not in ("lmi", "riccati")):
        raise unknown_name("method", method, ("lmi", "riccati"))
    if solver is not None and not (isinstance(solver, str) and solver):
        raise InputError(f"solver must be the name of a cvxpy solver, such as 'CLARABEL', not {solver!r:.80}.")
    if method == "riccati" and solver:
        raise InputError("solver is for the LMI route, and method='riccati' uses none. Leave one of them out.")
    if method == "riccati" and not problem.is_plain:
        raise InputError(
            "method='riccati' minimises one norm of one channel with no pole region. Use 'lmi', or leave it out."
        )
    return Options("lmi" if solver else method, solver, truth_value(refine, "refine"))


def read_fence(fence: Any) -> float:
    if (factor := math.inf if fence == math.inf else positive_number(fence, "fence")) <= 1:
        raise InputError(f"fence is how many times faster than the plant a pole may be. Raise it above 1, not {fence}.")
    return factor


def read_restrictions(order: Any, robust: Any, fence: Any, seed: Any, executor: Any) -> Restrictions | None:
    """None for a nominal design of any order."""
    check_executor(executor)
    order, robust = None if order is None else whole_number(order, "order"), truth_value(robust, "robust")
    factor, seed = read_fence(fence), whole_number(seed, "seed")
    if order is None and not robust:
        if factor != DEFAULT_FENCE:
            raise InputError("fence is for a design with order or robust. Confine this one's poles with region.")
        return None
    return Restrictions(order, robust, factor, seed, executor)


def read_mixed_problem(
    system: control.StateSpace, nmeas: Any, ncon: Any, nz2: Any, gamma: Any, nu: Any, weights: Any, region: Any
) -> Problem:
    """An output-feedback problem that has both channels."""
    plant, count = read_plant(system, nmeas, ncon), whole_number(nz2, "nz2")
    if not 0 < count < plant.nz:
        raise InputError(
            f"nz2 is {count}, but each channel needs at least one of the {plant.nz} performance outputs of P. "
            "For one norm alone, use hinf_synthesis or h2_synthesis."
        )
    return read_problem((plant,), count, gamma, nu, weights, region)
