"""Figures of a family's closed loops: poles, sensitivity, and scores plant by plant."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from robsyn.models.dead_time import DelayedSystem
from robsyn.numerics.peaks import pole_grid
from robsyn.report.figure import Figure, draw
from robsyn.report.subject import Subject
from robsyn.report.wording import SCORE_TITLES
from robsyn.support.arrays import ComplexArray
from robsyn.support.plotting import BLUE, GREY, SKY, VERMILION

_MOST_DOTS, _MOST_POLES = 700, 200


def loop_figures(subject: Subject) -> Iterator[Figure]:
    where = " where the scenario makes its Ms highest" if subject.trial.entry.scenario else ""
    linearised = "" if subject.linear else f", each linearised{where}"
    if not subject.sampled_controller:
        delayed = subject.linear and subject.verification.tried.family.has_delay
        which = "The dominant poles, of infinitely many," if delayed else "The poles"
        which = "The poles in z, which are stable inside the unit circle," if subject.period else which
        yield draw("Closed-loop poles", f"{which} for {subject.scope}{linearised}.", partial(_poles, subject=subject))
    if "ms" in subject.verification.scores and subject.verification.status != "refuted":
        caption = f"The gain of S = 1/(1 + G C) for {subject.scope}{linearised}. Its peak is Ms."
        caption += " It holds at the samples, up to half the sampling frequency." * bool(subject.period)
        yield draw("Sensitivity", caption, partial(_sensitivity, subject=subject))
    scores = subject.verification.scores
    pair = ("iae", "ise") if "iae" in scores else ("hinf_norm", "h2_norm")
    if (np.isfinite(scores[pair[0]]) & np.isfinite(scores[pair[1]])).sum() > 2:
        titles = " and ".join(SCORE_TITLES[name] for name in pair)
        thinned = f", for {_MOST_DOTS} of them and the extremes" if len(scores[pair[0]]) > _MOST_DOTS else ""
        yield draw(
            f"{titles} of each plant",
            f"One dot for each plant tried{thinned}.",
            partial(_scatter, subject=subject, pair=pair),
        )


def _pole_sets(subject: Subject) -> list[ComplexArray]:
    """With dead time, those within a turn or two of it."""
    if subject.period:
        return [poles[np.argsort(-np.abs(poles))[:_MOST_POLES]] for poles in subject.loops.poles()]
    pairs = zip(subject.loops.poles(), subject.systems, strict=True)
    return [poles[np.abs(poles) * np.max(getattr(system, "delay", 0)) < 10] for poles, system in pairs]


def _poles(ax: Any, subject: Subject) -> None:
    sets = _pole_sets(subject)
    everything = np.concatenate(sets)
    thinned = everything[:: len(everything) // _MOST_DOTS + 1]
    if len(sets) > 1:
        ax.plot(thinned.real, thinned.imag, ".", color=SKY, markersize=3, label="all plants")
    ax.plot(sets[0].real, sets[0].imag, "x", color=BLUE, label="nominal")
    if worst := subject.worst:
        ax.plot(sets[worst].real, sets[worst].imag, "+", color=VERMILION, markersize=8, label=subject.worst_label)
    ax.set(xlabel="real part", ylabel="imaginary part")
    if subject.period:
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 181))
        ax.plot(circle.real, circle.imag, "-", color=GREY, linewidth=1)
        ax.set_aspect("equal", adjustable="datalim")
        return
    ax.axvline(0, color=GREY, linewidth=1)
    sizes = np.abs(everything[everything != 0])
    if np.abs(everything.imag).max(initial=0) < 1e-6 * sizes.max(initial=0):
        ax.set_ylim(-sizes.min(), sizes.min())
    if sizes.size and sizes.max() > 300 * np.quantile(sizes, 0.1):
        ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(max(np.quantile(sizes, 0.1), 1e-6 * sizes.max()))))
        ax.set_xlabel("real part, logarithmic away from zero")


def _sensitivity(ax: Any, subject: Subject) -> None:
    worst = subject.numbers.index(subject.verification.tried.worst("ms"))
    poles = subject.loops.rates()[worst]
    sizes = np.abs(poles[poles != 0]) if poles.any() else np.ones(1)
    low, high = sizes.min() / 20, min(sizes.max() * 20, sizes.min() * 1e6)
    if subject.period:
        low, high = min(low, 0.1 / subject.period), np.pi / subject.period
    elif isinstance(subject.systems[worst], DelayedSystem):
        high = max(40 / np.max(subject.systems[worst].delay), 2 * abs(poles[0]))
    near = pole_grid(poles[None, :20])[0] if poles.size else np.empty(0)
    omega = np.unique(np.concatenate([np.geomspace(low, high, 300), near[(near > low) & (near < high)]]))
    gains = np.linalg.svd(np.nan_to_num(subject.loops.response(omega)), compute_uv=False)[..., 0]
    if len(gains) > 1:
        ax.fill_between(
            omega, gains.min(axis=0), gains.max(axis=0), color=SKY, alpha=0.3, linewidth=0, label="envelope"
        )
    ax.loglog(omega, gains[0], "-", color=BLUE, linewidth=1.3, label="nominal")
    if worst:
        ax.loglog(omega, gains[worst], "-", color=VERMILION, linewidth=1.3, label="worst Ms")
    if "ms" in subject.verification.limits:
        ax.axhline(subject.verification.limits["ms"], color=GREY, linestyle="--", linewidth=1, label="required")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 1e-3))
    ax.set(xlabel="frequency (rad per time unit)", ylabel="|S|")


def _scatter(ax: Any, subject: Subject, pair: tuple[str, str]) -> None:
    tried = subject.verification.tried
    x, y = (tried.scores[name] for name in pair)
    sample = np.random.default_rng(0).choice(len(x), min(len(x), _MOST_DOTS), replace=False)
    dots = np.union1d(sample, [x.argmin(), y.argmin(), x.argmax(), y.argmax()])
    inside = dots[dots >= tried.numbered]
    ax.plot(
        x[np.setdiff1d(dots, inside)],
        y[np.setdiff1d(dots, inside)],
        "o",
        color=SKY,
        markersize=3.5,
        label="vertices" if tried.family.has_interior else "plants",
    )
    if sixteen := [number for number in tried.family.landmarks if number < tried.numbered]:
        ax.plot(x[sixteen], y[sixteen], "s", color=VERMILION, markerfacecolor="none", label="Kharitonov")
    if inside.size:
        ax.plot(x[inside], y[inside], "^", color=GREY, markersize=4, label="interior")
    ax.plot(x[0], y[0], "x", color=BLUE, markersize=8, label="nominal")
    ax.set(xlabel=SCORE_TITLES[pair[0]], ylabel=SCORE_TITLES[pair[1]])
