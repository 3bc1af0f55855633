"""Reads the curves back from a report's pictures, and holds them against its tables."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from robsyn.loops.scores import LOAD_SCORES, OUTPUT_MARGINS
from robsyn.report.album import picture_name
from robsyn.report.page import albums_of
from robsyn.report.wording import in_a_sentence


def panels(picture):
    """The axes, indexed [row, column]."""
    return np.atleast_2d(picture.plot(Figure().add_subplot()))


def curve(ax, words):
    """That of the line whose label has these words, or None."""
    found = [line.get_xydata().T for line in ax.lines if words in line.get_label()]
    assert len(found) <= 1
    return found[0] if found else None


def integral_of_errors(axes, words, load):
    total = 0
    for ax in axes.ravel():
        (time, output), steps = curve(ax, words), curve(ax, "set-point")
        if load or steps is not None:
            level = 0 if load else steps[1][np.searchsorted(steps[0], time, "right") - 1]
            total += np.trapezoid(np.abs(level - output), time)
    return total


def measured(name, axes):
    """A score from the curves that are labelled as its worst, and its tolerance."""
    words = f"{in_a_sentence(name)} "
    if name in ("iae", "load_iae"):
        return integral_of_errors(axes, words, name in LOAD_SCORES), 0.025
    curves = [curve(ax, words) for ax in axes.ravel()]
    if name == "overshoot":
        return 100 * (max(y.max() for _, y in curves) - 1), 0.01
    if name.startswith("phase_margin"):
        loci = (x + 1j * y for x, y in curves)
        crossings = ((z[:-1] + z[1:])[np.diff(abs(z) > 1) & np.isfinite(z[1:] + z[:-1])] for z in loci)
        return min(np.abs(np.angle(-z, deg=True)).min(initial=np.inf) for z in crossings), 0.05
    return max(np.nanmax(np.abs(y)) for _, y in curves), 0.006


def slow_tail(album):
    """The IAE that the worst plant gains after the end of the picture."""
    rows, end = [album.subject.row("iae")], album.steps.duration
    drawn, whole = (sum(run.iae for (run,) in album.steps.run(rows, duration)) for duration in (end, 1000 * end))
    return whole - drawn


def assert_curves_match_tables(results):
    peaks = ("iae", "peak_control", "ms", "load_iae", "load_peak", "mt", "ms_input", "mt_input", "hinf_norm")
    for controller, album in albums_of(results).items():
        worst, subject, checked = results[controller].worst, album.subject, 0
        # An unstable loop has no gain to draw.
        assert subject.has_unstable or all(picture_name(name) in album.on_page for name in subject.asked)
        for name in (*peaks, "overshoot", "phase_margin_input"):
            if picture_name(name) not in album.on_page or np.isinf(worst.get(name, np.inf)):
                continue
            axes = panels(album.makers[picture_name(name)]())
            if curve(axes[0, 0], f"{in_a_sentence(name)} ") is None:
                assert name not in subject.asked
                continue
            value, tolerance = measured(name, axes)
            if name == "iae" and "worst IAE comes after the end" in album.makers["output"]().caption:
                value += slow_tail(album)
            assert value == pytest.approx(worst[name], rel=tolerance), (controller, name)
            checked += 1
        assert subject.has_unstable or checked >= (1 if subject.wiring.lft else 2)
        if "nyquist" in album.on_page and subject.channels.is_single and not set(OUTPUT_MARGINS) & set(subject.asked):
            (ax,) = panels(album.makers["nyquist"]()).ravel()
            for x, y in (curve(ax, "Ms circle"), curve(ax, f"Ms {worst['ms']:.4g}")):
                assert np.nanmin(np.hypot(x + 1, y)) == pytest.approx(1 / worst["ms"], rel=0.006)
