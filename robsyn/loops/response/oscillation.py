"""Tells an oscillation that lasts from one that dies out, by holding the scenario where it is and running on."""

from collections.abc import Callable, Sequence

import numpy as np

from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array, Rows

# The times of a run and its error. The error ends early, or is NaN, where the run diverged or met the time limit.
Trace = tuple[Array, Array]

# A swing below this share of the run's largest error is as small as the solver's own.
_SMALLEST_SWING = 1e-3
# The ends of a stretch in which a swing is looked for, as shares of its length.
_WINDOWS = (2 / 3, 1 / 3, 1 / 6)
# A swing is suspect unless it halves from one half of a window to the other. It is then followed for this many
# periods, and lasts if the final ten keep this share of the swing of the ten before.
_SUSPECT, _PERIODS, _LASTING = 0.5, 40, 0.9
_FEWEST_SAMPLES, _MOST_STRETCHES = 8, 8


def lasting_oscillations(
    scenario: Scenario, traces: Sequence[Trace], rerun: Callable[[Rows, Scenario], Sequence[Trace]], floor: float = 0
) -> Array:
    """For each run, when a stretch begins in which it swings without dying out; infinite if there is none.

    `rerun` runs these rows in another scenario. Swings below `floor` are rounding.
    """
    found = np.full(len(traces), np.inf)
    if scenario.noise:
        traces = rerun(np.arange(len(traces)), scenario.held(scenario.duration, scenario.duration))
    floors = [floor + _SMALLEST_SWING * np.abs(np.nan_to_num(error)).max(initial=0) for _, error in traces]
    events, followed = scenario.breakpoints, 0
    for begin, end in zip(events[-2::-1], events[:0:-1], strict=True):
        periods = np.array([_suspect_period(*run, begin, end) for run in zip(traces, floors, strict=True)])
        rows = np.flatnonzero((periods > 0) & np.isinf(found))
        if not rows.size:
            continue
        longer = begin + max(2 * (end - begin), _PERIODS * periods[rows].max())
        for row, trace in zip(rows, rerun(rows, scenario.held(begin, longer)), strict=True):
            lost = not len(trace[0]) or trace[0][-1] < 0.99 * longer or np.isnan(trace[1][-1])
            if lost or _period(trace, floors[row], (begin + longer) / 2, longer, _LASTING):
                found[row] = begin
        if (followed := followed + 1) == _MOST_STRETCHES:
            break
    return found


def _suspect_period(trace: Trace, floor: float, begin: float, end: float) -> float:
    periods = (_period(trace, floor, end - share * (end - begin), end, _SUSPECT) for share in _WINDOWS)
    return next(filter(None, periods), 0.0)


def _period(trace: Trace, floor: float, begin: float, end: float, kept: float) -> float:
    """Roughly the period of an error that goes back and forth in this window, and keeps that share of its swing."""
    time, error = trace
    earlier, later = (error[(time >= a) & (time < a + (end - begin) / 2)] for a in (begin, (begin + end) / 2))
    if min(len(earlier), len(later)) < _FEWEST_SAMPLES or not np.ptp(later) > max(floor, kept * np.ptp(earlier)):
        return 0.0
    whole = np.concatenate([earlier, later])
    swings = np.abs(np.diff(whole)).sum() / np.ptp(whole)
    return float(2 * (end - begin) / swings) if swings > 1.5 else 0.0
