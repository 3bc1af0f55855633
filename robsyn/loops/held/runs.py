"""Sampled loops in a scenario. The plant moves exactly, also where something steps between two samples."""

from collections.abc import Sequence

import numpy as np

from robsyn import limits
from robsyn.errors import RunTooLong
from robsyn.loops.base import Run
from robsyn.loops.held.plant import SAME_INSTANT, HeldPlant, whole_if_near
from robsyn.loops.response.pieces import Cubic, Pieces, Tally
from robsyn.loops.response.transients import shape_scores
from robsyn.loops.scores import TIME_SCORES
from robsyn.models.difference_equations import DifferenceEquations
from robsyn.models.drive import noise_levels, noise_samples, scenario_inputs, setpoints
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline, OutOfTime

# A run has at least this many pieces, so that its plot is smooth.
_LEAST_PIECES = 400
# Where each piece is recorded: more densely if there are no more than so many. The last is just before a jump.
_DENSE, _SPARSE, _FEW_PIECES = np.append(np.arange(8) / 8, 1 - 1e-6), np.array([0, 1 - 1e-6]), 10_000
_DIVERGED = 1e9  # times the error that the inputs explain


def run_held(
    plants: Sequence[HeldPlant], controller: DifferenceEquations, scenario: Scenario, deadline: Deadline
) -> list[Run]:
    """A run for each of these plants, which have one order."""
    count = int(min(np.ceil(scenario.duration / controller.period - SAME_INSTANT), 1e18)) or 1
    limits.check_limit("The number of the controller's samples in the scenario", count, limits.CONTROLLER_SAMPLES)
    try:
        states, controls = _at_samples(plants, controller, scenario, count, deadline)
    except OutOfTime:
        raise RunTooLong(
            f"The scenario's {count:,} samples take more than {deadline.time_limit:.3g} s. Raise time_limit or "
            "shorten the duration."
        ) from None
    return [
        _run(plant, scenario, controller.period, states[:, row], controls[:, row]) for row, plant in enumerate(plants)
    ]


def _load_steps(scenario: Scenario, period: float) -> list[tuple[float, Array]]:
    """When the load steps between two samples, in periods, and by how much."""
    events = np.array(scenario.breakpoints[:-1])
    jumps = np.diff(scenario_inputs(scenario, events)[1], axis=0, prepend=0)
    return [
        (time, jump)
        for time, jump in zip(whole_if_near(events / period), jumps, strict=True)
        if jump.any() and time % 1
    ]


def _at_samples(
    plants: Sequence[HeldPlant], controller: DifferenceEquations, scenario: Scenario, count: int, deadline: Deadline
) -> tuple[Array, Array]:
    """The undelayed plants' states and the controls, indexed [sample, plant, entry]."""
    instants, rows, order = (
        (np.arange(count) + SAME_INSTANT) * controller.period,
        np.arange(len(plants)),
        plants[0].order,
    )
    (target, load), setpoint = scenario_inputs(scenario, instants), setpoints(scenario, instants)
    outputs, inputs = len(plants[0].output), len(plants[0].rates) - order
    added = setpoint - target + noise_samples(scenario, count)
    maps, lags = np.array([np.vstack(plant.sampled) for plant in plants]), np.array([plant.lag for plant in plants])
    kicks: dict[int, Array] = {}
    for time, jump in _load_steps(scenario, controller.period):
        kicks[int(time)] = kicks.get(int(time), 0) + np.array([_kick(plant, time % 1, jump) for plant in plants])
    states, controls = np.zeros((count + 1, len(plants), order)), np.zeros((count, len(plants), inputs))
    readings, own = np.zeros((count + lags.max(), len(plants), outputs)), np.zeros((len(plants), controller.order))
    states[0], readings[0] = map(np.array, zip(*(plant.start(scenario) for plant in plants), strict=True))
    for k in deadline.checked(range(count)):
        controls[k], own = controller.step(own, setpoint[k], readings[k] + added[k])
        moved = np.vecdot(maps, np.hstack([states[k], controls[k] + load[k]])[:, None]) + kicks.get(k, 0)
        states[k + 1], readings[k + lags, rows] = states[k] + moved[:, :order], moved[:, order:]
    return states, controls


def _kick(plant: HeldPlant, offset: float, jump: Array) -> Array:
    """What a jump of the loads at this offset adds to the period's last state, and to its reading."""
    step = np.pad(jump, (plant.order, 0))
    at_end, at_reading = step + plant.increments(np.array([1 - offset, max(plant.share - offset, 0)])) @ step
    return np.concatenate([at_end[: plant.order], plant.output @ at_reading * (plant.share > offset + SAME_INSTANT)])


