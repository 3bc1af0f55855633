"""The dominant poles of loops with several dead times, and whether any other is unstable.

The poles are the roots of det(I + GK) times the open loop's pole polynomial. Padé models give only the starts of a
search on that function. As a search can miss a root, the argument principle has the last word.
"""

from dataclasses import dataclass
from typing import Any

import control
import numpy as np
from scipy.linalg import block_diag

from robsyn.loops.delayed.grid import LARGEST_TURN, base_grid, distinct_points, filled
from robsyn.loops.delayed.matrices import Closure, padded, product
from robsyn.loops.delayed.roots import characteristic, roots_from
from robsyn.loops.state import StateLoop
from robsyn.models.realisation import Realisation
from robsyn.numerics.peaks import local_maxima, with_points
from robsyn.numerics.roots import rightmost_first
from robsyn.numerics.stability import abscissa
from robsyn.numerics.timebase import CONTINUOUS
from robsyn.support.arrays import Array, ComplexArray, Mask, Rows

# A dead time of 1. It is strictly proper, so that the loop around it is well posed whenever the true one is.
_PADE = Realisation.of(control.ss(control.tf(*control.pade(1.0, 4, 3)))).balanced()
# So many of the rightmost Padé poles start a search, and so many of the frequencies where det(I + GK) is least.
_PADE_STARTS, _AXIS_STARTS = 20, 6
# The largest step of the phase, in radians, that is taken to be what it seems.
_LARGEST_STEP = 1.5
# Repeated roots can hide whole turns in one step. They show in how fast log f changes at the cell's ends, which is
# measured over this share of a cell: two of them within a cell's width change it by 4 or more over that width.
_NUDGE, _LARGEST_CHANGE = 0.01, 3
# A loop whose gain stays above 1 for more samples than this counts as unstable. One in millions is not.
_MOST_POINTS = 4000
_ROUNDS = 40


@dataclass(frozen=True)
class Spectrum:
    """For each loop: the poles that were found, the largest real part, and a grid that resolves its resonances."""

    poles: list[ComplexArray]
    abscissa: Array
    omega: Array

    def __getitem__(self, rows: Rows) -> "Spectrum":
        return Spectrum([self.poles[row] for row in rows], self.abscissa[rows], self.omega[rows])


@np.errstate(all="ignore")
def spectrum(closure: Closure) -> Spectrum:
    rough = [_pade_poles(closure, row) for row in range(len(closure))]
    starts = padded([rightmost_first(each[each.imag >= 0])[:_PADE_STARTS] for each in rough])
    fastest = np.array([[-np.abs(each).max(initial=0)] for each in rough])
    omega = base_grid(np.hstack([starts, fastest]), closure.open_poles, closure.delays)
    # With a high gain the rightmost poles lie far into the right half-plane, and far above the first turns.
    roots = roots_from(closure, np.hstack([starts, 1j * _dips(closure, omega)]))
    poles = [
        rightmost_first(np.concatenate([found, closure.parts(row)[0].hidden, _at_zero(closure, row, each)]))
        for row, (found, each) in enumerate(zip(roots, rough, strict=True))
    ]
    rightmost = np.array([abscissa(each) for each in poles])
    known = padded([each[each.imag >= 0] for each in poles])
    omega = base_grid(np.hstack([known, fastest]), closure.open_poles, closure.delays)
    if (rows := np.flatnonzero(rightmost < 0)).size:
        rightmost[rows[~_winds_as_stable(closure[rows], omega[rows])]] = 0
    return Spectrum(poles, rightmost, omega)


def with_taps(controller: Realisation, taps: Realisation) -> Realisation:
    """The controller beside a system that closes the taps, signed so that v is that system's response to z."""
    return Realisation(*map(block_diag, controller, taps._replace(C=-taps.C, D=-taps.D)))


def _pade_poles(closure: Closure, row: int) -> ComplexArray:
    plant, controller = closure.parts(row)
    rates, unit = np.diag(1 / plant.tapped.delays), np.eye(len(plant.tapped.delays))
    lags = Realisation._make(map(np.kron, (rates, rates, unit, unit), _PADE))
    return StateLoop.of(plant.tapped.model, with_taps(controller, lags)).poles


def _at_zero(closure: Closure, row: int, rough: ComplexArray) -> list[complex]:
    """A Padé model has a pole at 0 just where the loop does, unless the plant's model has an integrator to spare."""
    plant = closure.parts(row)[0]
    if not (count := np.count_nonzero(rough == 0)):
        return []
    return [0j] * int(count > plant.tapped.model.order - len(plant.poles))


def _dips(closure: Closure, omega: Array) -> Array:
    sizes = np.abs(closure.at(closure.everyone, CONTINUOUS.points(omega)).determinant)
    depths = np.where(local_maxima(-sizes), sizes[:, 1:-1], np.inf)
    deepest = np.argsort(depths, axis=1)[:, :_AXIS_STARTS]
    found = np.isfinite(np.take_along_axis(depths, deepest, axis=1))
    return np.where(found, np.take_along_axis(omega, deepest + 1, axis=1), np.nan)


