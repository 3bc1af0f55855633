"""The runs in time behind the scores: the scenario, or a step of each set-point or of each load in turn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robsyn import limits
from robsyn.loops.scores import LOAD_SCORES, TIME_SCORES
from robsyn.models.scenario import Scenario
from robsyn.report.picture import MOST_CHANNELS
from robsyn.report.subject import Subject
from robsyn.simulation.linear_runs import response_time
from robsyn.simulation.result import Simulation
from robsyn.simulation.simulate import run_members

# A score is for an infinite horizon. A picture lasts until it holds this share of the worst integral and peak.
_SHARES = {"iae": 0.98, "load_iae": 0.98, "peak_control": 0.995, "load_peak": 0.995}
_LONGER, _MOST_TRIES = 1.6, 6
_SETTLING_TIMES = 1.4


@dataclass(frozen=True)
class Experiment:
    """The runs of a subject's scores from `iae` to `undershoot`, or of its `load` scores."""

    subject: Subject
    load: bool = False

    @property
    def in_scenario(self) -> bool:
        return self.subject.scenario is not None and not self.load

    @cached_property
    def stepped(self) -> Sequence[int]:
        """The inputs or the outputs that step in turn."""
        channels = self.subject.channels
        return range(len(channels.inputs)) if self.load else channels.tracked

    @property
    def headings(self) -> list[str]:
        """One for each step that is drawn."""
        channels = self.subject.channels
        if self.in_scenario or channels.is_single:
            return [""]
        words, names = ("Load on", channels.inputs) if self.load else ("Set-point of", channels.outputs)
        return [f"{words} {names[index]}" for index in self.stepped[:MOST_CHANNELS]]

    @property
    def words(self) -> str:
        """What the runs are of, to end a sentence."""
        if self.in_scenario:
            return ", in the scenario"
        several = len(self.stepped) > 1
        step = f"step of {'each' if several else 'the'} {'load at the input' if self.load else 'set-point'}"
        return f"{self.subject.linearised}, after a unit {step}{' in turn' * several}"

    def run(self, rows: Sequence[int] | slice, duration: float) -> list[list[Simulation]]:
        """For each step, the runs of these plants among those drawn. A scenario keeps its own duration."""
        subject = self.subject
        if self.in_scenario:
            return [run_members(subject.family, subject.controller, subject.scenario, subject.points[rows])]
        family, points = subject.linear
        channels = subject.channels
        if self.load:
            channels = replace(channels, tracked=tuple(range(len(channels.outputs))))
            steps = [(0, {"input_disturbance": {channels.inputs[index]: 1}}) for index in self.stepped]
        else:
            steps = [({channels.outputs[index]: 1}, {}) for index in self.stepped]  # type: ignore[misc]
        scenarios = (Scenario(duration, *step).on(channels) for step in steps[:MOST_CHANNELS])
        return [run_members(family, subject.controller, scenario, points[rows]) for scenario in scenarios]

    @cached_property
    def runs(self) -> list[list[Simulation]]:
        """Indexed [step][plant]."""
        subject = self.subject
        if self.in_scenario:
            return self.run(slice(None), subject.scenario.duration)
        settling = subject.tried.scores.get("settling_time", np.zeros(1))
        duration = _SETTLING_TIMES * settling[np.isfinite(settling)].max(initial=0) * (subject.scenario is None)
        duration = duration or response_time(subject.linear[0], subject.controller)
        durations = [duration * _LONGER**count for count in range(_MOST_TRIES)]
        if self.load:
            # A load can excite a slow pole that the controller cancels, and that no set-point shows.
            durations.append(max(response_time(subject.linear[0], subject.controller), durations[-1] * _LONGER))
        longest = limits.CONTROLLER_SAMPLES * subject.period / 2 or np.inf
        first, *longer = dict.fromkeys(float(f"{min(each, longest):.2g}") for each in durations)
        runs = self.run(slice(None), first)
        if not (longer and (names := self.short_of(runs))):
            return runs
        for each in longer:
            if not any(self._is_short(name, self.run([subject.row(name)], each), 0) for name in names):
                return self.run(slice(None), each)
        # What is left is a tail too low to see, so the picture had better show the step itself.
        return self.run(slice(None), longer[-1]) if self.load else runs

    @property
    def duration(self) -> float:
        return self.subject.scenario.duration if self.in_scenario else max(run.time[-1] for run in self.runs[0])

    def duration_for(self, score: str) -> float:
        """For the worst plant on a score in frequency, which may settle long before the slowest one."""
        tried = self.subject.tried
        if self.subject.scenario or score in (*TIME_SCORES, *LOAD_SCORES) or score not in tried.scores:
            return self.duration
        return min(_SETTLING_TIMES * tried.scores["settling_time"][tried.worst(score)], self.duration) or self.duration

    def short_of(self, runs: list[list[Simulation]]) -> list[str]:
        """The scores of which longer runs would show more."""
        subject = self.subject
        if self.in_scenario or subject.has_unstable or len(runs) < len(self.stepped):
            return []
        names = (name for name in _SHARES if (name in LOAD_SCORES) == self.load and name in subject.tried.scores)
        return [name for name in names if self._is_short(name, runs, subject.row(name))]

    def _is_short(self, score: str, runs: list[list[Simulation]], row: int) -> bool:
        own, enough = [step[row] for step in runs], _SHARES[score] * self.subject.worst_score(score)
        if np.isinf(enough):
            return False
        if score.endswith("iae"):
            return sum(run.iae for run in own) < enough
        sizes = [np.abs(np.atleast_2d(run.signals["y" if self.load else "u"])).max(axis=0) for run in own]
        run, size = max(zip(own, sizes, strict=True), key=lambda pair: pair[1].max())
        # A peak that comes early gains nothing from a longer run.
        return bool(size.max() < enough and run.time[size.argmax()] > run.time[-1] / 2)
