"""Runs of linear plants in a scenario, with their signals by name."""

import control
import numpy as np

from robsyn import limits
from robsyn.loops.base import Run
from robsyn.loops.close import ClosedFamily
from robsyn.loops.response.transients import SETTLING_BAND
from robsyn.loops.scores import TIME_SCORES
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.families.family import Family, LinearSystem
from robsyn.models.scenario import DISTURBANCES, Scenario
from robsyn.numerics.stability import is_stable
from robsyn.simulation.result import Simulation
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

_LEAST_SAMPLES = 10


def run_linear(
    family: Family, controller: control.LTI, scenario: Scenario, points: Array, deadline: Deadline
) -> list[Simulation]:
    """One run from rest for the member at each point."""
    runs = ClosedFamily(family, controller, scenario=scenario, deadline=deadline)(points).runs(scenario, deadline)
    pairs = zip(runs, points, strict=True)
    return [_simulation(family.member(point), scenario, run, family.named(point)) for run, point in pairs]


def response_time(family: Family, controller: control.LTI) -> float:
    """A time in which the nominal loop's slowest mode dies out, or else shows that it does not."""
    poles = ClosedFamily(family, controller).nominal.rates()[0]
    slowest = -poles.real.max(initial=-np.inf)
    if not is_stable(poles):
        slowest = max(-slowest, np.abs(poles[poles.real.argmax()]) / 10) or np.abs(poles).max() or 1.0
    duration = 12 / slowest + 2 * getattr(family.nominal, "delay", 0) or 1
    if controller.dt:
        duration = min(max(duration, _LEAST_SAMPLES * controller.dt), limits.CONTROLLER_SAMPLES * controller.dt / 2)
    return float(f"{duration:.2g}")


def _simulation(plant: LinearSystem, scenario: Scenario, run: Run, parameters: dict[str, float]) -> Simulation:
    time, samples, notes = run.time, run.samples, [] if run.stable else ["The closed loop is unstable."]
    if run.unresolved_at and run.stable:
        notes.append(f"The scores still changed at {run.unresolved_at:,} time steps. Shorten the scenario.")
    system = plant.sys if isinstance(plant, DelayedSystem) else plant
    kept = np.isfinite(samples).all(axis=0)
    diverged_at = None if kept.all() else float(time[kept.argmin()])
    time, errors, controls = time[kept], samples[: system.noutputs, kept], samples[system.noutputs :, kept]
    setpoint = scenario.setpoint.at(time)
    outputs = setpoint - errors
    signals = dict(zip([*system.output_labels, *system.input_labels], [*outputs, *controls], strict=True))
    signals |= {name: scenario.changes[name].at(time) for name in DISTURBANCES if name in scenario.changes}
    grouped = {"y": outputs, "u": controls, "e": errors}
    signals |= {"r": setpoint} | {name: rows[0] if len(rows) == 1 else rows for name, rows in grouped.items()}
    if diverged_at is not None:
        notes = [*notes, f"The run diverged at t = {diverged_at:.4g}."]
    band = SETTLING_BAND * np.abs(errors).max(initial=0) + 4 * scenario.noise
    settled = run.stable and diverged_at is None and np.abs(errors[:, time >= 0.95 * time[-1]]).max() <= band
    scores = {name: run.scores[name] for name in TIME_SCORES}
    return Simulation(time, signals, scores, parameters, diverged_at, bool(settled), tuple(notes), not run.stable)
