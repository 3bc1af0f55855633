"""One perturbed plant that holds every plant of a set."""

from dataclasses import replace
from fractions import Fraction
from math import prod

import control
import numpy as np
from flint import fmpq_poly

from robsyn import limits
from robsyn.errors import DesignError, InputError
from robsyn.exact.budget import UNLIMITED, Budget, TooCostly
from robsyn.exact.envelope import stays_below
from robsyn.exact.polynomials import polynomial, rational
from robsyn.exact.reader import read_system
from robsyn.exact.systems import Ratio, System, Unsuitable, as_ratio
from robsyn.exact.uncertain import ROLES, from_rows
from robsyn.models.accepted import SystemLike
from robsyn.models.coerce import PlantLike
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.families.perturbed import PerturbedPlant
from robsyn.models.families.plant_set import PlantSet, as_family, as_member
from robsyn.models.members import system_of
from robsyn.models.numbers import shortest_decimal, significant, whole_number
from robsyn.models.statement import describe_system
from robsyn.numerics.magnitude import fit_magnitude
from robsyn.numerics.peaks import pole_grid
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline, budget_of
from robsyn.verification.model_errors import ModelError, model_error
from robsyn.verification.worst_case import worst_case

# Where the plants agree, the weight stays above this share of its peak, so that a low order is not spent on nothing.
_FLOOR = 1e-3
_PER_DECADE, _DIGITS = 20, 5
# The factors by which a fitted weight is raised in turn, until the check with dead time passes.
_RAISED = [Fraction(percent, 100) for percent in (101, 103, 110, 130, 200)]


