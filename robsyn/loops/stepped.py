"""The scores and the runs of loops that go through the fixed-step engine."""

from collections.abc import Collection, Iterable

import numpy as np

from robsyn.loops.base import Run
from robsyn.loops.response.fixed_step import SteppedRuns, run_stepped
from robsyn.loops.response.oscillation import Trace, lasting_at_limits, meets_limits_late
from robsyn.loops.response.stepped_loops import SteppedLoops
from robsyn.models.scenario import Scenario
from robsyn.support.arrays import Array, Rows
from robsyn.support.deadline import Deadline


@np.errstate(all="ignore")
def stepped_scores(
    loops: SteppedLoops, names: Collection[str], scenario: Scenario, deadline: Deadline
) -> dict[str, Array]:
    """The scores in time of loops that are stable without limits, and the incidents, which are infinite for none."""
    runs = run_stepped(loops, scenario, deadline)
    lost = np.isnan(runs.errors[:, 0])
    scores = runs.scores | {
        "diverged_at": np.where(lost[:, -1], runs.time[lost.argmax(axis=1)], np.inf),
        "unresolved_at": np.where(lost[:, -1] | runs.converged, np.inf, len(runs.time)),
    }

    def rerun(rows: Rows, other: Scenario) -> list[Trace]:
        again = run_stepped(loops[rows], other, deadline)
        return [(again.time, errors) for errors in again.errors]

    if "oscillates_from" in names:
        limited, traces = meets_limits_late(scenario, runs.time, runs.controls), [(runs.time, e) for e in runs.errors]
        scores["oscillates_from"] = lasting_at_limits(scenario, traces, limited, rerun)
    return scores


def stepped_runs(loops: SteppedLoops, scenario: Scenario, deadline: Deadline, stable: Iterable[bool]) -> list[Run]:
    runs, found = run_stepped(loops, scenario, deadline), []
    unresolved = 0 if runs.converged else len(runs.time)
    for row, calm in enumerate(stable):
        scores = {name: float(each[row]) for name, each in runs.scores.items()}
        found.append(Run(*_samples(runs, row, scenario), scores, bool(calm), unresolved))
    return found


def _samples(runs: SteppedRuns, row: int, scenario: Scenario) -> tuple[Array, Array]:
    """The means, and the start of each step in which a control peaks or an event comes, as a mean hides a kick."""
    means, kicks, step = np.vstack([runs.errors[row], runs.controls[row]]), runs.kicks[row], 2 * runs.time[0]
    events = np.searchsorted(runs.time, scenario.breakpoints[:-1]).clip(max=len(runs.time) - 1)
    at = np.union1d(events, np.abs(kicks).argmax(axis=1))
    is_known = np.isfinite(kicks[:, at]) & np.isfinite(runs.controls[row][:, at])
    starts = np.vstack([runs.errors[row][:, at], np.where(is_known, kicks[:, at], runs.controls[row][:, at])])
    time = np.append(np.insert(runs.time, at, at * step), scenario.duration)
    return time, np.column_stack([np.insert(means, at, starts, axis=1), means[:, -1]])