def _winds_as_stable(closure: Closure, omega: Array) -> Mask:
    """Whether the phase of the characteristic function rises by a quarter turn for each of the open loop's poles."""
    stable, waiting = np.zeros(len(closure), dtype=bool), closure.everyone
    for _ in range(_ROUNDS):
        part = closure[waiting]
        steps, rippling, at_end = _phase_steps(part, omega)
        abrupt = ~rippling & ~(np.abs(steps) < _LARGEST_STEP)
        turned = steps.sum(axis=1) - at_end - np.isfinite(part.open_poles).sum(axis=1) * np.pi / 2
        done = ~(rippling | abrupt).any(axis=1)
        stable[waiting[done]] = np.abs(turned[done]) < np.pi / 4
        needed = np.where(rippling, np.diff(omega), 0) * part.longest[:, None] / LARGEST_TURN
        # A ripple may come from a short dead time, which few points follow.
        spent = (np.diff(omega) > 0).sum(axis=1) > _MOST_POINTS
        if not (going := ~done & ~spent & np.isfinite(at_end)).any():
            break
        rows, cells = np.nonzero((abrupt | rippling)[going])
        omega, waiting = omega[going], waiting[going]
        halved = with_points(omega, rows, (omega[rows, cells] + omega[rows, cells + 1]) / 2)
        near = filled(omega, part.longest[going], (rippling & (needed < 16))[going], _MOST_POINTS)
        omega = distinct_points(np.hstack([halved, near]))
    return stable


def _phase_steps(closure: Closure, omega: Array) -> tuple[Array, Mask, Array]:
    """The phase's step over each cell, the cells where a ripple hides it, and the ripple in it at the grid's end.

    A step is NaN where it may hold whole turns.

    On a cell, the entries whose dead times turn fast only add a ripple to the phase, provided that their gain is small.
    """
    s = CONTINUOUS.points(omega)
    values = characteristic(closure, closure.everyone, s, s)
    fast = np.diff(omega)[:, :, None, None] * closure.delays[:, None] > LARGEST_TURN * (1 + 1e-9)
    rows, cells = np.nonzero(fast.any(axis=(2, 3)))
    ends = np.column_stack([s[rows, cells], s[rows, cells + 1]])
    ripple, rippling = np.zeros(fast.shape[:2]), np.zeros(fast.shape[:2], dtype=bool)
    ripple[rows, cells] = np.diff(_ripple(closure, rows, ends, fast[rows, cells]))[:, 0]
    rippling[rows, cells] = np.isnan(ripple[rows, cells])
    steps = np.angle(values[:, 1:] / values[:, :-1] * np.exp(-1j * ripple))
    steps[_changes_fast(closure, omega, values) & ~fast.any(axis=(2, 3))] = np.nan
    at_end = _ripple(closure, closure.everyone, s[:, -1:], closure.delays > 0)[:, 0]
    return steps, rippling, at_end - np.nansum(ripple, axis=1)


def _changes_fast(closure: Closure, omega: Array, values: ComplexArray) -> Mask:
    s, widths = CONTINUOUS.points(omega), np.diff(omega)
    beside = np.pad(widths, [(0, 0), (1, 1)])
    nudges = _NUDGE * np.maximum(beside[:, :-1], beside[:, 1:])
    rates = np.abs(np.log(characteristic(closure, closure.everyone, s + nudges, s) / values)) / nudges
    return np.asarray(np.fmax(rates[:, :-1], rates[:, 1:]) * widths > _LARGEST_CHANGE)


def _ripple(closure: Closure, rows: Rows, s: ComplexArray, fast: Mask) -> Array:
    """What the `fast` entries add to the phase of det(I + GK); NaN unless their loop's gain is below 1."""
    core, around = closure.core(rows, s), closure.around(rows, s)
    seen = closure.at(rows, s, np.where(fast[:, None], 0, core)).channel("KS")
    seen = product(around["right"], seen) if "right" in around else seen
    seen = product(seen, around["left"]) if "left" in around else seen
    gain = product(seen, np.where(fast[:, None], core, 0))
    size = gain.shape[-1]
    bound = _radius_bound(np.abs(gain))
    phase = np.angle(np.linalg.det(np.eye(size) + gain))
    # Eigenvalues tell more, and are needed only where the phases of the factors 1 + λ could add up to half a turn.
    if (close := ~(bound < np.sin(np.pi / max(size, 2))) & np.isfinite(gain).all(axis=(2, 3))).any():
        values = np.linalg.eigvals(gain[close])
        phase[close] = np.where(np.abs(values).max(axis=1) < 1, np.angle(1 + values).sum(axis=1), np.nan)
    return np.asarray(phase)


def _radius_bound(sizes: Array) -> Any:
    """At least the spectral radius, and close to it in any units."""
    for _ in range(5):
        sizes = product(sizes, sizes)
    return sizes.sum(axis=(-1, -2)) ** (1 / 32)
