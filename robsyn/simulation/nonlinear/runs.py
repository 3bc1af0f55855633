"""Runs a scenario on a nonlinear plant, at any points of its box."""

import control
import numpy as np

from robsyn.errors import RunTooLong, unknown_name
from robsyn.models.difference_equations import DifferenceEquations
from robsyn.models.laws import Reading, SampledController, Sampler
from robsyn.models.nonlinear import NonlinearPlant
from robsyn.models.nonlinear.steady import Rest
from robsyn.models.scenario import Scenario
from robsyn.simulation.nonlinear.held_law import HeldLaw
from robsyn.simulation.nonlinear.linear_law import LinearLaw, linear_law
from robsyn.simulation.nonlinear.loop import ClosedLoop
from robsyn.simulation.nonlinear.outcome import IntegratedRun, outcome
from robsyn.simulation.nonlinear.reach import check_limits
from robsyn.simulation.nonlinear.scales import scales
from robsyn.simulation.nonlinear.stepper import Stepper
from robsyn.simulation.nonlinear.timeline import Timeline
from robsyn.simulation.result import Simulation
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline, OutOfTime
from robsyn.support.progress import track

FIRST_RUN_SECONDS = 20
SHORTEST_GRACE = 1.5


def run_nonlinear(
    plant: NonlinearPlant,
    controller: control.LTI | SampledController,
    scenario: Scenario,
    points: Array,
    deadline: Deadline,
) -> list[Simulation]:
    """One run for each row of points, each from its own steady state, all on one time grid.

    When the deadline passes, the runs finished so far are returned. The first is allowed its own time in any case,
    within bounds; if that does not finish it either, the scenario is refused.
    """
    runs: list[Simulation] = []
    grace = min(FIRST_RUN_SECONDS, max(deadline.time_limit, SHORTEST_GRACE))
    first = Deadline(max(deadline.remaining, grace))
    runner = _Runner(plant, controller, scenario, first)
    for point in track(points, "Simulating", len(points)):
        allowed = deadline if runs else first
        try:
            runs.append(runner.run(point, allowed))
        except OutOfTime:
            if runs:
                break
            raise RunTooLong(
                f"One run of the scenario takes more than {allowed.time_limit:.3g} s. Raise time_limit or shorten "
                "the duration; a very fast oscillation or a discontinuous equation can be the cause."
            ) from None
    return runs


class _Runner:
    """What the runs of one call share."""

    def __init__(
        self, plant: NonlinearPlant, controller: control.LTI | SampledController, scenario: Scenario, deadline: Deadline
    ) -> None:
        for name in scenario.changes:
            if name not in plant.parameters:
                raise unknown_name("parameter in changes", name, plant.parameters)
        self.plant, self.scenario, self.limits = plant, scenario, scenario.limits or (-np.inf, np.inf)
        self.law: SampledController | HeldLaw | LinearLaw
        if isinstance(controller, SampledController):
            controller.check(plant, scenario)
            self.law, self.timeline = controller, Timeline.of(scenario, controller.sample_time)
        elif controller.dt:
            equations, moves = DifferenceEquations.of(controller, scenario), scenario.changes.get(plant.dynamics.input)
            self.law, self.timeline = HeldLaw(equations, plant.output, moves), Timeline.of(scenario, controller.dt)
        else:
            self.law, self.timeline = linear_law(plant, controller, scenario), Timeline.of(scenario, None)
        check_limits(plant, scenario, deadline)
        self.loop = ClosedLoop(plant, self.law, self.limits)
        self.stepper = Stepper(self.loop, self.timeline.shares)

    @np.errstate(all="ignore")
    def run(self, point: Array, deadline: Deadline) -> Simulation:
        rest = self.plant.rest(point, self.scenario.start)
        settings, start = self._settings(rest), rest.value(self.plant.output)
        sampler = None
        if not isinstance(self.law, LinearLaw):
            reading = Reading(start, start, rest.value(self.law.measured), float(rest.point[-1]))
            sampler = self.law.sampler(reading)
        phases = settings[np.searchsorted(self.timeline.edges, self.scenario.breakpoints[:-1])]
        settings[:, self.loop.layout.scale], size = scales(
            self.loop, self.law, self.scenario, rest, self.plant.output, phases
        )
        z = self._integrated(settings, sampler, rest, deadline)
        rows = settings[np.minimum(np.arange(len(z)) // len(self.timeline.shares), len(settings) - 1)]
        notes = self.law.notes + (sampler.notes if sampler else ())
        record = IntegratedRun(self.timeline.time, z, rows, rest, size, notes)
        return outcome(self.plant, self.law, self.scenario, self.loop, record, point)

    def _settings(self, rest: Rest) -> Array:
        """One row for each stretch. A change of the input's parameter moves its operating value."""
        at, begins, dynamics = self.loop.layout, self.timeline.edges[:-1], self.plant.dynamics
        settings = np.zeros((len(begins), at.size))
        settings[:, at.begin], settings[:, at.length] = begins, np.diff(self.timeline.edges)
        settings[:, at.start] = rest.value(self.plant.output)
        settings[:, at.setpoint] = self.scenario.setpoint.at(begins, before=rest.value(self.plant.output))
        settings[:, at.noise], settings[:, at.bias] = self.timeline.noise, rest.point[-1]
        settings[:, at.constants] = rest.balance.constants
        settings[:, at.origin][:, self.loop.plant_states] = rest.point[:-1]
        for name, schedule in self.scenario.changes.items():
            column = at.bias if name == dynamics.input else at.constants.start + dynamics.constants.index(name)
            settings[:, column] = schedule.at(begins, before=settings[0, column])
        return settings

    def _integrated(self, settings: Array, sampler: Sampler | None, rest: Rest, deadline: Deadline) -> Array:
        """The scaled states at the timeline's instants, up to where the solution ends. Fills in the held values."""
        at, count = self.loop.layout, len(self.timeline.shares)
        z = np.zeros((len(settings) * count + 1, self.loop.size))
        for index, (row, sampled) in enumerate(zip(settings, self.timeline.sampled, strict=True)):
            if deadline.expired:
                raise OutOfTime
            first = index * count
            if index:
                row[at.held] = settings[index - 1, at.held]
            if sampler and sampled:
                self._sample(sampler, z[first], row, None if index else rest)
            reached = self.stepper.advance(z[first], row, deadline)
            z[first + 1 : first + 1 + len(reached)] = reached
            if len(reached) < count:
                return z[: first + 1 + len(reached)]
        return z

    def _sample(self, sampler: Sampler, z: Array, row: Array, rest: Rest | None) -> None:
        at, own = self.loop.layout, self.loop.law_states
        if rest is None:
            output, measured, u = self.loop.outputs(z, row)[0][0].tolist()
        else:
            output, measured, u = map(rest.value, (self.plant.output, self.law.measured, self.plant.input))
        scale = row[at.scale][own]
        reading = Reading(float(row[at.setpoint]), output, measured + float(row[at.noise]), u)
        state, row[at.held] = sampler.sample((z[own] * scale).tolist(), reading)
        z[own] = state / scale