def _output(plant: HeldPlant, scenario: Scenario, period: float, states: Array, controls: Array) -> tuple[Array, Cubic]:
    """Times in periods, among them every sample and event, and the undelayed output from each to the next."""
    count, events = len(controls), whole_if_near(np.array(scenario.breakpoints) / period)
    extra = np.concatenate([events, events - plant.delay])
    extra = np.concatenate([extra, np.floor(extra) + plant.share])
    edges = np.union1d(np.arange(count + 1), whole_if_near(extra[(extra > 0) & (extra < count)]))
    edges = edges[np.diff(edges, prepend=-1) > SAME_INSTANT]
    lengths, samples = np.diff(edges), edges.astype(int)
    held = controls[samples[:-1]] + scenario_inputs(scenario, (edges[:-1] + lengths / 2) * period)[1]
    states, inside = states[samples], np.flatnonzero(edges % 1)
    for index, increment in zip(inside, plant.increments(lengths[inside - 1]), strict=True):
        states[index] = states[index - 1] + increment[: plant.order] @ np.append(states[index - 1], held[index - 1])
    offsets = plant.offsets(max(_LEAST_PIECES // count, 1))
    offsets = np.union1d(offsets[np.abs(offsets - plant.share) > SAME_INSTANT], [0, plant.share, 1])
    begins, ends = np.hstack([states[:-1], held]), np.hstack([states[1:], held])
    # A stretch that ends before an offset has its last value there.
    early = offsets < lengths[:, None] - SAME_INSTANT
    value, slope = (
        np.where(early, begins @ maps.transpose(1, 2, 0), (maps[0] @ ends.T)[:, :, None])
        for maps in plant.between_samples(offsets)
    )
    kept = early[:, :-1]
    times = np.append((edges[:-1, None] + offsets[:-1])[kept], count)
    widths = np.diff(times)
    left, right, left_slope, right_slope = (
        each[:, kept] for pair in (value, slope) for each in (pair[..., :-1], pair[..., 1:])
    )
    return times, Cubic(left, right, left_slope * widths, right_slope * widths)


def _errors(plant: HeldPlant, scenario: Scenario, period: float, states: Array, controls: Array) -> tuple[Array, Cubic]:
    """The same in the scenario's time, for the error."""
    times, output = _output(plant, scenario, period, states, controls)
    events = np.array(scenario.breakpoints)
    waiting = np.union1d(np.arange(min(plant.lag, len(controls))), whole_if_near(events / period))
    waiting = waiting[waiting < plant.delay - SAME_INSTANT]
    times = whole_if_near(np.concatenate([waiting, times + plant.delay])) * period
    places = np.minimum(np.searchsorted(times, events - 2 * SAME_INSTANT * period), len(times) - 1)
    times[places] = events
    times = times[: max(places[-1], 1) + 1]
    left, right, *slopes = (
        np.pad(-each, [(0, 0), (len(waiting), 0)])[:, : len(times) - 1] for each in vars(output).values()
    )
    target = scenario_inputs(scenario, (times[:-1] + times[1:]) / 2)[0].T
    return times, Cubic(left + target, right + target, *slopes)


def _run(plant: HeldPlant, scenario: Scenario, period: float, states: Array, controls: Array) -> Run:
    times, error = _errors(plant, scenario, period, states, controls)
    starts, widths, outputs = times[:-1], np.diff(times), len(error.left)
    shares = _DENSE if len(starts) <= _FEW_PIECES else _SPARSE
    time = np.append((starts[:, None] + widths[:, None] * shares).ravel()[:-1], scenario.duration)
    errors = np.polyval(error.coefficients()[..., None], shares).reshape(outputs, -1)
    errors[:, -1] = error.right[:, -1]
    held = controls[np.minimum((starts + widths / 2) // period, len(controls) - 1).astype(int)]
    samples = np.vstack([errors, np.repeat(held.T, len(shares), axis=1)])
    lost = np.logical_or.accumulate(~(np.abs(errors) <= _DIVERGED * _explained(scenario, time, errors)).all(axis=0))
    if lost[-1]:
        return Run(time, np.where(lost, np.nan, samples), dict.fromkeys(TIME_SCORES, np.inf))
    tracked = list(scenario.channels.tracked)
    integrals, rows = Tally(1, ("iae", "ise", "itae")), np.zeros(len(tracked), dtype=int)
    start, width = (np.broadcast_to(each, (len(rows), len(starts))) for each in (starts, widths))
    ends = {name: each[None, tracked] for name, each in vars(error).items()}
    integrals.add(Pieces(rows, start, width, resolved=rows == 0, **ends), 0)
    scores = shape_scores(scenario, time, errors[None], samples[None, outputs:], plant.start(scenario)[1][None])
    scores |= {name: getattr(integrals, name) for name in integrals.measures}
    return Run(time, samples, {name: float(values.max()) for name, values in scores.items()})


def _explained(scenario: Scenario, time: Array, errors: Array) -> float:
    """The size of error that the inputs explain. That of a load or a start has no scale, so its early part counts."""
    target, load = scenario_inputs(scenario, time)
    first = (errors != 0).any(axis=0).argmax()
    since = max(first, load.any(axis=1).argmax())
    early = np.abs(errors[:, : since + len(time) // 8 + 1]).max() if load.any() or scenario.start else 0
    return float(np.fmin(np.abs(target).max() + noise_levels(scenario).max() + early, 1e90))
