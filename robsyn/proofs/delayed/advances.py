"""Chooses leads for the rows and columns of a channel, which leave its norm alone but keep its largest terms still.

The cells must follow the phase of every term that matters, so a term that hardly turns saves most of them.
"""

from itertools import product

import numpy as np
from flint import fmpq

from robsyn.exact.delayed.loop import AxisCondition
from robsyn.exact.delayed.sums import Quotient, Sum
from robsyn.exact.ring import Poly
from robsyn.loops.delayed.matrices import largest_gain
from robsyn.loops.delayed.plant import floats
from robsyn.support.arrays import Array, ComplexArray

# In radians of the longest dead time.
_TURNS = np.geomspace(0.03, 100, 60)
# A frequency counts as its gain, over the highest, to this power.
_SHARPNESS = 12
# Places in the box at which dead times are compared, so that two which only happen to be equal are told apart.
_PLACES = 3
_LEAST_GAIN = 0.98


@np.errstate(all="ignore")
def advances(condition: AxisCondition, scale: fmpq) -> list[list[int]]:
    """For each row and then each column, how many times the dead time of each of the plant's entries it leads by."""
    if condition.gain is None or sum(shape := (len(rows := condition.gain.numerators), len(rows[0]))) == 2:
        return []
    plant, rng, s = condition.loop.plant, np.random.default_rng(0), 1j * _TURNS * float(scale)
    places = [
        [low + (high - low) * fmpq(int(rng.integers(100)), 99) for low, high in plant.ranges] for _ in range(_PLACES)
    ]

    def times(delay: Quotient) -> Array:
        return np.array([float(delay.num(*place, 0) / delay.den(*place, 0)) for place in places])

    def terms(total: Sum) -> list[ComplexArray]:
        ratios = ([floats(Poly.split(poly).at(places[0])) for poly in (r.num, r.den)] for _, r in total.terms)
        lags = (np.exp(-s * times(delay)[0]) for delay, _ in total.terms)
        return [np.polyval(num, s) / np.polyval(den, s) * lag for (num, den), lag in zip(ratios, lags, strict=True)]

    below, values = sum(terms(condition.loop.characteristic)), [list(map(terms, row)) for row in rows]
    gains = largest_gain(np.array([[sum(each, 0 * s) / below for each in row] for row in values]).transpose(2, 0, 1))
    weights = (gains / gains.max()) ** _SHARPNESS * np.minimum(_TURNS, 10) ** 2
    listed = [
        (i, shape[0] + j, np.nansum(np.abs(value / below) * weights), times(delay))
        for i, j in np.ndindex(shape)
        for value, (delay, _) in zip(values[i][j], rows[i][j].terms, strict=True)
    ]
    if not listed:
        return []
    row_of, column_of, sizes, delays = map(np.array, zip(*listed, strict=True))
    own = np.array([times(entry.terms[0][0]) if entry else np.zeros(_PLACES) for row in plant.entries for entry in row])

    def cost(counts: Array) -> float:
        return float(sizes @ ((delays - (counts[row_of] + counts[column_of]) @ own) ** 2).sum(axis=1))

    unit, best = np.eye(sum(shape), dtype=int), np.zeros((sum(shape), len(own)), dtype=int)
    lines = [*unit, *(row - column for row in unit[: shape[0]] for column in unit[shape[0] :])]
    moves = [sign * np.outer(line, entry) for sign, line, entry in product((1, -1), lines, np.eye(len(own), dtype=int))]
    for _ in range(2 * sum(shape)):
        if not cost(moved := min((best + move for move in moves), key=cost)) < _LEAST_GAIN * cost(best):
            break
        best = moved
    return best.tolist() if best.any() else []
