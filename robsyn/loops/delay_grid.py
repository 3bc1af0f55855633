"""The frequencies at which a loop with dead time must be sampled, with a bound on what lies between them.

Dead time turns the phase without end, so no grid follows it everywhere. But it leaves the gain alone, and a loop whose
gain is g stays |1 - g| away from the critical point at any phase. So the grid first gets the gain's turning points,
which makes the gain monotone on each cell. A cell is then split until its samples follow the response, unless that
bound shows that it cannot hold a worse score than one already found. A weighted peak has a bound of its own, whose
turning points join the grid too.
"""

from collections.abc import Callable

import numpy as np

from robsyn.numerics.peaks import Curve, local_maxima, peak, pole_grid, summits, with_points
from robsyn.support.arrays import Array, ComplexArray, Mask, Rows

# The numerator and denominator of the open loop, for these rows of a batch and a row of frequencies for each.
OpenLoop = Callable[[Rows, Array], tuple[ComplexArray, ComplexArray]]

# Samples follow the response where the dead time turns by less than this many radians from one to the next,
_LARGEST_TURN = 0.5
# and the sensitivity changes by less than this share of its size.
_LARGEST_CHANGE = 0.3
# A cell that turns by this much passes the negative real axis, even if the rational part turns back by half a turn.
_FULL_TURN = 3 * np.pi
# A cell that could worsen a score by no more than this factor is skipped.
_NEGLIGIBLE = 1 + 1e-7
_PIECES = np.linspace(0, 1, 5)
# Quartering a cell this often reaches the spacing of floats.
_MOST_SPLITS = 27
# An integral over a cell is averaged over the phase if that errs by less than this share, which goes as gain / turn².
_AVERAGING_ERROR = 1e-5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)

# Which cells need samples that follow the response, from the rows, their frequencies, and the open loop there.
_Matters = Callable[[Rows, Array, ComplexArray, ComplexArray], Mask]


def delay_grid(open_loop: OpenLoop, corners: ComplexArray, delay: Array) -> tuple[Array, Array]:
    """A sorted grid for each loop, and a gain that each is known to have on the negative real axis.

    `corners` are the poles and zeros of the rational part. Skipped cells hold nothing worse than that gain.
    """
    # The largest Ms, Mt and reciprocal gain margin so far. The last comes only from cells that hold a full turn.
    # At the worst phase |S - 1/2| rises and falls with it, so it stands for the disk margin too.
    records, crossing = np.zeros((3, len(delay))), np.zeros(len(delay))

    def matters(rows: Rows, points: Array, num: ComplexArray, den: ComplexArray) -> Mask:
        (least, most), sensitivity = _ranges(np.abs(num / den)), den / (num + den)
        whole_turn = (delay[rows, None] * np.diff(points) > _FULL_TURN) & (most < 1)
        np.fmax.at(crossing, rows, np.where(whole_turn, least, 0).max(axis=1))
        np.fmax(records, _at_half_turn(crossing), out=records)
        for record, values in zip(records, (sensitivity, 1 - sensitivity), strict=False):
            np.fmax.at(record, rows, np.abs(values).max(axis=1))
        return np.any(_at_half_turn(np.clip(1, least, most)) > _NEGLIGIBLE * records[:, rows, None], axis=0)

    return _split(open_loop, _gain_grid(open_loop, corners, delay), delay, matters), crossing


def weighted_peak(open_loop: OpenLoop, size: Curve, corners: ComplexArray, delay: Array) -> Array:
    """The highest size / |num + den| at finite frequencies. `size` is rational, and `corners` include its poles."""
    everyone, record = np.arange(len(delay)), np.zeros(len(delay))

    def value(rows: Rows, omega: Array) -> Array:
        return size(rows, omega) / np.abs(np.add(*open_loop(rows, omega)))

    def at_worst_phase(rows: Rows, omega: Array) -> Array:
        num, den = open_loop(rows, omega)
        return size(rows, omega) / np.abs(np.abs(den) - np.abs(num))

    def matters(rows: Rows, points: Array, num: ComplexArray, den: ComplexArray) -> Mask:
        (least, most), (lowest, highest) = _ranges(np.abs(num / den)), _ranges(at_worst_phase(rows, points))
        whole_turn = (delay[rows, None] * np.diff(points) > _FULL_TURN) & (most < 1)
        np.fmax.at(record, rows, np.where(whole_turn, lowest, 0).max(axis=1))
        np.fmax.at(record, rows, value(rows, points).max(axis=1))
        return (highest > _NEGLIGIBLE * record[rows, None]) | ((least <= 1) & (most >= 1))

    omega = _with_summits(at_worst_phase, _gain_grid(open_loop, corners, delay))
    omega = _split(open_loop, _with_summits(lambda rows, points: -at_worst_phase(rows, points), omega), delay, matters)
    return np.fmax(peak(value, omega, value(everyone, omega))[0], record)


