"""The responses of a closed loop, for every kind of plant."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any

import control

from robsyn import limits
from robsyn.errors import InputError
from robsyn.loops.close import require_time_for_polynomials
from robsyn.models.accepted import ControllerLike
from robsyn.models.coerce import PlantLike, as_plant
from robsyn.models.controller import as_controller, unwrap_design
from robsyn.models.drive import on_plant, scenario_inputs
from robsyn.models.families.family import Family
from robsyn.models.laws import SampledController
from robsyn.models.scenario import Scenario
from robsyn.models.transfer import Transfer
from robsyn.simulation.linear_runs import response_time, run_linear
from robsyn.simulation.result import Simulation
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline


def simulate(
    plant: PlantLike,
    controller: ControllerLike | SampledController,
    scenario: Scenario | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    tracked: Collection[str] | None = None,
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
    tracked : list of str, optional
        The outputs that follow a set-point, as for `verify`.

    Returns
    -------
    Simulation

    Raises
    ------
    InputError
        If the controller or the scenario does not fit the plant, or a nonlinear plant has no scenario.

    Examples
    --------
    >>> round(simulate("1/(s + 1)", "2 + 2/s", Scenario(20, 1)).iae, 3)
    0.5
    """
    family = as_plant(plant, discrete=True)
    channels, scenario = on_plant(family, scenario, tracked)
    controller = checked_loop(family, controller, scenario, Deadline(time_limit))
    chosen_here = scenario is None
    if scenario is None:
        if not family.is_linear:
            raise InputError("A nonlinear plant needs a scenario, as in Scenario(duration=100, setpoint=350).")
        scenario = Scenario(response_time(family, controller), setpoint=1).on(channels)
    nominal = run_members(family, controller, scenario, family.points(0, 1), time_limit)[0]
    if chosen_here and not (nominal.settled or nominal.unstable):
        note = f"The run and its scores end at t = {scenario.duration:g}, where the error has not died out."
        nominal = replace(nominal, notes=(*nominal.notes, note))
    return replace(nominal, run_vertices=partial(_run_vertices, family, controller, scenario, time_limit))


def checked_loop(
    plant: Family, controller: Any, scenario: Scenario | None, deadline: Deadline
) -> control.LTI | SampledController:
    """The controller, once it is known to fit the plant, and the scenario to suit both."""
    controller = unwrap_design(controller)
    if isinstance(controller, SampledController):
        if plant.is_linear or scenario is None:
            raise InputError("A sampled controller such as the adaptive cascade needs a NonlinearPlant and a scenario.")
        return controller
    system = as_controller(controller, plant.timebase if plant.timebase.is_discrete else None)
    outputs, inputs = plant.shape
    if (system.ninputs, system.noutputs) != (outputs, inputs):
        raise InputError(
            f"The controller does not fit the plant: it needs {outputs} inputs and {inputs} outputs, "
            f"but has {system.ninputs} and {system.noutputs}."
        )
    if scenario is not None and plant.is_linear:
        _check_reach(plant, scenario, deadline)
    return system


def _check_reach(plant: Family, scenario: Scenario, deadline: Deadline) -> None:
    """Refuse a last set-point that the nominal plant cannot hold within the limits."""
    if scenario.limits is None or plant.shape != (1, 1) or plant.mixes_delays:
        return
    require_time_for_polynomials([plant.nominal], deadline)
    nominal, (target, load) = Transfer.of(plant.nominal), scenario_inputs(scenario, scenario.duration)
    above, below = nominal.at_rest
    needed = target[0] * float(below / above) - load[0] if above else 0
    low, high = scenario.limits
    if not scenario.allows(float(needed)):
        raise InputError(
            f"The limits ({low:g}, {high:g}) cannot reach the last set-point: "
            f"the nominal plant needs an input of {needed:.4g} to hold it."
        )


def run_members(
    family: Any, controller: Any, scenario: Scenario, points: Array, time_limit: float = DEFAULT_TIME_LIMIT
) -> list[Simulation]:
    """A run for the member at each point. Those of a nonlinear plant end early at the time limit."""
    if family.is_linear:
        return run_linear(family, controller, scenario, points, Deadline(time_limit))
    from robsyn.simulation.nonlinear import run_nonlinear

    return run_nonlinear(family, controller, scenario, points, Deadline(time_limit))


def _run_vertices(family: Family, controller: Any, scenario: Scenario, time_limit: float) -> tuple[Simulation, ...]:
    numbers = family.vertex_numbers
    limits.check_limit("The number of runs to keep", len(numbers), limits.KEPT_RUNS)
    if not numbers:
        return ()
    runs = run_members(family, controller, scenario, family.points(numbers.start, numbers.stop), time_limit)
    if len(runs) < len(numbers):
        raise InputError(f"Only {len(runs)} of the vertices' runs ended within time_limit = {time_limit:g} s.")
    return tuple(runs)
