"""Figures of responses in time."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from robsyn.models.systems import is_proper
from robsyn.report.figure import Figure, draw
from robsyn.report.subject import Subject
from robsyn.simulation.result import Simulation
from robsyn.support.arrays import Array
from robsyn.support.plotting import BLUE, GREY, SERIES, SKY, VERMILION, literal

_SAMPLES = 500
_LINES_IN_PLACE_OF_A_BAND = 9


def response_figures(subject: Subject) -> Iterator[Figure]:
    plant, scenario = subject.trial.plant, subject.trial.entry.scenario
    work = "in the scenario" if scenario else f"after a unit set-point step{'' if subject.linear else ', linearised'}"
    output, control = (getattr(plant, name, name) for name in ("output", "input"))
    caption = f"For {subject.scope}, {work}."
    yield draw("Output", caption, partial(_family, subject=subject, signal="y", label=output))
    yield draw("Control effort", caption, partial(_family, subject=subject, signal="u", label=control))
    for panel in subject.controller.panels if subject.sampled_controller else ():
        yield draw(panel.title, "For the nominal plant.", partial(_panel, subject=subject, signals=panel.signals))


def disturbance_figures(subject: Subject) -> Iterator[Figure]:
    for name in list(subject.scenario.changes)[:6]:
        yield draw(f"Disturbance: {name}", "As the scenario sets it.", partial(_panel, subject=subject, signals=[name]))


def comparison_figure(subjects: Mapping[str, Subject]) -> Figure:
    def paint(ax: Any) -> None:
        longest = max(
            subjects.values(), key=lambda each: (each.verification.status != "refuted", each.scenario.duration)
        )
        runs = {name: subject.nominal_run(longest.scenario) for name, subject in subjects.items()}
        time = np.linspace(0, longest.scenario.duration, _SAMPLES)
        for name, run in runs.items():
            drawn = ([], []) if run.unstable else (time, _sampled(run, "y", time)[0])
            ax.plot(*drawn, linewidth=1.2, label=literal(name) + " (unstable)" * run.unstable)
        _setpoint(ax, longest)
        _keep_in_view(ax, list(runs.values()), "y")
        ax.set(xlabel="time", ylabel=literal(getattr(longest.trial.plant, "output", "output")))

    several = any(getattr(subject.controller, "ninputs", 1) > 1 for subject in subjects.values())
    return draw("The controllers side by side", f"The {'first ' * several}output of the nominal plant.", paint)


def _sampled(run: Simulation, signal: str, time: Array) -> Array:
    """One row for each channel, with NaN after the run has ended."""
    return np.array([np.interp(time, run.time, row, right=np.nan) for row in np.atleast_2d(run.signals[signal])])


def _family(ax: Any, subject: Subject, signal: str, label: str) -> None:
    runs, events = subject.runs, np.array(subject.scenario.breakpoints)
    # Kicks and fast starts follow the events closely, so the samples crowd there.
    early = events[:-1, None] + np.diff(events)[:, None] * np.geomspace(1e-4, 0.02, 12) if len(events) < 20 else []
    time = np.unique(np.concatenate([np.linspace(0, events[-1], _SAMPLES), np.ravel(early)]))
    values = np.array([_sampled(run, signal, time) for run in runs])
    for channel in range(min(values.shape[1], len(SERIES))):
        rows, single = values[:, channel], values.shape[1] == 1
        tint, colour = (SKY, BLUE) if single else (SERIES[channel],) * 2
        if len(runs) > _LINES_IN_PLACE_OF_A_BAND:
            edges = np.fmin.reduce(rows), np.fmax.reduce(rows)
            ax.fill_between(time, *edges, color=tint, alpha=0.3, linewidth=0, label="envelope" if single else None)
        elif len(runs) > 1:
            ax.plot(time, rows[1:].T, "-", color=tint, linewidth=0.7)[0].set_label("other plants" if single else None)
        ax.plot(
            time,
            rows[0],
            "-",
            color=colour,
            linewidth=1.3,
            label="nominal" if single else f"{label} {channel}, nominal",
        )
        if single and 0 < subject.worst < len(runs):
            ax.plot(time, rows[subject.worst], "-", color=VERMILION, linewidth=1.3, label=subject.worst_label)
    if signal == "y":
        _setpoint(ax, subject)
    _keep_in_view(ax, runs, signal)
    if signal == "u" and not subject.sampled_controller and not is_proper(subject.controller):
        _leave_out_impulses(ax, values)
    ax.set(xlabel="time", ylabel=literal(label))


def _setpoint(ax: Any, subject: Subject) -> None:
    run = subject.runs[0]
    for index, level in enumerate(np.unique(np.atleast_2d(run.signals["r"]), axis=0)):
        steps = np.unique([0, *np.flatnonzero(np.diff(level)) + 1, len(run.time) - 1])
        label = None if index else "set-point"
        ax.step(run.time[steps], level[steps], "--", where="post", color=GREY, linewidth=1, label=label)


def _keep_in_view(ax: Any, runs: Sequence[Simulation], signal: str) -> None:
    """Runs that grow without end leave the picture, so that they do not flatten those that do not."""
    calm = [run.signals[signal] for run in runs if not run.diverged and not run.unstable]
    if len(calm) < len(runs):
        early = calm or [
            run.signals[signal][..., : len(run.time) * (1 if run.unstable else 4) // 5 + 1] for run in runs
        ]
        low, high = min(np.min(each) for each in early), max(np.max(each) for each in early)
        if high > low:
            ax.set_ylim(max(ax.get_ylim()[0], 2 * low - high), min(ax.get_ylim()[1], 2 * high - low))


def _leave_out_impulses(ax: Any, values: Array) -> None:
    """An ideal derivative's impulse has no height to show, and would flatten the rest."""
    low, high = np.nanquantile(values, [0.01, 0.96])
    if high > low:
        ax.set_ylim(max(ax.get_ylim()[0], 1.5 * low - high / 2), min(ax.get_ylim()[1], 1.5 * high - low / 2))


def _panel(ax: Any, subject: Subject, signals: Sequence[str]) -> None:
    run = subject.runs[0]
    time = np.linspace(0, run.time[-1], 2 * _SAMPLES)
    rows = np.array([_sampled(run, name, time)[0] for name in signals])
    for name, row in zip(signals, rows, strict=True):
        ax.plot(time, row, linewidth=1.2, label=literal(name) if len(signals) > 1 else None)
    sizes = np.median(np.abs(rows), axis=1)
    if sizes.min() > 0 and sizes.max() > 20 * sizes.min():
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(sizes.min())))
    ax.set(xlabel="time", ylabel=literal(signals[0]) if len(signals) == 1 else "")
