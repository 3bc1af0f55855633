"""The scores that describe the shape of a scenario's response."""

from collections.abc import Callable

import numpy as np

from robsyn.models.drive import setpoints
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array

SETTLING_BAND = 0.02
# The shares of a step that are still to go when its rise begins and ends.
RISE_LEVELS = np.array([0.9, 0.1])
# An offset below this share of the response is what rounding leaves of an integrator, and counts as none.
NO_OFFSET = 1e-10


def setpoint_steps(scenario: Scenario, start: Array, before: float = 0.0) -> Array:
    """The steps of the set-points as each stretch between events begins, indexed [stretch, run, tracked output].

    The first is from `start`, the outputs before each run. A set-point is `before` until its schedule begins.
    """
    levels = setpoints(scenario, np.array(scenario.breakpoints[:-1]), before)[:, None] + 0 * start
    steps = np.diff(levels, axis=0, prepend=start[None])
    return np.where(np.abs(steps) > 1e-9 * np.abs(levels), steps, 0.0)[:, :, list(scenario.channels.tracked)]


def settling_bands(steps: Array, largest_errors: Callable[[], Array]) -> Array:
    """The band for each of those steps. It is infinite in a stretch that is not judged, as other stretches have steps.

    An output that is not stepped is judged against the largest step beside it, and a run without any step against its
    largest error.
    """
    sizes = np.where(steps != 0, np.abs(steps), np.abs(steps).max(axis=2, keepdims=True))
    sizes[sizes == 0] = np.inf
    if (unstepped := ~steps.any(axis=(0, 2))).any():
        sizes[:, unstepped] = largest_errors()[unstepped, None]
    return np.asarray(SETTLING_BAND * sizes)


def shape_scores(
    scenario: Scenario, time: Array, errors: Array, controls: Array, start: Array, before: float = 0.0
) -> dict[str, Array]:
    """The scores in time other than the integrals, from samples that are indexed [run, channel, time].

    Each set-point step is judged on its own output and against its own size, up to the scenario's next event, and the
    worst counts. `start` and `before` are as for `setpoint_steps`.
    """
    errors, events = errors[:, list(scenario.channels.tracked)], scenario.breakpoints
    steps, shape = setpoint_steps(scenario, start, before), errors.shape[:2]
    bands = settling_bands(steps, lambda: np.abs(errors).max(axis=(1, 2)))
    # From here on each output of each run is a row.
    error, (overshoot, undershoot, settling, rise) = errors.reshape(-1, len(time)), np.zeros((4, steps[0].size))
    for begin, end, each, band in zip(events[:-1], events[1:], steps, bands, strict=True):
        window = (time >= begin) & ((time < end) | (end == scenario.duration))
        if not window.any() or np.isinf(band).all():
            continue
        part = error[:, window]
        settling = np.maximum(settling, last_exit(time[window] - begin, np.abs(part), band.ravel()))
        if (rows := np.flatnonzero(each)).size:
            step, instants = each.reshape(-1, 1)[rows], np.append(begin, time[window])
            left = error[rows, window.argmax() - 1, None] if window.argmax() else 0
            to_go = np.hstack([left + step, part[rows]]) / step
            arrivals = (first_arrival(instants, to_go, level) for level in RISE_LEVELS)
            overshoot[rows] = np.maximum(overshoot[rows], -100 * to_go[:, 1:].min(axis=1))
            undershoot[rows] = np.maximum(undershoot[rows], per_cent(to_go.max(axis=1) - to_go[:, 0]))
            rise[rows] = np.maximum(rise[rows], rise_time(*arrivals))
    return {
        "overshoot": overshoot.reshape(shape).max(axis=1),
        "settling_time": settling.reshape(shape).max(axis=1),
        "peak_control": np.abs(controls).max(axis=(1, 2)),
        "steady_error": np.abs(errors[:, :, -1]).max(axis=1),
        "rise_time": rise.reshape(shape).max(axis=1),
        "undershoot": undershoot.reshape(shape).max(axis=1),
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
