"""Runs of linear plants in a scenario, with their signals."""

from collections.abc import Iterable, Sequence
from typing import Any

import control
import numpy as np

from robsyn.errors import InputError
from robsyn.models.dead_time import DelayedSystem
from robsyn.models.scenario import Scenario
from robsyn.models.systems import as_state_space, is_proper
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.simulation.dead_time import DelayLoops
from robsyn.simulation.fixed_step import run_stepped
from robsyn.simulation.linear import DISTURBANCES, DrivenLoops, scenario_inputs
from robsyn.simulation.loops import ILL_POSED, StateLoop, TransferLoops, is_stable
from robsyn.simulation.march import increments, trajectory
from robsyn.simulation.pieces import Pieces
from robsyn.simulation.polynomials import roots
from robsyn.simulation.result import TIME_SCORES, Simulation
from robsyn.simulation.transients import SETTLING_BAND
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.deadline import GRACE, NEVER, Deadline

# Past this order a state-space model is better left as it is than turned into polynomials.
_POLYNOMIAL_STATES = 12
# The exact polynomials of a dense model take this many seconds times the fourth power of its states: 7 s for 200.
_CONVERSION_SECONDS = 4.5e-9
_UNSTABLE = "The closed loop is unstable."


def needs_state_space(plant: Any, controller: control.LTI, scenario: Scenario | None) -> bool:
    """Whether a loop with this member of a family is computed in state space, or else with polynomials."""
    stepped = scenario is not None and not scenario.keeps_linear
    if isinstance(plant, DelayedSystem):
        return False
    if not plant.issiso():
        if stepped:
            raise InputError("limits and noise need a plant with one input and one output.")
        return True
    states = [system.nstates for system in (plant, controller) if isinstance(system, control.StateSpace)]
    return max(states, default=0) > _POLYNOMIAL_STATES and is_proper(controller) and not stepped


def closed_loop_poles(plants: Sequence[Any], controller: control.LTI) -> list[ComplexArray]:
    """The poles of each plant's loop. With dead time, the rightmost ones, up to multiples of 2 pi j / delay."""
    if needs_state_space(plants[0], controller, None) and not any(isinstance(p, DelayedSystem) for p in plants):
        return [_state_loop(plant, controller).poles for plant in plants]
    return _transfer_poles(batch_of(plants), batch_of([controller]))


def _transfer_poles(plants: TransferBatch, controller: TransferBatch) -> list[ComplexArray]:
    poles: dict[int, ComplexArray] = {}
    for rows, loops in TransferLoops.groups(plants, controller):
        if loops.delay.any():
            for part, lifted in DelayLoops.groups(loops):
                poles.update(zip(rows[part], lifted.poles, strict=True))
        else:
            poles.update(zip(rows, roots(loops.characteristic), strict=True))
    if len(poles) < len(plants):
        raise InputError(ILL_POSED)
    return [poles[row] for row in range(len(plants))]


def batch_of(systems: Sequence[Any]) -> TransferBatch:
    return TransferBatch.of([Transfer.of(system) for system in systems])


def require_time_for_polynomials(systems: Iterable[control.LTI | DelayedSystem], deadline: Deadline) -> None:
    """Refuses to start on the exact transfer functions of large models, which cannot be interrupted."""
    rational = (system.sys if isinstance(system, DelayedSystem) else system for system in systems)
    seconds = _CONVERSION_SECONDS * sum((system.nstates or 0) ** 4 for system in rational)
    if seconds > deadline.remaining + GRACE:
        raise InputError(
            "Limits, noise, dead time and an ideal derivative need the plant's transfer function, which can take "
            f"{seconds:.0f} s to find for so many states. Raise time_limit, or reduce the model."
        )


def run_linear(
    plants: Sequence[Any], controller: control.LTI, scenario: Scenario, deadline: Deadline | None = None
) -> list[Simulation]:
    """One run from rest for each of these systems."""
    with np.errstate(all="ignore"):
        if all(needs_state_space(plant, controller, scenario) for plant in plants):
            return [_state_run(plant, controller, scenario) for plant in plants]
        return _transfer_runs(plants, controller, scenario, deadline)


def _state_loop(plant: control.LTI, controller: control.LTI) -> StateLoop:
    return StateLoop.of(as_state_space(plant, "plant"), as_state_space(controller, "controller"))


def _state_run(plant: control.LTI, controller: control.LTI, scenario: Scenario) -> Simulation:
    loop = _state_loop(plant, controller)
    if is_stable(loop.poles):
        return _exact_runs([plant], DrivenLoops.of_state_loop(loop), scenario)[0]
    return _unstable_state_run(plant, loop, scenario)