def weighted_energy(open_loop: OpenLoop, size: Curve, corners: ComplexArray, delay: Array) -> Array:
    """The squared H2 norm of size / (num + den), which must fall at high frequency.

    Where the dead time turns many times in a cell, 1/|1 + L|² is its mean over the phase, 1/(1 - |L|²), times 1 plus
    a ripple. Integrated by parts, the ripple leaves 2 arg(1 + L) / delay at the cell's ends.
    """

    def followed(rows: Rows, points: Array, num: ComplexArray, den: ComplexArray) -> Mask:
        most, turn = _ranges(np.abs(num / den))[1], delay[rows, None] * np.diff(points)
        return ~((turn > _FULL_TURN) & (most < 1) & (most < _AVERAGING_ERROR * turn**2))

    everyone = np.arange(len(delay))
    omega = _split(open_loop, _gain_grid(open_loop, corners, delay), delay, followed)
    (num, den), square = open_loop(everyone, omega), size(everyone, omega) ** 2
    exact, mean = followed(everyone, omega, num, den), square / (np.abs(den) ** 2 - np.abs(num) ** 2)
    ripple = 2 * mean * np.angle(1 + num / den) / delay[:, None]
    # The integrand is flat below the grid, and above it falls as 1/omega² or is negligible.
    energy = (square / np.abs(num + den) ** 2 * omega)[:, 0] + (mean * omega - ripple)[:, -1]
    energy += np.where(exact, 0, np.diff(ripple)).sum(axis=1)
    rows, cell = np.nonzero(np.diff(omega))
    span = np.log(omega[rows, cell + 1] / omega[rows, cell])
    points = omega[rows, cell, None] * np.exp(span[:, None] * (_NODES + 1) / 2)
    num, den = open_loop(rows, points)
    below = np.where(exact[rows, cell, None], np.abs(num + den) ** 2, np.abs(den) ** 2 - np.abs(num) ** 2)
    np.add.at(energy, rows, (size(rows, points) ** 2 / below * points) @ _WEIGHTS * span / 2)
    return np.asarray(energy / np.pi)


def _gain_grid(open_loop: OpenLoop, corners: ComplexArray, delay: Array) -> Array:
    """A grid on whose cells the gain comes nearest to 1 at an end."""
    omega = pole_grid(np.column_stack([corners, -1 / delay]))
    return _with_summits(lambda rows, points: _nearness(np.abs(np.divide(*open_loop(rows, points)))), omega)


def _with_summits(curve: Curve, omega: Array) -> Array:
    return with_points(omega, *summits(curve, omega, local_maxima(curve(np.arange(len(omega)), omega)))[:2])


def _split(open_loop: OpenLoop, omega: Array, delay: Array, matters: _Matters) -> Array:
    """The grid, with each cell that matters split until its samples follow the response."""
    rows, points, added = np.arange(len(delay)), omega, []
    for _ in range(_MOST_SPLITS):
        num, den = open_loop(rows, points)
        sensitivity, turn = den / (num + den), delay[rows, None] * np.diff(points)
        size = np.maximum(_ranges(np.abs(sensitivity))[0], 1)
        coarse = (turn > _LARGEST_TURN) | (np.abs(np.diff(sensitivity)) > _LARGEST_CHANGE * size)
        parent, cell = np.nonzero(matters(rows, points, num, den) & coarse)
        if not len(parent):
            break
        rows, points = rows[parent], points[parent, cell, None] + np.diff(points)[parent, cell, None] * _PIECES
        added.append((np.repeat(rows, len(_PIECES) - 2), points[:, 1:-1].ravel()))
    return with_points(omega, *map(np.concatenate, zip(*added, strict=True))) if added else omega


def _ranges(values: Array) -> tuple[Array, Array]:
    """The lower and the higher value at the ends of each cell."""
    return np.fmin(values[:, :-1], values[:, 1:]), np.fmax(values[:, :-1], values[:, 1:])


def _nearness(gain: Array) -> Array:
    """1 for a gain of 1, and less for any other."""
    return np.fmin(gain, 1 / gain)


def _at_half_turn(gain: Array) -> Array:
    """|S|, |T| and the reciprocal gain margin where a loop with this gain has its worst phase."""
    return np.array([1 / np.abs(1 - gain), 1 / np.abs(1 - 1 / gain), _nearness(gain)])
