"""Loops of any size, computed in state space one at a time."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from robsyn.loops.base import Loops, Run, exact_runs
from robsyn.loops.driven import DrivenLoops
from robsyn.loops.frequency import state_margins
from robsyn.loops.norms import hinf_norm
from robsyn.loops.response.march import increments, trajectory
from robsyn.loops.response.stepped_loops import SteppedLoops
from robsyn.loops.scores import FLOORS, LOAD_SCORES, NORMS, OF_RUNS, TIME_SCORES, columns, unstable_scores
from robsyn.loops.state import StateLoop
from robsyn.loops.step_scores import state_step_scores
from robsyn.loops.stepped import stepped_runs, stepped_scores
from robsyn.loops.weighted_states import state_norm
from robsyn.models.drive import driving_inputs
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario
from robsyn.models.weights import Weighting
from robsyn.numerics.stability import abscissa, is_stable
from robsyn.numerics.timebase import CONTINUOUS
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.deadline import NEVER, Deadline

# Loops of up to this many states take a few milliseconds each, and so go to a worker in batches.
FEW_STATES = 24
_UNSTABLE_STEPS, _DIVERGED = 512, 1e12
_PEAKS = {"ms": "S", "mt": "T", "ms_input": "S_input", "mt_input": "T_input"}


@dataclass(frozen=True)
class StateSpaceLoops(Loops):
    loops: Sequence[StateLoop]
    weights: tuple[Weighting, ...] = ()
    tracked: tuple[int, ...] | None = None
    # From the errors, and with set-point weights the set-points too. Runs with limits or noise open the loop.
    controller: Realisation | None = None

    def chunk(self, scenario: Scenario | None) -> int:
        return 16 if len(self.loops[0].a) <= FEW_STATES else 1

    def poles(self) -> list[ComplexArray]:
        return [loop.poles for loop in self.loops]

    def response(self, omega: Array) -> ComplexArray:
        return np.array([loop.channel("S").at(CONTINUOUS.points(omega)) for loop in self.loops])

    @np.errstate(all="ignore")
    def scores(
        self, names: Collection[str], scenario: Scenario | None = None, deadline: Deadline = NEVER
    ) -> dict[str, Array]:
        # What is not computed keeps these values, which also mean that a run had no incident.
        unstable = {name: values[0] for name, values in unstable_scores(names, 1).items()}
        rows = [unstable | _scores(loop, names, scenario, self.weights, self.tracked) for loop in self.loops]
        scores, stable = columns(rows, names), [row for row, loop in enumerate(self.loops) if is_stable(loop.poles)]
        if scenario and not scenario.keeps_linear and stable and set(names) & set(OF_RUNS):
            found = stepped_scores(self._stepped(stable, scenario), names, scenario, deadline)
            for name in found.keys() & scores.keys():
                scores[name][stable] = found[name]
        return scores

    def _stepped(self, rows: Iterable[int], scenario: Scenario) -> SteppedLoops:
        assert self.controller is not None
        return SteppedLoops.of_states([self.loops[row].plant for row in rows], self.controller, scenario)

    @np.errstate(all="ignore")
    def runs(self, scenario: Scenario, deadline: Deadline = NEVER) -> list[Run]:
        stable = [bool(is_stable(loop.poles)) for loop in self.loops]
        if not scenario.keeps_linear:
            return stepped_runs(self._stepped(range(len(stable)), scenario), scenario, deadline, stable)
        return [
            exact_runs(DrivenLoops.of_state_loop(loop, scenario), scenario)[0]
            if calm
            else _unstable_run(loop, scenario)
            for loop, calm in zip(self.loops, stable, strict=True)
        ]


def _scores(
    loop: StateLoop,
    names: Collection[str],
    scenario: Scenario | None,
    weights: Sequence[Weighting],
    tracked: Sequence[int] | None,
) -> dict[str, float]:
    scores = {"abscissa": abscissa(loop.poles)}
    if not is_stable(loop.poles):
        return scores
    single = loop.plant.D.shape == (1, 1)
    channels = {name: each.removesuffix("_input") if single else each for name, each in _PEAKS.items() if name in names}
    peaks = {channel: hinf_norm(loop.channel(channel)) for channel in set(channels.values())}
    scores |= {name: peaks[channel] for name, channel in channels.items()}
    scores |= {name: state_norm(loop, weights, norm) for name, norm in NORMS.items() if name in names}
    if margins := set(names) & set(FLOORS):
        scores |= state_margins(loop, margins)
    if set(names) & set(LOAD_SCORES if scenario else TIME_SCORES + LOAD_SCORES):
        scores |= state_step_scores(loop.for_steps, tracked=tracked)
    if scenario is not None and scenario.keeps_linear and set(names) & set(TIME_SCORES):
        scores |= {name: value[0] for name, value in DrivenLoops.of_state_loop(loop, scenario).scores(scenario).items()}
    return scores


def _unstable_run(loop: StateLoop, scenario: Scenario) -> Run:
    order, events = len(loop.a), np.array(scenario.breakpoints)
    b, d = loop.driven
    a = np.pad(np.hstack([loop.a, b]), [(0, b.shape[1]), (0, 0)])[None]
    c, state, samples = np.hstack([loop.c, d]), np.zeros(a.shape[:2]), []
    state[0, :order] = loop.start(scenario)[0]
    for begin, end, inputs in zip(events, events[1:], driving_inputs(scenario, events), strict=False):
        state[0, order:], step = inputs[: b.shape[1]], np.array([(end - begin) / _UNSTABLE_STEPS])
        transition = increments(a, step, np.maximum(np.abs(loop.poles).max(), 1 / step)) + np.eye(a.shape[1])
        states = trajectory(transition, state, _UNSTABLE_STEPS)
        samples.append(np.vstack([np.linspace(begin, end, _UNSTABLE_STEPS + 1), c @ states[0].T])[:, :-1])
        state = states[:, -1]
    time, signals = np.hstack(samples)[0], np.hstack(samples)[1:]
    signals[:, np.logical_or.accumulate(~(np.abs(signals) < _DIVERGED).all(axis=0))] = np.nan
    return Run(time, signals, dict.fromkeys(TIME_SCORES, np.inf), stable=False)
