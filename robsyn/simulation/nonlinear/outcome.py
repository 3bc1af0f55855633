"""Turns the integrated states of a run into its signals, scores and notes."""

from typing import NamedTuple

import numpy as np

from robsyn.loops.response.transients import SETTLING_BAND, shape_scores
from robsyn.loops.scores import TIME_SCORES
from robsyn.models.laws import Law, SampledController
from robsyn.models.nonlinear import NonlinearPlant
from robsyn.models.nonlinear.steady import Rest
from robsyn.models.scenario import Scenario
from robsyn.simulation.nonlinear.loop import INTEGRALS, ClosedLoop
from robsyn.simulation.result import Simulation
from robsyn.support.arrays import Array

DIVERGED = 1e4  # An error this many times the size of the output is a divergence.
KEPT_SAMPLES = 4000
SETTLED_SHARE = 0.05
_NO_CONTINUATION = "a state grows without bound, leaves the range of the equations, or changes too fast to follow"


class IntegratedRun(NamedTuple):
    """A run as it was integrated. `z` and `settings` have a row for each instant of `time` that was reached."""

    time: Array
    z: Array
    settings: Array
    rest: Rest
    output_size: float
    notes: tuple[str, ...]


def outcome(
    plant: NonlinearPlant, law: Law, scenario: Scenario, loop: ClosedLoop, record: IntegratedRun, point: Array
) -> Simulation:
    states = record.settings[:, loop.layout.origin] + record.settings[:, loop.layout.scale] * record.z
    signals = _signals(plant, law, scenario, loop, record, states)
    start, time, error = record.rest.value(plant.output), record.time, signals["e"]
    notes = [*record.notes, *_start_notes(plant, scenario, record.rest)]
    wild = np.flatnonzero(~(np.abs(error) < DIVERGED * max(record.output_size, abs(start))))
    count = max(int(wild[0]), 1) if len(wild) else len(error)
    if count < len(time):
        diverged_at, settled, scores = float(time[count - 1]), False, dict.fromkeys(TIME_SCORES, np.inf)
        cause = "the output grows without bound" if len(wild) else _NO_CONTINUATION
        notes.append(f"The run diverged at t = {diverged_at:.4g}: {cause}.")
    else:
        noise = scenario.noise if law.measured == plant.output else 0.0
        diverged_at, settled = None, _is_settled(scenario, time, error, 1e-6 * abs(start) + 3 * noise)
        shape = shape_scores(scenario, time, error[None, None], signals["u"][None, None], np.array([[start]]), start)
        scores = dict(zip(INTEGRALS, np.maximum(states[-1, -3:], 0).tolist(), strict=True))
        scores |= {name: float(value[0]) for name, value in shape.items()}
        notes += _limit_notes(plant, scenario, time, signals)
        if not settled:
            notes.append(f"The run did not settle: {_last_stretch(plant, time, signals)}.")
    kept = np.append(np.arange(0, len(time) - 1, len(time) // KEPT_SAMPLES + 1), len(time) - 1)
    kept = kept[kept < count]
    parameters = {name: scenario.start.get(name, value) for name, value in plant.named(point).items()}
    signals = {name: values[kept] for name, values in signals.items()}
    return Simulation(time[kept], signals, scores, parameters, diverged_at, settled, tuple(notes))


def _signals(
    plant: NonlinearPlant, law: Law, scenario: Scenario, loop: ClosedLoop, record: IntegratedRun, states: Array
) -> dict[str, Array]:
    """The loop's signals and the plant's. A name of the plant's that means something else here gets "plant." first."""
    at, settings = loop.layout, record.settings
    y, measured, u = loop.recorded_outputs(record.z, settings)
    signals = {"r": settings[:, at.setpoint], "y": y, "u": u, "e": settings[:, at.setpoint] - y}
    if isinstance(law, SampledController):
        signals |= law.signals(settings[:, at.held])
    constants = dict(zip(plant.dynamics.constants, settings[:, at.constants].T, strict=True))
    own = dict(zip(plant.states, states.T, strict=False)) | {law.measured: measured, plant.output: y, plant.input: u}
    own |= {name: constants[name] for name in scenario.changes if name != plant.input}
    return signals | {f"plant.{name}" if signals.get(name, row) is not row else name: row for name, row in own.items()}


def _is_settled(scenario: Scenario, time: Array, error: Array, floor: float) -> bool:
    """Whether the end of the run stays within 2 % of the largest error since the last set-point."""
    since = max((step for step, _ in scenario.setpoint.steps if step < scenario.duration), default=0.0)
    band = SETTLING_BAND * np.abs(error[time >= since]).max() + floor
    tail = time >= scenario.duration - SETTLED_SHARE * (scenario.duration - scenario.breakpoints[-2])
    return bool(np.abs(error[tail]).max() <= band)


def _last_stretch(plant: NonlinearPlant, time: Array, signals: dict[str, Array]) -> str:
    y = signals["y"][time >= (1 - SETTLED_SHARE) * time[-1]]
    setpoint = signals["r"][-1]
    return f"near its end {plant.output} is between {y.min():.6g} and {y.max():.6g}, for a set-point of {setpoint:.6g}"


def _start_notes(plant: NonlinearPlant, scenario: Scenario, rest: Rest) -> list[str]:
    if rest.balance.pinned == plant.input or rest.balance.pinned in scenario.start:
        return []
    return [
        f"This plant has no steady state on the nominal one's branch at the same input, so the run starts at the "
        f"nominal {plant.output}, with {plant.input} = {rest.point[-1]:.5g}."
    ]


def _limit_notes(plant: NonlinearPlant, scenario: Scenario, time: Array, signals: dict[str, Array]) -> list[str]:
    """The first set-point that was still not met, with the input at a limit, when the scenario moved on."""
    if scenario.limits is None:
        return []
    band = SETTLING_BAND * np.abs(signals["e"]).max()
    for end in np.searchsorted(time, scenario.breakpoints[1:]) - 1:
        u, y, r = (signals[name][end] for name in "uyr")
        if u in scenario.limits and abs(r - y) > band:
            return [
                f"At t = {time[end + 1]:.4g}, {plant.input} is at its limit {u:g} and {plant.output} at {y:.5g}: "
                f"the limit keeps it from the set-point {r:g}."
            ]
    return []
