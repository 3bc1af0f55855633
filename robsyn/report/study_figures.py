"""Figures that concern the whole study, or the design of one controller."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

from robsyn.analysis.gain_regions.region import GainRegion
from robsyn.analysis.regions import pi_region, pid_region
from robsyn.analysis.small_gain import small_gain
from robsyn.errors import RobsynError
from robsyn.loops.scores import LOAD_SCORES
from robsyn.models.controller import PID
from robsyn.models.families.family import Family
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.scenario import Scenario
from robsyn.models.transfer import Transfer
from robsyn.models.units import UnitNames, with_unit
from robsyn.report.album import Album
from robsyn.report.figure import Figure, draw
from robsyn.report.frequency import GAIN_SCORES, gain_comparison
from robsyn.report.picture import Painter, Picture
from robsyn.report.responses import comparison_picture, disturbance_pictures
from robsyn.report.subject import Subject
from robsyn.study.study import Results
from robsyn.support.deadline import Deadline
from robsyn.support.display import shown
from robsyn.support.plotting import SERIES, literal

# A figure is worth a short search, but not the wait that a verdict is.
FIGURE_SECONDS = 10
_WHOLE_FAMILY = "every plant of the family"


def study_figures(results: Results, albums: Mapping[str, Album]) -> Iterator[Figure]:
    study, subjects = results.study, {name: album.subject for name, album in albums.items()}
    entries = {trial.entry.name: trial.entry for trial in study.trials}
    for ranking in results.rankings if results.rank_by in GAIN_SCORES else ():
        stable = [name for name in ranking if name in albums and not subjects[name].has_unstable]
        if len(scored := [name for name in stable if results.rank_by in subjects[name].asked]) > 1:
            yield draw(
                partial(_gains_compared, {name: albums[name] for name in scored}, results.rank_by),
                "What ranks the controllers",
            )
    if all(trial.nz2 is None for trial in study.trials):
        for ranking in results.rankings:
            rivals = {name: albums[name] for name in ranking if name in albums}
            if len(rivals) > 1:
                on_load = results.rank_by in LOAD_SCORES and not any(
                    subjects[name].sampled_controller for name in rivals
                )
                runs = {name: album.loads if on_load else album.steps for name, album in rivals.items()}
                yield draw(partial(comparison_picture, runs, results.rank_by), "The controllers side by side")
        # The region is of continuous controllers, and says nothing of one that runs at a period.
        continuous = (entry for entry in entries.values() if not entry.period and "period" not in entry.arguments)
        rules_for_pi = any(entry.method.name in ("algebraic_pi", "tune") for entry in continuous)
        yield from pi_region_figures(study.plant, subjects, [study.scenario] * rules_for_pi)
        for album in list(albums.values())[:1]:
            yield from map(draw, disturbance_pictures(album.steps))
    models = {name: entry.model for name, entry in entries.items() if entry.method.name == "small_gain_pid"}
    if judged := {
        name: (models[name], s.controller) for name, s in subjects.items() if name in models and not s.period
    }:
        caption = (
            "The condition holds where the curve stays below 1. It is sufficient only: breaking it refutes nothing."
        )
        yield plot_figure("Small-gain condition", caption, partial(_small_gain, loops=judged), study.units)
    cascades: Iterator[Any] = (results[name].design for name, subject in subjects.items() if subject.sampled_controller)
    if not study.plant.is_linear:
        cascade = next(cascades, None)
        caption = f"The nominal plant's output at rest, over {'the inner variable' if cascade else 'its input'}."
        paint = cascade.plot if cascade else partial(_curve, plant=study.plant)
        yield plot_figure("Steady-state curve", caption, paint, study.units)
    if results.tradeoff is not None:
        caption = "The measured norms of one design for each limit on the H∞ norm."
        yield plot_figure("H2 against H∞", caption, results.tradeoff.plot, study.units)


def _gains_compared(albums: Mapping[str, Album], score: str) -> Picture:
    return gain_comparison({name: album.spectra for name, album in albums.items()}, score)


def plot_figure(title: str, caption: str, plot: Painter, units: UnitNames) -> Figure:
    """What a result's own `plot` draws, with the units on its axes. The browser sets the labels, as plain text."""

    def paint(ax: Any) -> None:
        plot(ax)
        for axis in (ax.xaxis, ax.yaxis):
            label = axis.get_label_text().replace(UnitNames().frequency, literal(units.frequency))
            axis.set_label_text(with_unit(label, literal(units.signals.get(label, ""))))

    return draw(Picture.of(title, caption, paint))


