"""Refuses a run that the cascade cannot do."""

from contextlib import suppress
from typing import Any

import numpy as np

from robsyn.errors import InputError
from robsyn.models.cascade.outer import Branch, nearest_branch
from robsyn.models.cascade.survey import Survey
from robsyn.models.nonlinear import NonlinearPlant
from robsyn.models.nonlinear.arguments import known_name
from robsyn.models.nonlinear.curve import CHECK_SECONDS, trace
from robsyn.models.nonlinear.levels import constants_at
from robsyn.models.nonlinear.roots import NoRoot
from robsyn.models.nonlinear.steady import Balance, Rest
from robsyn.models.scenario import Scenario
from robsyn.support.deadline import Deadline

# The share of a range by which a computed steady state may pass its end.
_ROUNDING = 1e-9


def inner_variable(plant: NonlinearPlant, inner: Any) -> str:
    """The name of a variable that can serve as the inner one."""
    name, rest = known_name(inner, "inner variable", plant.variables), plant.rest()
    if name == plant.output:
        raise InputError(f"inner must differ from the plant's output, {name}: it is the variable measured in between.")
    if plant.dynamics.has_feedthrough(name, rest.point, rest.balance.constants):
        raise InputError(f"The inner variable {name} depends on the input directly. Choose one that lags it.")
    return name


def check_run(
    plant: NonlinearPlant,
    scenario: Scenario,
    inner: str,
    inner_range: tuple[float, float],
    branches: tuple[Branch, ...],
    survey: Survey,
) -> None:
    inner, rest = inner_variable(plant, inner), plant.rest(start=scenario.start)
    start, (low, high) = rest.value(inner), inner_range
    if not low - _ROUNDING * (high - low) <= start <= high + _ROUNDING * (high - low):
        raise InputError(
            f"The run starts at {inner} = {start:.6g}, outside inner_range ({low:g} to {high:g}). "
            "Widen the range, or pin another start in the scenario."
        )
    branch = nearest_branch(branches, start)
    knots = [branch.low, branch.high, *(value for value in survey.inner if not branch.distance(value))]
    outputs = np.interp(knots, survey.inner, survey.output)
    ends = [*(time for time, _ in scenario.setpoint.steps[1:]), scenario.duration]
    for (_, setpoint), end in zip(scenario.setpoint.steps, ends, strict=True):
        # The controller's own table is quick to consult. A refusal must rest on the plant that is run.
        if not outputs.min() <= setpoint <= outputs.max():
            with suppress(NoRoot):
                constants = constants_at(rest, scenario, np.nextafter(end, 0))
                changed = rest.carried_to(Balance(plant.dynamics, constants, inner, start))
                _check_setpoint(changed, plant.output, setpoint, inner, inner_range, branches)


def _check_setpoint(
    rest: Rest, output: str, setpoint: float, inner: str, inner_range: tuple[float, float], branches: tuple[Branch, ...]
) -> None:
    curve = trace(rest, output, inner, inner_range, Deadline(CHECK_SECONDS))
    branch = nearest_branch(branches, rest.value(inner))
    others = [other for other in branches if other is not branch]
    low = max((other.high for other in others if other.high <= branch.low), default=inner_range[0])
    high = min((other.low for other in others if other.low >= branch.high), default=inner_range[1])
    own = (curve[inner] >= low) & (curve[inner] <= high)
    elsewhere = " Another branch has it: pin a start on that one in the scenario."
    for where, part, advice in (
        ("within inner_range", curve[inner] < np.inf, ""),
        ("on the branch where the run starts", own, elsewhere),
    ):
        for sign, side, extreme in ((1, "above", "maximum"), (-1, "below", "minimum")):
            index = np.where(part, sign * curve[output], -np.inf).argmax()
            value = curve[output][index]
            if sign * (setpoint - value) > _ROUNDING * np.ptp(curve[output]):
                raise InputError(
                    f"The set-point {setpoint:g} is {side} the {extreme} of the steady-state curve {where}: "
                    f"{output} = {value:.5g}, at {inner} = {curve[inner][index]:.5g}.{advice}"
                )
