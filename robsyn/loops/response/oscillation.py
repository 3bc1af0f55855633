"""Tells an oscillation or a drift that lasts from one that dies out, by holding the scenario and running on."""

from collections.abc import Callable, Sequence

import numpy as np

from robsyn.models.drive import at_limits
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array, Mask, Rows

# The times of a run and its error. The error ends early, or is NaN, where the run diverged or met the time limit.
Trace = tuple[Array, Array]
Rerun = Callable[[Rows, Scenario], Sequence[Trace]]

# A swing below this share of the run's largest error is as small as the solver's own.
_SMALLEST_SWING = 1e-3
# The ends of a stretch in which a swing is looked for, as shares of its length.
_WINDOWS = (2 / 3, 1 / 3, 1 / 6)
# A swing is suspect unless it halves from one half of a window to the other. It is then followed for this many
# periods, and lasts if the final ten keep this share of the swing of the ten before.
_SUSPECT, _PERIODS, _LASTING = 0.5, 40, 0.9
_FEWEST_SAMPLES, _MOST_STRETCHES = 8, 8
# An error that is not on its way out at the end is followed to these multiples of the duration, until it is.
_HORIZONS = (4, 16, 64, 256)
# Swings that have grown by this factor need no longer run. Beats between decaying modes stay well below it.
_BUILT_UP = 10
# An output that nothing excites still moves by rounding, which is below this share of the other outputs.
_ROUNDING = 1e-9


def meets_limits_late(scenario: Scenario, time: Array, controls: Array) -> Mask:
    """Which runs are at a limit in the last two thirds of some stretch between events."""
    late = np.interp(time, scenario.breakpoints, np.arange(len(scenario.breakpoints))) % 1 > 1 / 3
    return np.asarray(at_limits(scenario, controls[:, :, late]).any(axis=1))


def lasting_at_limits(scenario: Scenario, traces: Sequence[Trace], limited: Mask, rerun: Rerun) -> Array:
    """`lasting_oscillations` of linear loops, whose errors have a row for each output, tracked or not.

    A stable loop can only keep swinging by meeting its limits, so only the `limited` runs are followed.
    """
    found, outputs = np.full(len(traces), np.inf), len(scenario.channels.outputs)
    runs = np.flatnonzero(limited & [np.isfinite(errors[0, -1]) for _, errors in traces])
    followed = [traces[run] for run in runs.tolist()]

    def rerun_outputs(rows: Rows, other: Scenario) -> list[Trace]:
        wanted, places = np.unique(runs[rows // outputs], return_inverse=True)
        again = rerun(wanted, other)
        return [(again[place][0], again[place][1][row % outputs]) for place, row in zip(places, rows, strict=True)]

    if each := [(time, error) for time, errors in followed for error in errors]:
        floor = _ROUNDING * min(np.abs(errors).max() for _, errors in followed) * (outputs > 1)
        found[runs] = lasting_oscillations(scenario, each, rerun_outputs, floor).reshape(-1, outputs).min(axis=1)
    return found


def lasting_oscillations(scenario: Scenario, traces: Sequence[Trace], rerun: Rerun, floor: float = 0) -> Array:
    """For each run, when a stretch begins in which it swings without dying out or runs away; else infinite.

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
            if _lost(trace, longer) or _period(trace, floors[row], (begin + longer) / 2, longer, _LASTING):
                found[row] = begin
        if (followed := followed + 1) == _MOST_STRETCHES:
            break
    astray = [row for row, run in enumerate(traces) if np.isinf(found[row]) and _astray(run, floors[row], *events[-2:])]
    found[_runaways(scenario, astray, floors, rerun)] = events[-2]
    return found


def _runaways(scenario: Scenario, rows: list[int], floors: list[float], rerun: Rerun) -> list[int]:
    """Those of these runs whose error diverges, never levels off or keeps swinging, when the last levels are held.

    An earlier level may be too much for the input on purpose, so only the last is held. Swings that grow at a limit
    also slow down, so no number of periods would show them.
    """
    begin, found = scenario.breakpoints[-2], list[int]()
    for end in scenario.duration * np.array(_HORIZONS):
        if not rows:
            break
        runs = dict(zip(rows, rerun(np.array(rows), scenario.held(begin, end)), strict=True))
        found += [row for row in rows if _lost(runs[row], end) or _builds_up(runs[row], begin)]
        rows = [row for row in rows if row not in found and _astray(runs[row], floors[row], begin, end)]
    for row in rows:
        # An approach to a steady state gains less and less each time that the run is made four times as long.
        gains = np.diff([_largest(runs[row], end * share / 4, end * share) for share in (1 / 16, 1 / 4, 1)])
        if gains[1] > max(gains[0], floors[row]) or _period(runs[row], floors[row], end / 2, end, _LASTING):
            found.append(row)
    return found


def _astray(trace: Trace, floor: float, begin: float, end: float) -> bool:
    """Whether the error still moves late in this stretch, and either grows there or has not halved."""
    time, error = trace
    late = end - (end - begin) / 3
    tail = error[time >= late]
    if not tail.size or not np.ptp(tail) > floor:
        return False
    grows = abs(tail[-1]) > abs(tail[0]) + floor
    return bool(grows or np.abs(tail).max() > _SUSPECT * _largest(trace, begin, end))


def _builds_up(trace: Trace, begin: float) -> bool:
    """Whether the swings from this time on have grown tenfold, each larger than the one before."""
    error = trace[1][trace[0] >= begin]
    # The first and the last swing are cut short.
    peaks = np.maximum.reduceat(np.abs(error), np.flatnonzero(np.diff(error > 0, prepend=error[0] <= 0)))[1:-1]
    return bool(len(peaks) > 2 and (np.diff(peaks) > 0).all() and peaks[-1] > _BUILT_UP * peaks[0])


def _largest(trace: Trace, begin: float, end: float) -> float:
    time, error = trace
    return float(np.abs(error[(time >= begin) & (time <= end)]).max(initial=0))


def _lost(trace: Trace, end: float) -> bool:
    return not len(trace[0]) or trace[0][-1] < 0.99 * end or bool(np.isnan(trace[1][-1]))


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
