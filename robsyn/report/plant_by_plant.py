"""Pictures of a family's closed-loop poles, and of its scores plant by plant."""

from functools import partial
from typing import Any

import numpy as np

from robsyn.models.units import with_unit
from robsyn.report.picture import Picture
from robsyn.report.subject import Subject
from robsyn.report.wording import SCORE_TITLES, score_title
from robsyn.support.arrays import ComplexArray
from robsyn.support.plotting import BLUE, GREY, SKY, VERMILION, literal

_MOST_DOTS, _MOST_POLES = 700, 200
# Poles this many times slower than the fastest would sit on the axis of a linear picture.
_CROWDED = 30


def pole_picture(subject: Subject) -> Picture:
    delayed = subject.family.is_linear and subject.family.has_delay
    which = "The dominant poles, of infinitely many," if delayed else "The poles"
    which = "The poles in z, which are stable inside the unit circle," if subject.period else which
    caption = f"{which} for {subject.scope}{subject.linearised}."
    return Picture.of("Closed-loop poles", caption, partial(_poles, subject=subject))


def scatter_picture(subject: Subject) -> Picture | None:
    """None unless there are a few dots to draw."""
    scores = subject.tried.scores
    pair = ("hinf_norm", "h2_norm") if subject.wiring.lft else ("iae", "ise")
    if not scores.keys() >= set(pair) or (np.isfinite(scores[pair[0]]) & np.isfinite(scores[pair[1]])).sum() <= 2:
        return None
    titles = " and ".join(SCORE_TITLES[name] for name in pair)
    thinned = f", for {_MOST_DOTS} of them and the extremes" if len(scores[pair[0]]) > _MOST_DOTS else ""
    caption = f"One dot for each plant tried{thinned}."
    return Picture.of(f"{titles} of each plant", caption, partial(_scatter, subject=subject, pair=pair))


def _pole_sets(subject: Subject) -> list[ComplexArray]:
    """With dead time, those within a turn or two of it."""
    sets, (family, points) = subject.loops.poles(), subject.linear
    if subject.period:
        return [poles[np.argsort(-np.abs(poles))[:_MOST_POLES]] for poles in sets]
    if not family.has_delay:
        return sets
    delays = (np.max(getattr(family.member(point), "delays", 0)) for point in points)
    pairs = zip(sets, delays, strict=True)
    return [
        poles[(np.abs(poles) * delay < 10) | (poles.real == poles.real.max(initial=-np.inf))] for poles, delay in pairs
    ]


def _poles(ax: Any, subject: Subject) -> None:
    sets, marks = _pole_sets(subject), subject.marks(["abscissa"], "abscissa")
    everything = np.concatenate(sets)
    thinned = everything[:: len(everything) // _MOST_DOTS + 1]
    if len(sets) > 1:
        ax.plot(thinned.real, thinned.imag, ".", color=SKY, markersize=3, label="all plants")
    if all(mark.row for mark in marks):
        ax.plot(sets[0].real, sets[0].imag, "x", color=BLUE, label="nominal")
    for mark in marks:
        poles = sets[mark.row]
        ax.plot(poles.real, poles.imag, "+", color=mark.colour, markersize=8, label=literal(mark.label))
    unit = "" if subject.period else subject.units.of_score("abscissa")
    ax.set(xlabel=literal(with_unit("real part", unit)), ylabel="imaginary part")
    if subject.period:
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 181))
        ax.plot(circle.real, circle.imag, "-", color=GREY, linewidth=1)
        ax.set_aspect("equal", adjustable="datalim")
        return
    ax.axvline(0, color=GREY, linewidth=1)
    if not (sizes := np.abs(everything[everything != 0])).size:
        return
    if np.abs(everything.imag).max() < 1e-6 * sizes.max():
        ax.set_ylim(-sizes.min(), sizes.min())
    if sizes.max() > _CROWDED * np.quantile(sizes, 0.1):
        linear = 10 ** np.ceil(np.log10(max(np.quantile(sizes, 0.1), 1e-6 * sizes.max())))
        ax.set_xscale("symlog", linthresh=linear)
        ax.set_xlim(min(1.5 * everything.real.min(), -linear), max(1.5 * everything.real.max(), linear / 5))
        ax.set_xlabel(f"{ax.get_xlabel()}, logarithmic away from zero")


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
        label="vertices" if tried.family.has_interior and not tried.family.dynamic_blocks else "plants",
    )
    if sixteen := [number for number in tried.family.landmarks if number < tried.numbered]:
        ax.plot(x[sixteen], y[sixteen], "s", color=VERMILION, markerfacecolor="none", label="Kharitonov")
    if inside.size:
        ax.plot(x[inside], y[inside], "^", color=GREY, markersize=4, label="interior")
    ax.plot(x[0], y[0], "x", color=BLUE, markersize=8, label="nominal")
    ax.set(xlabel=literal(score_title(pair[0], subject.units)), ylabel=literal(score_title(pair[1], subject.units)))
