"""The delay margin of a discrete loop. It is the one margin that the image in s, with its warped frequencies, lacks."""

import numpy as np

from robsyn.loops.delay_grid import OpenLoop
from robsyn.loops.frequency import ScaledLoops, broken_loops
from robsyn.loops.state import StateLoop
from robsyn.loops.transfer import TransferLoops
from robsyn.numerics.peaks import crossings, pole_grid
from robsyn.support.arrays import Array, ComplexArray, Rows


def of_transfers(images: TransferLoops, poles: ComplexArray, period: float) -> Array:
    scaled = ScaledLoops.of(images, poles)
    return period * _in_periods(scaled.open_loop, pole_grid(scaled.poles), np.ldexp(period, scaled.exponent))


def of_state_loop(image: StateLoop, period: float, name: str) -> float:
    """The least with one loop at a time broken at the plant's outputs, or at its inputs if the name says so."""
    sensitivity = image.channel(name.replace("delay_margin", "S"))
    omega = np.repeat(pole_grid(image.poles[None]), len(sensitivity.D), axis=0)
    return period * float(_in_periods(broken_loops(sensitivity), omega, np.full(len(omega), period)).min())


def _in_periods(open_loop: OpenLoop, omega: Array, periods: Array) -> Array:
    """The least phase lag that takes a gain crossover to -1, over the angle of z there."""

    def excess(rows: Rows, points: Array) -> Array:
        num, den = open_loop(rows, points)
        return np.real((num - den) / (num + den))

    sampled = excess(np.arange(len(omega)), omega)
    rows, points = crossings(excess, omega, sampled)
    lags = np.angle(-np.divide(*open_loop(rows, points[:, None]))[:, 0]) % (2 * np.pi)
    # With a gain above 1 at z = -1, one period turns the sign of 1 + L there, which puts a pole past -1.
    margins = np.where(sampled[:, -1] > 0, 1, np.inf)
    np.fmin.at(margins, rows, lags / (2 * np.arctan(points * periods[rows] / 2)))
    return margins