def pi_region_figures(
    plant: Family, subjects: Mapping[str, Subject], scenarios: Sequence[Scenario | None] = ()
) -> Iterator[Figure]:
    """With the controllers that are PIs. If none is, it is drawn only if there are `scenarios`."""
    gains = {name: pair for name, subject in subjects.items() if (pair := _pi_gains(subject))}
    if not (gains or scenarios) or plant.shape != (1, 1):
        return
    loops = [(subjects[name].scenario, Transfer.of(subjects[name].controller).static_gain) for name in gains]
    # The region is of controllers with integral action, whose static gain is infinite.
    loops += [(scenario, math.inf) for scenario in [each for each, _ in loops] or scenarios]
    find, scope = partial(pi_region, plant), "the linearisations at the vertices"
    if not plant.is_linear and any(scenario for scenario, _ in loops):
        find = partial(_pi_region_at_levels, plant, list({repr(loop): loop for loop in loops}.values()))
        scope += ", at the start and at each level of the scenario"
    yield _region_figure("Every stabilising PI controller", find, gains, _WHOLE_FAMILY if plant.is_linear else scope)


def design_figures(name: str, design: Any, subject: Subject) -> Iterator[Figure]:
    if hasattr(design, "plot_poles"):
        caption = "Of the loop that was designed for"
        yield plot_figure("Singular values", f"{caption}, against their bounds.", design.plot, subject.units)
        if design.region.settings:
            yield plot_figure("Poles in their region", f"{caption}.", design.plot_poles, subject.units)
    pid = design.controller
    if isinstance(pid, PID) and pid.kd and subject.family.is_linear and not (subject.period or subject.wiring.lft):
        region = partial(pid_region, subject.family, kd=pid.kd)
        title = f"Stabilising PIDs with kd = {shown(pid.kd)}{', without the filter' if pid.tf else ''}"
        yield _region_figure(title, region, {name: (pid.kp, pid.ki)}, _WHOLE_FAMILY)


def _pi_gains(subject: Subject) -> tuple[float, float] | None:
    if (
        subject.sampled_controller
        or subject.wiring.lft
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
        ax.set(xlabel=region.gains[0], ylabel=region.gains[1])
        for (name, pair), colour, marker in zip(gains.items(), cycle(SERIES), cycle("osD^vP")):
            ax.plot(*pair, marker, color=colour, markeredgecolor="white", markersize=7, label=literal(name))
        if not region.empty:
            facts.extend(f"{name} from {shown(low)} to {shown(high)}" for name, (low, high) in region.bounds.items())
            facts.insert(0, f"The shaded gains stabilise {scope if region.exact else 'the plants that were sampled'}")

    figure = draw(Picture.of(title, "", paint))
    caption = f"{facts[0]}: {' and '.join(facts[1:])}." if facts else "The region is empty."
    return replace(figure, caption=caption) if figure.columns else figure


def _small_gain(ax: Any, loops: Mapping[str, tuple[Family, Any]]) -> None:
    for name, (model, controller) in loops.items():
        small_gain(model, controller, time_limit=FIGURE_SECONDS).plot(ax, label=literal(name))
    ax.set_ylabel("|C/(1 + Gn C)| max |G − Gn|")


def _curve(ax: Any, plant: Any) -> None:
    plant.steady_state_curve(time_limit=FIGURE_SECONDS).plot(ax)
