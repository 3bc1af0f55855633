"""Pictures of responses in time. With several channels each is a grid, with a column for each step."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from robsyn.loops.scores import LOAD_SCORES, TIME_SCORES
from robsyn.models.systems import is_proper
from robsyn.models.units import with_unit
from robsyn.report.experiments import Experiment
from robsyn.report.picture import GUIDE, MOST_CHANNELS, Column, Picture, others, single_out
from robsyn.report.subject import Mark, Subject
from robsyn.report.wording import in_a_sentence
from robsyn.simulation.result import Simulation
from robsyn.support.arrays import Array
from robsyn.support.display import shown
from robsyn.support.plotting import literal

OUTPUT_SCORES = tuple(name for name in TIME_SCORES if name != "peak_control")
_SAMPLES = 300
_MOST_DISTURBANCES = 6
# A picture is squeezed if this share of the motion falls in this share of its width.
_MOST_MOTION, _SQUEEZED = 0.9, 0.03


def output_picture(steps: Experiment) -> Picture:
    return _family_picture("Output", steps, "y", steps.subject.marks(OUTPUT_SCORES, "iae", "steady_error"))


def control_picture(steps: Experiment) -> Picture:
    return _family_picture("Control effort", steps, "u", steps.subject.marks(["peak_control"], "peak_control", "iae"))


def load_picture(loads: Experiment) -> Picture:
    return _family_picture("Load response", loads, "y", loads.subject.marks(LOAD_SCORES, "load_iae", "load_peak"))


def law_pictures(steps: Experiment) -> Iterator[Picture]:
    """The inner signals of a controller that has any to show."""
    for panel in steps.subject.controller.panels if steps.subject.sampled_controller else ():
        yield Picture.of(panel.title, "For the nominal plant.", partial(_named, steps=steps, signals=panel.signals))


def disturbance_pictures(steps: Experiment) -> Iterator[Picture]:
    for name in list(steps.subject.scenario.changes if steps.in_scenario else ())[:_MOST_DISTURBANCES]:
        paint = partial(_named, steps=steps, signals=[name])
        yield Picture.of(f"Disturbance: {name}", "As the scenario sets it.", paint)


def comparison_picture(rivals: Mapping[str, Experiment], score: str) -> Picture:
    """Each controller on the plant that gives it its worst score, or on the nominal one if a plant is unstable."""
    first, signal = next(iter(rivals.values())), "u" if score == "peak_control" else "y"
    calm = {name: each for name, each in rivals.items() if not each.subject.has_unstable}
    runs, labels, duration = {}, {}, max(each.duration_for(score) for each in (calm or rivals).values())
    for name, each in rivals.items():
        subject = each.subject
        worst = name in calm and score in subject.asked
        row = subject.numbers.index(subject.tried.worst(score)) if worst else 0
        row = subject.row(score) if worst and not each.in_scenario else row
        own = [step[row : row + 1] for step in each.runs] if each.duration == duration else each.run([row], duration)
        runs[name] = [run for step in own for run in step]
        labels[name] = f"{name}: {shown(subject.worst_score(score))}" if worst else f"{name}, nominal"

    def paint(ax: Any, step: int, channel: int) -> None:
        drawn = {name: each[step] for name, each in runs.items() if each}
        for name, run in drawn.items():
            curve = ([], []) if run.unstable else _curve(rivals[name].subject, run, signal, channel)
            ax.plot(*curve, linewidth=1.2, label=literal(labels[name]) + " (unstable)" * run.unstable)
        _finish(ax, first, list(drawn.values()), signal, channel)

    plant = f"the plant that gives it its worst {in_a_sentence(score)}"
    if first.subject.family.size == 1:
        plant = f"the one plant, with its {in_a_sentence(score)}"
    return _grid("The controllers side by side", f"Each on {plant}{first.words}.", first, signal, paint)


def _grid(title: str, caption: str, steps: Experiment, signal: str, paint: Callable[..., None]) -> Picture:
    channels = steps.subject.channels
    count = len(channels.inputs if signal == "u" else channels.outputs)
    if max(count, len(steps.stepped) * (not steps.in_scenario)) > MOST_CHANNELS:
        caption += f" Only the first {MOST_CHANNELS} channels are drawn."
    columns = [
        Column([partial(paint, step=step, channel=channel) for channel in range(min(count, MOST_CHANNELS))], heading)
        for step, heading in enumerate(steps.headings)
    ]
    return Picture(title, caption, columns)


def _family_picture(title: str, steps: Experiment, signal: str, marks: Sequence[Mark]) -> Picture:
    subject = steps.subject
    if steps.in_scenario and subject.has_unstable:
        marks = [Mark(subject.numbers.index(subject.tried.worst("abscissa")), (), marks[0].label, marks[0].colour)]

    knee = _knee(steps, marks)

    def paint(ax: Any, step: int, channel: int) -> None:
        runs = steps.runs[step]
        curves = [_curve(subject, run, signal, channel) for run in runs]
        events = np.array(subject.scenario.breakpoints if steps.in_scenario else [0, steps.duration])
        # Kicks and fast starts follow the events closely, so the samples crowd there.
        early = events[:-1, None] + np.diff(events)[:, None] * np.geomspace(1e-5, 0.02, 14) if len(events) < 20 else []
        time = np.unique(np.concatenate([np.linspace(0, events[-1], _SAMPLES), np.ravel(early)]))
        if knee:
            time = np.union1d(np.linspace(0, knee, _SAMPLES // 3), np.geomspace(knee, events[-1], _SAMPLES))
        values = np.array([np.interp(time, *curve, right=np.nan) for curve in curves])
        others(ax, time, values)
        single_out(ax, [mark for mark in marks if mark.row < len(runs)], curves.__getitem__)
        _finish(ax, steps, runs, signal, channel)
        if knee:
            ax.set_xscale("symlog", linthresh=knee)
            ax.set_xlim(-knee / 20, events[-1])
        if signal == "u" and not subject.sampled_controller and not is_proper(subject.controller):
            _leave_out_impulses(ax, values)

    caption = f"For {subject.scope}{steps.words}."
    caption += f" Time is logarithmic from {shown(knee)} on." * bool(knee)
    if short := [name for name in steps.short_of(steps.runs) if (name == "peak_control") == (signal == "u")]:
        caption += f" Part of the worst {' and '.join(map(in_a_sentence, short))} comes after the end of the picture."
    summed = {"iae", "ise", "itae", "load_iae", "load_ise"} & {name for mark in marks for name in mark.scores}
    if summed and len(subject.channels.outputs if steps.load else subject.channels.tracked) > 1:
        caption += f" An integral is the sum over the panels{' with a set-point' * (not steps.load)}."
    return _grid(title, caption, steps, signal, paint)


def _knee(steps: Experiment, marks: Sequence[Mark]) -> float:
    """Where time turns logarithmic, if a slow tail would squeeze the outputs' motion against the axis. Else 0."""
    if steps.in_scenario or steps.subject.has_unstable:
        return 0
    ends = []
    for run in (step[row] for step in steps.runs for row in {0, *(mark.row for mark in marks)} if row < len(step)):
        travelled = np.cumsum(np.abs(np.diff(np.atleast_2d(run.signals["y"]))).sum(axis=0))
        ends.append(run.time[1 + np.searchsorted(travelled, _MOST_MOTION * travelled[-1])])
    return float(10 ** np.floor(np.log10(max(ends)))) if 0 < max(ends) < _SQUEEZED * steps.duration else 0


