"""Pictures of a closed loop."""

import math
from typing import Any

import numpy as np

from robsyn.lmi.conditioning import mode_speeds
from robsyn.lmi.regions import Region
from robsyn.loops.norms import GainCurve
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array, ComplexArray
from robsyn.support.plotting import BLUE, GREEN, GREY, SERIES, axes

_FREQUENCY = "Frequency (rad per time unit)"
_DECADES_SHOWN = 5


def frequencies(a: Array) -> Array:
    """A grid that spans the modes of a stable loop and hits its resonances."""
    poles = np.linalg.eigvals(a)
    speeds = np.abs(poles) if poles.size else mode_speeds(a)
    spread = np.geomspace(speeds.min() / 10, speeds.max() * 10, 400)
    return np.unique(np.concatenate([spread, poles.imag[poles.imag > -poles.real]]))


def singular_values(ax: Any, channels: list[tuple[str, Realisation]], bound: float, period: float = 0) -> Any:
    """Each channel's largest singular value in full, and its others faintly. With a period they are images in s."""
    ax, grid, top = axes(ax), frequencies(channels[0][1].A), 0.0
    omega = 2 / period * np.arctan(grid * period / 2) if period else grid
    for (name, system), colour in zip(channels, SERIES, strict=False):
        values = GainCurve(system.balanced())(grid)
        ax.plot(omega, values[:, 0], color=colour, label=name)
        if values.shape[1] > 1:
            ax.plot(omega, values[:, 1:], color=colour, alpha=0.3, linewidth=0.8)
        top = max(top, values.max())
    if bound < math.inf:
        ax.axhline(bound, color=GREY, linestyle="--", label=f"H∞ bound {bound:.4g}")
        top = max(top, bound)
    return _finished(ax, omega, top * 3 or 1)


def weighted_channels(ax: Any, omega: Array, curves: dict[str, Array], bounds: list[tuple[str, str, Array]]) -> Any:
    """Each channel's gain, with the (channel, norm, ceiling) of its weights in the same colour."""
    ax, colours = axes(ax), dict(zip(curves, SERIES, strict=False))
    for name, gains in curves.items():
        ax.plot(omega, gains, color=colours[name], label=name)
        for _, norm, ceiling in (bound for bound in bounds if bound[0] == name):
            style, label = ("--", f"bound on {name}") if norm == "hinf" else (":", f"1 / H2 weight on {name}")
            ax.plot(omega, ceiling, color=colours[name], linestyle=style, label=label)
    peaks = [gains.max() for gains in curves.values() if gains.any()] or [1.0]
    return _finished(ax, omega, 30 * max(peaks), min(peaks) / 1e3)


def _finished(ax: Any, omega: Array, top: float, bottom: float = math.inf) -> Any:
    ax.set(xlim=(omega[0], omega[-1]), ylim=(min(bottom, top / 10**_DECADES_SHOWN), top))
    ax.set(xscale="log", yscale="log", xlabel=_FREQUENCY, ylabel="Singular value")
    ax.legend(fontsize="small", ncols=1 + (len(ax.get_legend_handles_labels()[1]) > 4))
    return ax


def poles_in_z(ax: Any, values: ComplexArray, region: Region, period: float) -> Any:
    """The poles with the unit circle, and the edge of each disk that they must lie in."""
    ax, circle = axes(ax), np.exp(2j * np.pi * np.linspace(0, 1, 241))
    ax.plot(circle.real, circle.imag, color=GREY, linewidth=0.8)
    for radius, center in (*region.disks, *[(math.exp(-region.decay * period), 0)] * bool(region.decay)):
        ax.plot(center + radius * circle.real, radius * circle.imag, color=GREEN, linewidth=1)
    ax.plot(values.real, values.imag, "x", color=BLUE, label="Closed-loop poles")
    ax.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.1), aspect="equal", xlabel="Real part", ylabel="Imaginary part")
    ax.legend(fontsize="small", loc="upper left")
    return ax


def poles(ax: Any, values: ComplexArray, region: Region) -> Any:
    """The poles over their shaded region. Those far faster than the rest are counted in the legend, not drawn."""
    ax, sizes, (slowest, fastest) = axes(ax), np.abs(values), region.speeds
    shown = values[sizes <= 30 * np.median(sizes)] if sizes.size and fastest == math.inf else values
    reach = 1.15 * max(np.abs(shown).max(initial=0), 2 * slowest) or 1.0
    reach = 1.1 * fastest if fastest < 3 * reach else reach
    label = "Closed-loop poles"
    if len(shown) < len(values):
        label += f" ({len(values) - len(shown)} more, out to {sizes.max():.3g})"
    ax.plot(shown.real, shown.imag, "x", color=BLUE, label=label)
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.set(xlim=(-reach, 0.1 * reach), ylim=(-reach, reach), xlabel="Real part", ylabel="Imaginary part")
    if region.settings:
        region.plot(ax)
    ax.legend(fontsize="small", loc="upper left")
    return ax