def cover(
    plants: PlantLike,
    order: int = 2,
    nominal: SystemLike | DelayedSystem | None = None,
    at: str | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> PerturbedPlant:
    """Fit one weight so that a perturbed plant holds every plant of a set, and check that at every frequency.

    Each plant is then the nominal one perturbed by a stable, full block of gain at most 1. The check is rigorous.

    Parameters
    ----------
    plants : list or PlantSet
        Linear plants in continuous time. They may have dead time if they have one input and one output.
    order : int
        The order of the weight, from 0 to 12.
    nominal : system, optional
        By default the first plant. Its dead time is cut to the least of the set, as no stable block can undo a delay.
    at : {"input", "output", "additive"}, optional
        Where the block acts. By default, the first of these at which every plant has a stable error.
    time_limit : float
        Seconds.

    Returns
    -------
    PerturbedPlant
        Its `.weights` holds the weight.

    Raises
    ------
    InputError
        If no stable block leads from the nominal plant to some plant, as when their unstable poles differ.
    DesignError
        If the weight could not be checked in time.

    Examples
    --------
    >>> plant = cover(["1/(s + 1)", "1.2/(s + 1)", "0.9/(s + 1)"], order=0)
    >>> round(plant.weights["input"].dcgain().item(), 2)
    0.2
    """
    deadline, family, order = Deadline(time_limit), _read_set(plants), whole_number(order, "order")
    limits.check_limit("order", order, limits.COVER_ORDER)
    if at is not None and at not in ROLES:
        raise InputError(f'at must be "input", "output" or "additive", not {at!r:.60}.')
    base = family.nominal if nominal is None else as_member(nominal, "nominal", family.timebase)
    if (given := PlantSet([base])).shape != family.shape or given.mixes_delays:
        raise InputError(f"nominal must have the plants' {family.shape} outputs and inputs, and at most one dead time.")
    budget = budget_of(deadline.remaining)
    try:
        centre, *members = (_exact(each, budget) for each in (base, *family))
        if isinstance(centre, Ratio) and centre.delay > (least := min(each.delay for each in members)):  # type: ignore[union-attr]
            base = system_of(centre := replace(centre, delay=least), 0, family.signal_names)
        role, errors = _errors(members, centre, [at] if at else list(ROLES), family, budget)
        weight = _checked_weight(errors, order, deadline, budget)
    except TooCostly as error:
        raise DesignError(f"The weight could not be checked, as {error}.") from None
    return PerturbedPlant(base, **{role: system_of(weight, 0, {})}, diagonal=False)


def _read_set(plants: PlantLike) -> PlantSet:
    family = as_family(plants)
    if family.has_interior or not family.is_linear:
        raise InputError("plants must be a finite list of linear plants. Of a family, give its .vertices().")
    if family.dt or family.mixes_delays:
        raise InputError("plants must be in continuous time, and have dead time only if they are single loops.")
    return PlantSet(map(family.member, family.points(0, family.size)), labels=family.labels or None)


def _exact(system: control.LTI | DelayedSystem, budget: Budget) -> System:
    budget.check()
    exact = read_system(describe_system(system), UNLIMITED)
    return as_ratio(exact, budget) if exact.shape == (1, 1) else exact


def _errors(
    members: list[System], centre: System, roles: list[str], family: PlantSet, budget: Budget
) -> tuple[str, list[ModelError]]:
    """At the first of these places that serves all the plants. Errors of zero are left out."""
    causes: dict[str, None] = {}
    for role in roles:
        errors: list[ModelError] = []
        try:
            errors.extend(model_error(member, centre, role, budget) for member in members)
        except Unsuitable as cause:
            causes[f"{family.label(len(errors)) if family.labels else f'plants[{len(errors)}]'} {cause}"] = None
            continue
        return role, [error for error in errors if any(entry.num for entry in error.parts)]
    raise InputError(
        f"No stable block leads from the nominal plant to every plant: {'; '.join(causes)}. Where an unstable pole "
        "moves, give it a parameter in a ParametricPlant."
    )


def _frequencies(errors: list[ModelError]) -> tuple[Array, Array]:
    """An even sweep, and the same with points across each resonance."""
    features = np.concatenate([error.features() for error in errors])
    features = features[features != 0] if features.any() else np.array([-1 + 0j])
    low, high = np.abs(features).min() / 100, np.abs(features).max() * 100
    sweep = np.geomspace(low, high, int(_PER_DECADE * np.log10(high / low)))
    resonant = np.unique(features[features.imag > 2 * np.abs(features.real)])
    around = np.concatenate([[], *(pole_grid(np.array([[pole]]))[0] for pole in resonant)])
    return sweep, np.union1d(sweep, around[(around > low) & (around < high)])


def _fitted(errors: list[ModelError], order: int) -> tuple[Ratio, float]:
    """A weight in few digits that covers the errors on a grid; and a frequency in the midst of their features."""
    sweep, omega = _frequencies(errors)
    gains = np.max([error.gains(omega) for error in errors], axis=0)
    # The highest point near each frequency of the sweep stands for its neighbours.
    cells = np.searchsorted(sweep, omega)
    tops = [np.flatnonzero(cells == cell)[gains[cells == cell].argmax()] for cell in np.unique(cells)]
    gain, *sides = fit_magnitude(omega[tops], np.maximum(gains[tops], _FLOOR * gains.max()), order, True).factors()
    num, den = (prod((polynomial(map(_short, factor)) for factor in side), start=fmpq_poly([1])) for side in sides)
    return Ratio(num * rational(_short(gain)), den), float(np.median(sweep))


def _short(value: float) -> Fraction:
    return significant(shortest_decimal(float(value)), _DIGITS)


def _checked_weight(errors: list[ModelError], order: int, deadline: Deadline, budget: Budget) -> Ratio:
    if not errors:
        return Ratio(fmpq_poly([0]), fmpq_poly([1]))
    weight, unit = _fitted(errors, order)
    delayed = [(error.rows[0][0], error.taken) for error in errors if error.taken]
    rationals = [system_of(from_rows(error.rows), 0, {}) for error in errors if not error.taken]
    least = Fraction(0)
    if rationals:
        # Without feedback, the channel GS is the plant itself.
        inverse, open_loop = (
            system_of(Ratio(weight.den, weight.num), 0, {}),
            np.zeros(from_rows(errors[0].rows).shape).T,
        )
        bound = worst_case(rationals, open_loop, "hinf_norm", 1e-3, max(deadline.remaining, 1e-3), hinf={"GS": inverse})
        if not np.isfinite(bound.upper):
            raise DesignError(f"The weight could not be checked. {bound.explanation}")
        least = shortest_decimal(bound.upper)
    for factor in _RAISED if delayed else [least]:
        raised = Ratio(weight.num * rational(max(factor, least)), weight.den)
        if all(_holds(raised, *pair, unit, budget) for pair in delayed):
            return raised
    raise DesignError("The fitted weight does not hold every plant. Try another order.")


def _holds(weight: Ratio, lagged: Ratio, taken: Ratio, unit: float, budget: Budget) -> bool:
    first, second = lagged.num * taken.den * weight.den, -taken.num * lagged.den * weight.den
    return stays_below(first, lagged.delay, second, weight.num * lagged.den * taken.den, rational(_short(unit)), budget)