def _curve(subject: Subject, run: Simulation, signal: str, channel: int) -> tuple[Array, Array]:
    """The run's own samples, so that no peak is lost. Those of a discrete plant are held, as they are scored."""
    values = np.atleast_2d(run.signals[signal])[channel]
    return (np.repeat(run.time, 2)[1:], np.repeat(values, 2)[:-1]) if subject.family.dt else (run.time, values)


def _finish(ax: Any, steps: Experiment, runs: Sequence[Simulation], signal: str, channel: int) -> None:
    subject, channels = steps.subject, steps.subject.channels
    if signal == "y" and channel in channels.tracked and not steps.load:
        run = max(runs, key=lambda each: each.time[-1])
        level = np.broadcast_to(run.signals["r"], (len(channels.outputs), len(run.time)))[channel]
        at = np.unique([0, *np.flatnonzero(np.diff(level)) + 1, len(run.time) - 1])
        ax.step(run.time[at], level[at], where="post", label="set-point", zorder=1.5, **GUIDE)
    _keep_in_view(ax, runs, signal, channel)
    name = (channels.inputs if signal == "u" else channels.outputs)[channel]
    label = {"y[0]": "output", "u[0]": "input"}.get(name, name) if channels.is_single else name
    ax.set_xlabel(literal(with_unit("time", subject.units.time)))
    ax.set_ylabel(literal(with_unit(label, subject.units.signals.get(name, ""))))


def _keep_in_view(ax: Any, runs: Sequence[Simulation], signal: str, channel: int) -> None:
    """Runs that grow without end leave the picture, so that they do not flatten those that do not."""
    rows = [(run, np.atleast_2d(run.signals[signal])[channel]) for run in runs]
    calm = [values for run, values in rows if not run.diverged and not run.unstable]
    if len(calm) < len(runs):
        early = calm or [values[: len(values) * (1 if run.unstable else 4) // 5 + 1] for run, values in rows]
        low, high = min(np.min(each) for each in early), max(np.max(each) for each in early)
        if high > low:
            ax.set_ylim(max(ax.get_ylim()[0], 2 * low - high), min(ax.get_ylim()[1], 2 * high - low))


def _leave_out_impulses(ax: Any, values: Array) -> None:
    """An ideal derivative's impulse has no height to show, and would flatten the rest."""
    low, high = np.nanquantile(values, [0.01, 0.96])
    if high > low:
        ax.set_ylim(max(ax.get_ylim()[0], 1.5 * low - high / 2), min(ax.get_ylim()[1], 1.5 * high - low / 2))


def _named(ax: Any, steps: Experiment, signals: Sequence[str]) -> None:
    """These signals of the nominal run. A disturbance that goes by channel has a line for each."""
    run, subject = steps.runs[0][0], steps.subject
    time, rows = np.linspace(0, run.time[-1], 3 * _SAMPLES), {}
    for signal in signals:
        values = np.atleast_2d(run.signals[signal])
        names = subject.channels.inputs if signal == "input_disturbance" else subject.channels.outputs
        for name, row in zip(names if len(values) > 1 else [signal], values, strict=True):
            rows[name] = np.interp(time, run.time, row)
    labels = [literal(with_unit(name, subject.units.signals.get(name, ""))) for name in rows]
    for label, row in zip(labels, rows.values(), strict=True):
        ax.plot(time, row, linewidth=1.2, label=label if len(rows) > 1 else None)
    sizes = np.median(np.abs(list(rows.values())), axis=1)
    if sizes.min() > 0 and sizes.max() > 20 * sizes.min():
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(sizes.min())))
    ax.set(xlabel=literal(with_unit("time", subject.units.time)), ylabel=labels[0] if len(rows) == 1 else "")
