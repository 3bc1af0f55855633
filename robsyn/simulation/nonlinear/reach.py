"""Whether the limits on the input let the plant hold its set-point."""

from contextlib import suppress

from robsyn.errors import InputError
from robsyn.models.nonlinear import NonlinearPlant
from robsyn.models.nonlinear.curve import CHECK_SECONDS, trace
from robsyn.models.nonlinear.levels import constants_at
from robsyn.models.nonlinear.roots import NoRoot
from robsyn.models.nonlinear.steady import Balance, Rest
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline


def check_limits(plant: NonlinearPlant, scenario: Scenario, deadline: Deadline) -> None:
    """Refuse limits under which the nominal plant can never hold the last set-point, or cannot rest at its start.

    An earlier set-point may be out of reach on purpose, to test windup. That gets a note on the run.
    """
    if scenario.limits is None:
        return
    rest, (low, high) = plant.rest(start=scenario.start), scenario.limits
    since, setpoint = scenario.setpoint.steps[-1]
    times = [time for time in scenario.breakpoints[:-1] if time >= since]
    reasons, search = [], Deadline(min(CHECK_SECONDS, deadline.share(0.25).time_limit))
    for time in times[::-1][:10]:
        reasons.append(_out_of_reach(constants_at(rest, scenario, time), rest, plant, scenario, search))
        if not reasons[-1]:
            break
    if reasons and all(reasons):
        raise InputError(
            f"The set-point {setpoint:g} cannot be reached within the limits {low:g} to {high:g} on {plant.input}: "
            f"{reasons[0]}. Widen the limits or move the set-point."
        )
    if not scenario.allows(rest.point[-1]):
        raise InputError(
            f"The run starts at rest with {plant.input} = {rest.point[-1]:.5g}, outside the limits {low:g} to "
            f"{high:g}. The limits are on the input itself, not on its change."
        )


def _out_of_reach(constants: Array, rest: Rest, plant: NonlinearPlant, scenario: Scenario, deadline: Deadline) -> str:
    """Why no steady state within the limits has the last set-point. Empty if one has, or if that cannot be told."""
    setpoint, needed = scenario.setpoint.steps[-1][1], ""
    with suppress(NoRoot):
        holding = rest.carried_to(Balance(plant.dynamics, constants, plant.output, setpoint)).point[-1]
        if scenario.allows(holding):
            return ""
        needed = f"it needs {plant.input} = {holding:.5g}"
    for name in (plant.input, plant.output):
        with suppress(NoRoot, InputError):
            base = rest.carried_to(Balance(plant.dynamics, constants, name, rest.value(name)))
            curve = trace(base, plant.output, plant.input, scenario.limits, deadline)
            least, most = curve[plant.output].min(), curve[plant.output].max()
            if least <= setpoint <= most or deadline.expired:
                return ""
            span = f"within them the steady {plant.output} runs from {least:.5g} to {most:.5g}"
            return f"{needed}, and {span}" if needed else span
    return needed
