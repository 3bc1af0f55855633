"""The scores that describe the shape of a scenario's response."""

import numpy as np

from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array

SETTLING_BAND = 0.02


def setpoint_steps(scenario: Scenario, start: float) -> Array:
    """The step of the set-point at the beginning of each stretch between the scenario's events."""
    levels = scenario.setpoint.at(scenario.breakpoints[:-1], before=start)
    steps = np.diff(levels, prepend=start)
    return np.where(np.abs(steps) > 1e-9 * np.abs(levels), steps, 0.0)


def shape_scores(scenario: Scenario, time: Array, error: Array, control: Array, start: float) -> dict[str, Array]:
    """Overshoot, settling time, peak control and final error, from samples with one run a row.

    Each set-point step is judged against its own size, up to the scenario's next event, and the worst counts.
    With no step, the settling time is that of the largest error. `start` is the output before the run.
    """
    overshoot, settling = np.zeros(len(error)), np.zeros(len(error))
    events, steps = scenario.breakpoints, setpoint_steps(scenario, start)
    for begin, end, step in zip(events[:-1], events[1:], steps, strict=True):
        window = (time >= begin) & ((time < end) | (end == scenario.duration))
        if not window.any() or (steps.any() and not step):
            continue
        part = error[:, window]
        if step:
            overshoot = np.maximum(overshoot, 100 * (-part / step).max(axis=1))
        size = np.full(len(part), abs(step)) if step else np.abs(error).max(axis=1)
        settling = np.maximum(settling, last_exit(time[window] - begin, np.abs(part), SETTLING_BAND * size))
    return {
        "overshoot": overshoot,
        "settling_time": settling,
        "peak_control": np.abs(control).max(axis=1),
        "steady_error": np.abs(error[:, -1]),
    }


def last_exit(time: Array, size: Array, band: Array) -> Array:
    """When each row last falls into its band: zero if it never left, infinite if it ends outside."""
    outside = size > band[:, None]
    rows, last = np.arange(len(size)), size.shape[1] - 1 - outside[:, ::-1].argmax(axis=1)
    following = np.minimum(last + 1, size.shape[1] - 1)
    drop = size[rows, last] - size[rows, following]
    share = np.divide(size[rows, last] - band, drop, out=np.zeros(len(size)), where=drop > 0)
    crossing = time[last] + share * (time[following] - time[last])
    return np.where(outside[:, -1], np.inf, np.where(outside.any(axis=1), crossing, 0.0))
