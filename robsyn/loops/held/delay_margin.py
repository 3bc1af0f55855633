"""The least added dead time that destabilises a sampled loop, in periods.

Whole periods only turn the phase at the samples, but a fraction of one changes what the samples see. So each of a few
fractions is added to the plant, and the phase to spare then says how many whole periods more it can take.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robsyn.loops.held.frequency import Responses
from robsyn.loops.held.loop import HeldLoop
from robsyn.numerics.peaks import crossings
from robsyn.numerics.stability import is_stable
from robsyn.support.arrays import Array, ComplexArray, Rows

# Fractions are spread evenly over the period, and more closely over the first swings of a mode that rings.
_EVEN, _PER_SWING, _SWINGS = 4, 24, 5
_TOLERANCE, _MOST_HALVINGS, _BESIDE = 1e-3, 30, 1e-6
# A crossover is followed through so many turns of its phase.
_TURNS = 64


def delay_margins(loops: Sequence[HeldLoop]) -> Array:
    """For stable loops of one size. With several outputs, it is the least with one of them delayed at a time."""
    grid = Responses(loops).grid()
    return np.min([_of_output(loops, grid, output) for output in range(loops[0].outputs)], axis=0)


def _of_output(loops: Sequence[HeldLoop], grid: Array, output: int) -> Array:
    fractions, margins = [_fractions(loop) for loop in loops], np.empty(len(loops))
    tried = [[_delayed(loop, part, output) for part in parts] for loop, parts in zip(loops, fractions, strict=True)]
    counts = [len(parts) for parts in fractions]
    found = _crossovers([each for row in tried for each in row], output, np.repeat(grid, counts, axis=0))
    spare = np.array([np.min(lags / angles, initial=np.inf) for angles, lags in found])
    brackets: dict[int, tuple[float, float, float]] = {}
    for row, (parts, own) in enumerate(zip(fractions, np.split(spare, np.cumsum(counts)[:-1]), strict=True)):
        margins[row] = (parts + own).min()
        # If every fraction gives the same total, the aliases are too small to matter.
        if own.min() <= 1 or (parts + own).max() > (1 + _TOLERANCE) * margins[row]:
            wholes = _whole_periods(tried[row], output)
            first = int((parts + wholes).argmin())
            # The failure starts after the fraction before, which for the first lies in the period before.
            low, high = (parts[first - 1], parts[first]) if first else (parts[-1], 1.0)
            brackets[row] = (wholes[first] - (not first), low, high)
    if brackets:
        margins[list(brackets)] = _narrowed(
            [loops[row] for row in brackets], output, *np.transpose([*brackets.values()])
        )
    return margins


def _narrowed(loops: Sequence[HeldLoop], output: int, wholes: Array, low: Array, high: Array) -> Array:
    """Each loop is stable with `wholes + low` periods more, and not with `wholes + high`."""
    for _ in range(_MOST_HALVINGS):
        if not len(rows := np.flatnonzero(high - low > _TOLERANCE * (wholes + low))):
            break
        middles = (low[rows] + high[rows]) / 2
        tried = [_delayed(loops[row], middle, output) for row, middle in zip(rows.tolist(), middles, strict=True)]
        fails = _whole_periods(tried, output) <= wholes[rows]
        high[rows[fails]], low[rows[~fails]] = middles[fails], middles[~fails]
    return np.maximum(wholes + (low + high) / 2, 0)


def _fractions(loop: HeldLoop) -> Array:
    poles = loop.plant.poles
    rings = np.unique(poles.imag[poles.imag > np.abs(poles.real)])
    steps = 2 * np.pi / _PER_SWING / rings
    close = np.outer(steps[steps < 1 / _EVEN], np.arange(_PER_SWING * _SWINGS)).ravel()
    # What the samples see has a corner, or with feed-through a jump, where the dead time passes a whole period.
    parts = np.concatenate([np.arange(_EVEN) / _EVEN, close, loop.plant.share + np.array([-1, 1]) * _BESIDE])
    return np.unique(parts[(parts >= 0) & (parts < 1)])


def _delayed(loop: HeldLoop, fraction: float, output: int) -> HeldLoop:
    """A plant with several outputs has no dead time, so a fraction leaves the lag of the others as it is."""
    if not fraction:
        return loop
    later = HeldLoop.of(replace(loop.plant, delay=loop.plant.delay + fraction), loop.controller)
    is_delayed = np.arange(loop.size)[:, None] == loop.order + output
    return replace(later, update=np.where(is_delayed, later.update, loop.update))


def _whole_periods(loops: Sequence[HeldLoop], output: int) -> Array:
    """How many more make each loop unstable."""
    wholes = np.zeros(len(loops))
    if rows := [row for row, loop in enumerate(loops) if is_stable(loop.exponents)]:
        stable = [loops[row] for row in rows]
        wholes[rows] = [_first_encircled(*each) for each in _crossovers(stable, output, Responses(stable).grid())]
    return wholes


def _crossovers(loops: Sequence[HeldLoop], output: int, grid: Array) -> list[tuple[Array, Array]]:
    """For each loop, the gain crossovers from the highest down, and the phase lags that take them to -1."""
    responses, everyone = Responses(loops), np.arange(len(loops))

    def open_loop(rows: Rows, angles: Array) -> tuple[ComplexArray, ComplexArray]:
        return responses.broken(rows, np.full(len(rows), output), angles)

    def excess(rows: Rows, angles: Array) -> Array:
        return np.real(np.subtract(*open_loop(rows, angles)))

    sampled = excess(everyone, grid)
    rows, angles = crossings(excess, grid, sampled)
    lags = np.angle(-np.divide(*open_loop(rows, angles[:, None]))[:, 0]) % (2 * np.pi)
    order = np.argsort(-angles)
    rows, angles, lags = rows[order], angles[order], lags[order]
    # With a gain of 1 or more at z = -1, one period more turns the sign of 1 + L there, which puts a pole past -1.
    at_end = np.array([np.pi]), np.array([np.pi / 2])
    return [at_end if sampled[row, -1] >= 0 else (angles[rows == row], lags[rows == row]) for row in everyone]


def _first_encircled(angles: Array, lags: Array) -> float:
    """Crossovers take turns to lose a pair of poles and to regain it, which may be before a period is whole."""
    losing = np.arange(len(angles)) % 2 == 0
    periods = np.unique(np.floor((lags[losing] + 2 * np.pi * np.arange(_TURNS)[:, None]) / angles[losing]) + 1)
    lost = np.ceil((np.outer(periods, angles) - lags) / (2 * np.pi)) @ np.where(losing, 1, -1)
    return float(periods[lost > 0].min(initial=periods.max() if len(periods) else np.inf))
