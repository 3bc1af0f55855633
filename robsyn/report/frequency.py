"""Pictures in frequency: the gains whose peaks are scores, and the open loop as Nyquist and Bode drew it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import shapely
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from robsyn.loops.scores import INPUT_MARGINS, NORMS, OUTPUT_MARGINS
from robsyn.report.picture import BAND, FAINT, FEW_PLANTS, GUIDE, MOST_CHANNELS, Column, Picture, others, single_out
from robsyn.report.spectra import Spectra
from robsyn.report.subject import Subject
from robsyn.report.wording import in_a_sentence
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.display import shown
from robsyn.support.plotting import GREY, literal

# A title, what the curve is, and its label.
_GAINS = {
    "ms": ("Sensitivity", "The gain of S = (I + G C)⁻¹, whose peak is Ms,", "|S|"),
    "mt": ("Complementary sensitivity", "The gain of T = I − S, whose peak is Mt,", "|T|"),
    "ms_input": ("Sensitivity at the input", "The gain of (I + C G)⁻¹, whose peak is Ms at the input,", "|S|"),
    "mt_input": ("Complementary sensitivity at the input", "The gain of C G (I + C G)⁻¹", "|T|"),
    "hinf_norm": ("The H∞ channel", "The largest singular value, whose peak is the H∞ norm,", "gain"),
    "h2_norm": ("The H2 channel", "The Frobenius norm, whose square the H2 norm integrates,", "gain"),
}
GAIN_SCORES = tuple(_GAINS)
_DECADES_SHOWN = 3.5
# A Bode plot ends where every plant's gain has fallen below this, or its phase.
_LOWEST_DECIBELS, _LOWEST_DEGREES = -50, -450
# Half the height of a Nyquist plot, unless the loop crosses the negative real axis further out.
_REACH, _WIDEST_REACH = 1.35, 2.4
_MOST_LOCI = 40


def gain_picture(spectra: Spectra, score: str) -> Picture:
    subject, (title, curve, label) = spectra.subject, _GAINS[score]

    def paint(ax: Any) -> None:
        omega, gains = spectra.omega, spectra.gains(score)
        ax.set(xscale="log", yscale="log", xlim=(omega[0], omega[-1]), xlabel=_frequency(subject), ylabel=label)
        others(ax, omega, gains)
        single_out(ax, subject.marks([score], score), lambda row: (omega, gains[row]))
        levels = [gains[np.isfinite(gains)].max(initial=0) or 1]
        if score != "h2_norm" and (limit := subject.verification.limits.get(score, 0)) > 0:
            ax.axhline(limit, label=f"required: {shown(limit)}", **GUIDE)
            levels.append(limit)
        lowest = max(np.nanmin(gains), min(levels) / 10**_DECADES_SHOWN)
        ax.set_ylim(min(lowest, *levels) / 1.3, 1.5 * max(levels))

    caption = f"{curve} for {subject.scope}{subject.linearised}."
    caption += " The weights are included." * (score in NORMS and not subject.wiring.lft)
    return Picture.of(title, caption + _at_samples(subject), paint)


def gain_comparison(rivals: Mapping[str, Spectra], score: str) -> Picture:
    """Of controllers under which every plant is stable."""
    _, curve, label = _GAINS[score]

    def paint(ax: Any) -> None:
        for name, spectra in rivals.items():
            subject = spectra.subject
            gains = replace(spectra, points=spectra.points[[subject.row(score)]]).gains(score)[0]
            ax.loglog(
                spectra.omega, gains, linewidth=1.2, label=literal(f"{name}: {shown(subject.worst_score(score))}")
            )
        low, high = ax.get_ylim()
        ax.set(xlabel=_frequency(subject), ylabel=label, ylim=(max(low, high / 10 ** (_DECADES_SHOWN + 1)), high))

    caption = f"{curve} for each controller on the plant that gives it its worst {in_a_sentence(score)}."
    return Picture.of("What ranks the controllers", caption, paint)


def nyquist_picture(spectra: Spectra, at_input: bool) -> Picture:
    subject, peak = spectra.subject, "ms_input" if at_input else "ms"
    margins = INPUT_MARGINS if at_input else OUTPUT_MARGINS
    # Only where there is one loop to break does the plant with the worst peak touch the circle.
    one = len(subject.channels.inputs if at_input else subject.channels.outputs) == 1
    marks = subject.marks([*margins, *[peak] * one], peak if one else margins[1])
    radius = 1 / subject.worst_score(peak) if peak in subject.tried.scores else 0.0

    def paint(ax: Any, index: int) -> None:
        loci = spectra.open_loop(index, at_input)
        reach = _reach(loci)
        _envelope(ax, loci, reach, radius)
        single_out(ax, marks, lambda row: _within(loci[row], reach))
        turn = np.exp(2j * np.pi * np.linspace(0, 1, 97))
        ax.plot(turn.real, turn.imag, ":", color=GREY, linewidth=0.8, label="gain 1")
        if radius:
            ax.plot(radius * turn.real - 1, radius * turn.imag, label=f"Ms circle, {shown(1 / radius)}", **GUIDE)
        ax.plot(-1, 0, "+", color="black", markersize=7)
        ax.set(xlabel="real part", ylabel="imaginary part", aspect="equal")
        ax.set(xlim=(-1.9 * reach, 1.1 * reach), ylim=(-1.1 * reach, 0.8 * reach))

    caption = f" No plant tried enters the circle around −1 of radius 1/{in_a_sentence(peak)}." * bool(radius)
    return _open_loop_picture("Nyquist plot", caption, subject, at_input, [paint])


def bode_picture(spectra: Spectra, at_input: bool) -> Picture:
    subject, margins = spectra.subject, INPUT_MARGINS if at_input else OUTPUT_MARGINS
    marks = subject.marks(margins, margins[1])

    def paint(ax: Any, index: int, phase: bool) -> None:
        omega, decibels, degrees = _bode_curves(spectra.omega, spectra.open_loop(index, at_input))
        values = degrees if phase else decibels
        ax.set(xscale="log", xlim=(omega[0], omega[-1]), xlabel=_frequency(subject))
        others(ax, omega, values)
        single_out(ax, marks, lambda row: (omega, values[row]))
        ax.axhline(-180 if phase else 0, **GUIDE)
        ax.set_ylabel("phase (degrees)" if phase else "gain (dB)")
        ax.set_ylim(bottom=max(ax.get_ylim()[0], _LOWEST_DEGREES if phase else 1.5 * _LOWEST_DECIBELS))
        if phase:
            ax.yaxis.get_major_locator().set_params(steps=[1, 3, 4.5, 9, 10])

    painters = [partial(paint, phase=False), partial(paint, phase=True)]
    return _open_loop_picture("Open-loop Bode plot", "", subject, at_input, painters)


def _open_loop_picture(title: str, more: str, subject: Subject, at_input: bool, painters: Sequence[Any]) -> Picture:
    channels = subject.channels
    names = (channels.inputs if at_input else channels.outputs)[:MOST_CHANNELS]
    columns = [
        Column([partial(paint, index=index) for paint in painters], "" if channels.is_single else f"Broken at {name}")
        for index, name in enumerate(names)
    ]
    what = (
        ("C G" if at_input and not channels.is_single else "G C")
        if len(names) == 1
        else "One loop at a time, with the others closed,"
    )
    title += "" if channels.is_single else f" at the {'inputs' if at_input else 'outputs'}"
    return Picture(title, f"{what} for {subject.scope}{subject.linearised}.{more}{_at_samples(subject)}", columns)


def _frequency(subject: Subject) -> str:
    return literal(f"frequency ({subject.units.frequency})")


def _at_samples(subject: Subject) -> str:
    return " It holds at the samples, up to half the sampling frequency." * bool(subject.period)


def _bode_curves(omega: Array, loci: ComplexArray) -> tuple[Array, Array, Array]:
    """The nominal phase is between -360 and 0 where its gain is nearest 1, and the others begin within half a turn."""
    decibels, degrees = 20 * np.log10(np.abs(loci)), np.unwrap(np.nan_to_num(np.angle(loci, deg=True)), period=360)
    degrees -= 360 * np.ceil(degrees[0, np.nan_to_num(np.abs(decibels[0]), nan=np.inf).argmin()] / 360 - 0.25)
    degrees -= 360 * np.round((degrees[:, :1] - degrees[0, 0]) / 360)
    telling = (decibels > 0) | ((decibels > _LOWEST_DECIBELS) & (degrees > _LOWEST_DEGREES))
    last = np.flatnonzero(telling.any(axis=0)).max(initial=len(omega) // 4) + 2
    return omega[:last], decibels[:, :last], degrees[:, :last]


def _reach(loci: ComplexArray) -> float:
    """A loop that is only stable above some gain shows where it passes -1 on the left."""
    passing = -loci.real[:, 1:][np.diff(loci.imag > 0)]
    return float(max(_REACH, passing[passing < 1.7 * _WIDEST_REACH].max(initial=0) / 1.7))


def _within(locus: ComplexArray, reach: float) -> tuple[Array, Array]:
    """Far outside the picture a curve passes a pole on the axis, and a chord from there would cross the picture."""
    kept = np.where(np.abs(locus) < 30 * reach, locus, complex(np.nan, np.nan))
    return kept.real, kept.imag


def _envelope(ax: Any, loci: ComplexArray, reach: float, radius: float) -> None:
    """What the convex hull of all plants sweeps from one frequency to the next, less the circle that none enters."""
    pairs = np.vstack([loci[:, :-1], loci[:, 1:]]).T
    sizes = np.abs(pairs)
    pairs = pairs[(sizes.min(axis=1) < 3 * reach) & (sizes.max(axis=1) < 300 * reach) & (sizes.max(axis=1) > 0.005)]
    hulls = shapely.convex_hull(shapely.linestrings(np.dstack([pairs.real, pairs.imag]))) if len(pairs) else []
    # A hull around -1 is of plants far apart, and says nothing of where they are.
    if len(loci) <= FEW_PLANTS or (radius and shapely.contains_xy(hulls, -1, 0).any()):
        for row, locus in enumerate(loci[1:_MOST_LOCI]):
            ax.plot(*_within(locus, reach), label=None if row else "other plants", **FAINT)
        return
    swept = shapely.union_all(hulls).difference(shapely.Point(-1, 0).buffer(radius))
    parts = [part for part in shapely.get_parts(swept.simplify(0.002 * reach)) if part.area]
    rings = shapely.get_rings([shapely.geometry.polygon.orient(part) for part in parts]) if parts else []
    if outlines := [Path(shapely.get_coordinates(ring), closed=True) for ring in rings]:
        ax.add_artist(PathPatch(Path.make_compound_path(*outlines), label="envelope", **BAND))
