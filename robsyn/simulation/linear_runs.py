"""Runs of linear plants in a scenario, with their signals by name."""

import control
import numpy as np

from robsyn import limits
from robsyn.loops.base import Run
from robsyn.loops.close import ClosedFamily
from robsyn.loops.response.transients import SETTLING_BAND
from robsyn.loops.scores import TIME_SCORES
from robsyn.models.drive import disturbance, noise_levels, setpoints
from robsyn.models.families.family import Family
from robsyn.models.scenario import Scenario, Schedule
from robsyn.numerics.stability import is_stable
from robsyn.simulation.result import Simulation
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

_LEAST_SAMPLES = 10


def run_linear(
    family: Family, controller: control.LTI, scenario: Scenario, points: Array, deadline: Deadline
) -> list[Simulation]:
    """One run for the member at each point."""
    closed = ClosedFamily(family, controller, scenario=scenario, deadline=deadline)
    scenario = closed.scenario or scenario
    pairs = zip(closed(points).runs(scenario, deadline), points, strict=True)
    return [_simulation(scenario, run, family.named(point)) for run, point in pairs]


def response_time(family: Family, controller: control.LTI) -> float:
    """A time in which the nominal loop's slowest mode dies out, or else shows that it does not."""
    poles = ClosedFamily(family, controller).nominal.rates()[0]
    slowest = -poles.real.max(initial=-np.inf)
    if not is_stable(poles):
        slowest = max(-slowest, np.abs(poles[poles.real.argmax()]) / 10) or np.abs(poles).max() or 1.0
    duration = 12 / slowest + 2 * np.max(getattr(family.nominal, "delay", 0)) or 1
    if controller.dt:
        duration = min(max(duration, _LEAST_SAMPLES * controller.dt), limits.CONTROLLER_SAMPLES * controller.dt / 2)
    return float(f"{duration:.2g}")


def _simulation(scenario: Scenario, run: Run, parameters: dict[str, float]) -> Simulation:
    channels, notes = scenario.channels, [] if run.stable else ["The closed loop is unstable."]
    if run.unresolved_at and run.stable:
        notes.append(f"The scores still changed at {run.unresolved_at:,} time steps. Shorten the scenario.")
    kept = np.isfinite(run.samples).all(axis=0)
    diverged_at = None if kept.all() else float(run.time[kept.argmin()])
    time, (errors, controls) = run.time[kept], np.vsplit(run.samples[:, kept], [len(channels.outputs)])
    levels = setpoints(scenario, time).T
    outputs = levels - errors
    signals = dict(zip([*channels.outputs, *channels.inputs], [*outputs, *controls], strict=True))
    for name, value in scenario.changes.items():
        signals[name] = value.at(time) if isinstance(value, Schedule) else disturbance(scenario, name, time).T
    is_shared = isinstance(scenario.setpoint, Schedule) and channels.subset is None
    grouped = {"r": levels[:1] if is_shared else levels, "y": outputs, "u": controls, "e": errors}
    signals |= {name: rows[0] if len(rows) == 1 else rows for name, rows in grouped.items()}
    if diverged_at is not None:
        notes.append(f"The run diverged at t = {diverged_at:.4g}.")
    counted = np.abs(errors[list(channels.tracked)])
    band = SETTLING_BAND * counted.max(initial=0) + 4 * noise_levels(scenario).max()
    settled = run.stable and diverged_at is None and counted[:, time >= 0.95 * time[-1]].max() <= band
    scores = {name: run.scores[name] for name in TIME_SCORES}
    return Simulation(
        time,
        signals,
        scores,
        parameters,
        diverged_at,
        bool(settled),
        (*notes, *channels.notes),
        not run.stable,
        outputs=channels.outputs,
        inputs=channels.inputs,
        tracked=channels.tracked_names,
    )