def _transfer_runs(
    plants: Sequence[Any], controller: control.LTI, scenario: Scenario, deadline: Deadline | None
) -> list[Simulation]:
    require_time_for_polynomials(plants, deadline or NEVER)
    batch, controllers = batch_of(plants), batch_of([controller])
    runs: dict[int, Simulation] = {}
    poles = _transfer_poles(batch, controllers)
    stable = np.array([is_stable(each) for each in poles])
    for rows, loops in TransferLoops.groups(batch, controllers):
        exact = stable[rows] & (loops.delay == 0) & scenario.keeps_linear
        if exact.any():
            driven = DrivenLoops.of_transfers(loops[exact], np.array([poles[row] for row in rows[exact]]))
            runs.update(
                zip(rows[exact], _exact_runs([plants[row] for row in rows[exact]], driven, scenario), strict=True)
            )
    if rest := [row for row in range(len(plants)) if row not in runs]:
        stepped = run_stepped(batch[rest], controllers, scenario, deadline)
        time = np.concatenate([[0], stepped.time, [scenario.duration]])
        for index, row in enumerate(rest):
            signals = np.pad([stepped.error[index], stepped.control[index]], [(0, 0), (1, 1)], mode="edge")
            notes = [] if stable[row] else [_UNSTABLE]
            if not stepped.converged and stable[row]:
                notes.append(f"The scores still changed at {len(stepped.time):,} time steps. Shorten the scenario.")
            scores = {name: float(values[index]) for name, values in stepped.scores.items()}
            runs[row] = _simulation(plants[row], scenario, time, signals, scores, notes)
    return [runs[row] for row in range(len(plants))]


def _exact_runs(plants: Sequence[Any], loops: DrivenLoops, scenario: Scenario) -> list[Simulation]:
    stretches: list[list[Array]] = [[] for _ in plants]

    def record(pieces: Pieces) -> None:
        # The last sample comes just before the block's end, so that it is on this side of an event.
        time = np.column_stack([pieces.start, pieces.start[:, -1] + (1 - 1e-6) * pieces.width[:, -1]])
        samples = np.concatenate([time[None], np.concatenate([pieces.left, pieces.right[..., -1:]], axis=2)])
        for index, row in enumerate(pieces.rows):
            stretches[row].append(samples[:, index])

    scores = loops.scores(scenario, record)
    runs = []
    for row, plant in enumerate(plants):
        samples = np.hstack(stretches[row])
        samples[0, -1] = scenario.duration
        own = {name: float(values[row]) for name, values in scores.items()}
        runs.append(_simulation(plant, scenario, samples[0], samples[1:], own, []))
    return runs


def _unstable_state_run(plant: control.LTI, loop: StateLoop, scenario: Scenario) -> Simulation:
    order, steps = len(loop.a), 512
    a = np.block([[loop.a, loop.b @ loop.spread], [np.zeros((2, order + 2))]])[None]
    c, state, samples = np.hstack([loop.c, loop.d @ loop.spread]), np.zeros((1, order + 2)), []
    events = np.array(scenario.breakpoints)
    for begin, end, *inputs in zip(events, events[1:], *scenario_inputs(scenario, events), strict=False):
        state[0, order:], step = inputs, np.array([(end - begin) / steps])
        transition = increments(a, step, np.maximum(np.abs(loop.poles).max(), 1 / step)) + np.eye(order + 2)
        states = trajectory(transition, state, steps)
        samples.append(np.vstack([np.linspace(begin, end, steps + 1), c @ states[0].T])[:, :-1])
        state = states[:, -1]
    time, signals = np.hstack(samples)[0], np.hstack(samples)[1:]
    signals[:, np.logical_or.accumulate(~(np.abs(signals) < 1e12).all(axis=0))] = np.nan
    return _simulation(plant, scenario, time, signals, dict.fromkeys(TIME_SCORES, np.inf), [_UNSTABLE])


def _simulation(
    plant: Any, scenario: Scenario, time: Array, samples: Array, scores: dict[str, float], notes: list[str]
) -> Simulation:
    """From samples of the errors and then the controls, which are NaN once the run has diverged."""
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
    settled = (
        _UNSTABLE not in notes and diverged_at is None and np.abs(errors[:, time >= 0.95 * time[-1]]).max() <= band
    )
    scores = {name: scores[name] for name in TIME_SCORES}
    return Simulation(
        time,
        signals,
        scores,
        diverged_at=diverged_at,
        settled=bool(settled),
        notes=tuple(notes),
        unstable=_UNSTABLE in notes,
    )
