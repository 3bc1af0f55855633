"""The scores that describe the shape of a scenario's response."""

import numpy as np

from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array

SETTLING_BAND = 0.02
# The shares of a step that are still to go when its rise begins and ends.
RISE_LEVELS = np.array([0.9, 0.1])
# An offset below this share of the response is what rounding leaves of an integrator, and counts as none.
NO_OFFSET = 1e-10


def setpoint_steps(scenario: Scenario, start: float) -> Array:
    """The step of the set-point at the beginning of each stretch between the scenario's events."""
    levels = scenario.setpoint.at(scenario.breakpoints[:-1], before=start)
    steps = np.diff(levels, prepend=start)
    return np.where(np.abs(steps) > 1e-9 * np.abs(levels), steps, 0.0)


def shape_scores(scenario: Scenario, time: Array, error: Array, control: Array, start: float) -> dict[str, Array]:
    """The scores in time other than the integrals, from samples with one run a row.

    Each set-point step is judged against its own size, up to the scenario's next event, and the worst counts.
    With no step, the settling time is that of the largest error. `start` is the output before the run.
    """
    overshoot, undershoot, settling, rise = np.zeros((4, len(error)))
    events, steps = scenario.breakpoints, setpoint_steps(scenario, start)
    for begin, end, step in zip(events[:-1], events[1:], steps, strict=True):
        window = (time >= begin) & ((time < end) | (end == scenario.duration))
        if not window.any() or (steps.any() and not step):
            continue
        part = error[:, window]
        if step:
            overshoot = np.maximum(overshoot, 100 * (-part / step).max(axis=1))
            before = error[:, window.argmax() - 1] if window.argmax() else np.zeros(len(error))
            to_go = np.column_stack([before + step, part]) / step
            undershoot = np.maximum(undershoot, per_cent(to_go.max(axis=1) - to_go[:, 0]))
            instants = np.append(begin, time[window])
            rise = np.maximum(rise, rise_time(*(first_arrival(instants, to_go, level) for level in RISE_LEVELS)))
        size = np.full(len(part), abs(step)) if step else np.abs(error).max(axis=1)
        settling = np.maximum(settling, last_exit(time[window] - begin, np.abs(part), SETTLING_BAND * size))
    return {
        "overshoot": overshoot,
        "settling_time": settling,
        "peak_control": np.abs(control).max(axis=1),
        "steady_error": np.abs(error[:, -1]),
        "rise_time": rise,
        "undershoot": undershoot,
    }


def per_cent(excess: Array) -> Array:
    """A share of a step in per cent, or zero if it is negative or only rounding."""
    return np.where(excess > NO_OFFSET, 100 * excess, 0.0)


def rise_time(begins: Array, ends: Array) -> Array:
    """Infinite for a rise that does not end."""
    return ends - np.where(np.isfinite(ends), begins, 0)


def first_arrival(time: Array, values: Array, level: Array | float) -> Array:
    """When each row first falls to its level: infinite if it never does."""
    excess = values - np.reshape(level, (-1, 1))
    rows, first = np.arange(len(values)), (excess <= 0).argmax(axis=1)
    previous = np.maximum(first - 1, 0)
    above, below = excess[rows, previous], excess[rows, first]
    share = np.divide(above, above - below, out=np.zeros(len(values)), where=first > 0)
    return np.where(below <= 0, time[previous] + share * (time[first] - time[previous]), np.inf)


def last_exit(time: Array, size: Array, band: Array) -> Array:
    """When each row last falls into its band: zero if it never left, infinite if it ends outside."""
    outside = size > band[:, None]
    rows, last = np.arange(len(size)), size.shape[1] - 1 - outside[:, ::-1].argmax(axis=1)
    following = np.minimum(last + 1, size.shape[1] - 1)
    drop = size[rows, last] - size[rows, following]
    share = np.divide(size[rows, last] - band, drop, out=np.zeros(len(size)), where=drop > 0)
    crossing = time[last] + share * (time[following] - time[last])
    return np.where(outside[:, -1], np.inf, np.where(outside.any(axis=1), crossing, 0.0))
