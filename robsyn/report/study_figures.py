"""Figures that concern the whole study, or the design of one controller."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import cycle
from typing import Any

from robsyn.analysis.gain_regions.region import GainRegion
from robsyn.analysis.regions import pi_region, pid_region
from robsyn.analysis.small_gain import small_gain
from robsyn.errors import RobsynError
from robsyn.models.controller import PID
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.scenario import Scenario
from robsyn.models.transfer import Transfer
from robsyn.report.figure import Figure, draw
from robsyn.report.responses import comparison_figure, disturbance_figures
from robsyn.report.subject import Subject
from robsyn.study.study import Results
from robsyn.support.deadline import Deadline
from robsyn.support.display import shown
from robsyn.support.plotting import SERIES, literal

# A figure is worth a short search, but not the wait that a verdict is.
FIGURE_SECONDS = 10
_MOST_LINES = 12
_WHOLE_FAMILY = "every plant of the family"


def study_figures(results: Results, subjects: Mapping[str, Subject]) -> Iterator[Figure]:
    study = results.study
    feedback = all(trial.nz2 is None for trial in study.trials)
    linear = study.plant.is_linear
    gains = {name: pair for name, subject in subjects.items() if (pair := _pi_gains(subject))}
    # The region is of continuous controllers, and says nothing of one that runs at a period.
    continuous = (
        trial.entry for trial in study.trials if not trial.entry.period and "period" not in trial.entry.arguments
    )
    rules_for_pi = any(entry.method.name in ("algebraic_pi", "tune") for entry in continuous)
    if feedback and (gains or rules_for_pi) and study.plant.shape == (1, 1):
        drawn = [subjects[name] for name in gains]
        loops = [(each.trial.entry.scenario, Transfer.of(each.controller).static_gain) for each in drawn]
        # The region is of controllers with integral action, whose static gain is infinite.
        loops += [(scenario, math.inf) for scenario, _ in loops] or [(study.scenario, math.inf)]
        find, scope = partial(pi_region, study.plant), "the linearisations at the vertices"
        if not linear and any(scenario for scenario, _ in loops):
            find = partial(_pi_region_at_levels, study.plant, list({repr(loop): loop for loop in loops}.values()))
            scope += ", at the start and at each level of the scenario"
        yield _region_figure("Every stabilising PI controller", find, gains, _WHOLE_FAMILY if linear else scope)
    for ranking in results.rankings if feedback else ():
        rivals = {name: subjects[name] for name in ranking if name in subjects}
        if len(rivals) > 1:
            yield comparison_figure(dict(list(rivals.items())[:_MOST_LINES]))
    if feedback and subjects:
        yield from disturbance_figures(next(iter(subjects.values())))
    if judged := {
        name: s for name, s in subjects.items() if s.trial.entry.method.name == "small_gain_pid" and not s.period
    }:
        caption = (
            "The condition holds where the curve stays below 1. It is sufficient only: breaking it refutes nothing."
        )
        yield draw("Small-gain condition", caption, partial(_small_gain, subjects=judged))
    cascades: Iterator[Any] = (results[name].design for name, subject in subjects.items() if subject.sampled_controller)
    if cascade := next(cascades, None):
        yield draw("Steady-state curve", "The nominal plant's output at rest, over the inner variable.", cascade.plot)
    elif not linear:
        yield draw(
            "Steady-state curve",
            "The nominal plant's output at rest, over its input.",
            partial(_curve, plant=study.plant),
        )
    if results.tradeoff is not None:
        yield draw(
            "H2 against H∞", "The measured norms of one design for each limit on the H∞ norm.", results.tradeoff.plot
        )


def design_figures(design: Any, subject: Subject) -> Iterator[Figure]:
    if hasattr(design, "plot_poles"):
        yield draw("Singular values", "Of the loop that was designed for, against their bounds.", design.plot)
        if design.region.settings:
            yield draw("Poles in their region", "Of the loop that was designed for.", design.plot_poles)
    pid = design.controller
    if isinstance(pid, PID) and pid.kd and subject.linear and not subject.period:
        region = partial(pid_region, subject.trial.plant, kd=pid.kd)
        title = f"Stabilising PIDs with kd = {shown(pid.kd)}{', without the filter' if pid.tf else ''}"
        yield _region_figure(title, region, {subject.trial.entry.name: (pid.kp, pid.ki)}, _WHOLE_FAMILY)


def _pi_gains(subject: Subject) -> tuple[float, float] | None:
    if (
        subject.sampled_controller
        or subject.period
        or not subject.controller.issiso()
        or (subject.controller.nstates or 0) > 1
    ):
        return None
    exact = Transfer.of(subject.controller)
    if len(exact.num) > len(exact.den) or exact.den[1:] not in ((), (0,)):
        return None
    num = [float(value / exact.den[0]) for value in exact.num]
    return (num[0], 0.0) if len(exact.den) == 1 else (num[0] if len(num) == 2 else 0.0, num[-1])


def _pi_region_at_levels(plant: Any, loops: Sequence[tuple[Scenario | None, float]], time_limit: float) -> GainRegion:
    """For a nonlinear plant, wherever it comes to rest in these scenarios, each with its controller's static gain."""
    deadline, models = Deadline(time_limit), {}
    for number in range(plant.size):
        if deadline.expired:
            raise RobsynError("There are too many vertices to linearise at each level of the scenario.")
        for scenario, gain in loops:
            for _, model in plant.linearisations(plant.points(number, number + 1)[0], scenario, gain):
                models[b"".join(getattr(model, name).tobytes() for name in "ABCD")] = model
    return pi_region(PlantSet(models.values()), time_limit=time_limit)


def _region_figure(title: str, find: Any, gains: Mapping[str, tuple[float, float]], scope: str) -> Figure:
    facts: list[str] = []

    def paint(ax: Any) -> None:
        region = find(time_limit=FIGURE_SECONDS)
        region.plot(ax)
        for (name, pair), colour, marker in zip(gains.items(), cycle(SERIES), cycle("osD^vP")):
            ax.plot(*pair, marker, color=colour, markeredgecolor="white", markersize=7, label=literal(name))
        if not region.empty:
            facts.extend(f"{name} from {shown(low)} to {shown(high)}" for name, (low, high) in region.bounds.items())
            facts.insert(0, f"The shaded gains stabilise {scope if region.exact else 'the plants that were sampled'}")

    figure = draw(title, "", paint)
    caption = f"{facts[0]}: {' and '.join(facts[1:])}." if facts else "The region is empty."
    return Figure(title, caption, figure.svg) if figure.svg else figure


def _small_gain(ax: Any, subjects: Mapping[str, Subject]) -> None:
    for name, subject in list(subjects.items())[:_MOST_LINES]:
        small_gain(subject.trial.entry.model, subject.controller, time_limit=FIGURE_SECONDS).plot(
            ax, label=literal(name)
        )


def _curve(ax: Any, plant: Any) -> None:
    plant.steady_state_curve(time_limit=FIGURE_SECONDS).plot(ax)
