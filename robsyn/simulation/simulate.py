"""The responses of a closed loop, for every kind of plant."""

from dataclasses import replace
from functools import partial
from typing import Any

import control
import numpy as np

from robsyn import limits
from robsyn.errors import InputError
from robsyn.models.coerce import as_plant
from robsyn.models.controller import as_controller, unwrap_design
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.members import Members, SetMembers, members_of
from robsyn.models.plant import LinearPlant, Plant
from robsyn.models.scenario import Scenario, as_scenario
from robsyn.models.transfer import Transfer
from robsyn.simulation.linear import check_linear_scenario, scenario_inputs
from robsyn.simulation.linear_runs import closed_loop_poles, require_time_for_polynomials, run_linear
from robsyn.simulation.loops import is_stable
from robsyn.simulation.result import Simulation
from robsyn.simulation.sampled import SampledController
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline


def simulate(
    plant: Any, controller: Any, scenario: Scenario | None = None, time_limit: float = DEFAULT_TIME_LIMIT
) -> Simulation:
    """Run the loop u = C (r - y).

    Parameters
    ----------
    plant
        Any kind of plant. The result is its nominal run, and the result's `vertices` are the others.
    controller
        A linear system, a `Design`, or the controller of `adaptive_cascade`.
    scenario : Scenario, optional
        By default a linear plant gets a unit set-point step, for as long as its response takes to die out.
    time_limit : float
        Seconds that the runs may take.

    Examples
    --------
    >>> round(simulate("1/(s + 1)", "2 + 2/s", Scenario(20, 1)).iae, 3)
    0.5
    """
    family, scenario = as_plant(plant), as_scenario(scenario)
    controller = checked_loop(family, controller, scenario, Deadline(time_limit))
    if scenario is None:
        if not isinstance(family, LinearPlant):
            raise InputError("A nonlinear plant needs a scenario, as in Scenario(duration=100, setpoint=350).")
        scenario = Scenario(response_time(family.nominal, controller), setpoint=1)
    members = members_of(family)
    nominal = run_members(members, controller, scenario, members.points(0, 1), time_limit)[0]
    return replace(nominal, run_vertices=partial(_run_vertices, members, controller, scenario, time_limit))


def checked_loop(
    plant: Plant, controller: Any, scenario: Scenario | None, deadline: Deadline
) -> control.LTI | SampledController:
    """The controller, once it is known to fit the plant, and the scenario to suit both."""
    controller = unwrap_design(controller)
    if isinstance(controller, SampledController):
        if isinstance(plant, LinearPlant) or scenario is None:
            raise InputError("A sampled controller such as the adaptive cascade needs a NonlinearPlant and a scenario.")
        return controller
    system = as_controller(controller)
    outputs, inputs = plant.shape if isinstance(plant, LinearPlant) else (1, 1)
    if (system.ninputs, system.noutputs) != (outputs, inputs):
        raise InputError(
            f"The controller does not fit the plant: it needs {outputs} inputs and {inputs} outputs, "
            f"but has {system.ninputs} and {system.noutputs}."
        )
    if scenario is not None and isinstance(plant, LinearPlant):
        check_linear_scenario(scenario)
        _check_reach(plant, scenario, deadline)
    return system


def _check_reach(plant: LinearPlant, scenario: Scenario, deadline: Deadline) -> None:
    """Refuse a last set-point that the nominal plant cannot hold within the limits."""
    if scenario.limits is None or plant.shape != (1, 1):
        return
    require_time_for_polynomials([plant.nominal], deadline)
    nominal, (target, load) = Transfer.of(plant.nominal), scenario_inputs(scenario, np.array(scenario.duration))
    needed = target * float(nominal.den[-1] / nominal.num[-1]) - load if nominal.num[-1] else 0
    low, high = scenario.limits
    if not low - 1e-9 * abs(low) <= needed <= high + 1e-9 * abs(high):
        raise InputError(
            f"The limits ({low:g}, {high:g}) cannot reach the last set-point: "
            f"the nominal plant needs an input of {needed:.4g} to hold it."
        )


def run_members(
    members: Members, controller: Any, scenario: Scenario, points: Array, time_limit: float = DEFAULT_TIME_LIMIT
) -> list[Simulation]:
    """A run for the member at each point. Those of a nonlinear plant end early at the time limit."""
    deadline = Deadline(time_limit)
    if isinstance(members.plant, LinearPlant):
        runs = run_linear([members.member(point) for point in points], controller, scenario, deadline)
        return [replace(run, parameters=members.parameters(point)) for run, point in zip(runs, points, strict=True)]
    from robsyn.simulation.nonlinear import run_nonlinear

    return run_nonlinear(members.plant, controller, scenario, points, deadline)


def _run_vertices(members: Members, controller: Any, scenario: Scenario, time_limit: float) -> tuple[Simulation, ...]:
    first = 0 if isinstance(members, SetMembers) and members.count > 1 else 1
    limits.check_limit("The number of runs to keep", members.count - first, limits.KEPT_RUNS)
    if first == members.count:
        return ()
    runs = run_members(members, controller, scenario, members.points(first, members.count), time_limit)
    if len(runs) < members.count - first:
        raise InputError(f"Only {len(runs)} of the vertices' runs ended within time_limit = {time_limit:g} s.")
    return tuple(runs)


def response_time(plant: Any, controller: control.LTI) -> float:
    """A time in which the slowest mode dies out, or else shows that it does not."""
    poles = closed_loop_poles([plant], controller)[0]
    slowest = -poles.real.max(initial=-np.inf)
    if not is_stable(poles):
        slowest = max(-slowest, np.abs(poles[poles.real.argmax()]) / 10) or np.abs(poles).max() or 1.0
    delay = plant.delay if isinstance(plant, DelayedSystem) else 0
    return float(f"{12 / slowest + 2 * delay or 1:.2g}")
