"""Where an interval family has its highest Ms and Mt: on the 32 segments of the generalised Kharitonov theorem."""

import control
import numpy as np

from robsyn.loops.transfer import TransferLoops
from robsyn.models.families.family import Family
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.numerics.peaks import peak, pole_grid
from robsyn.numerics.polynomials import on_axis
from robsyn.numerics.roots import roots
from robsyn.numerics.segments import SEGMENTS, highest_ratio
from robsyn.support.arrays import Array, Rows


@np.errstate(all="ignore")
def peak_points(plant: Family, controller: control.LTI) -> Array:
    """The members with the highest Ms and Mt, unless they are vertices. The loop must be stable for all members."""
    corners = plant.sixteen_points
    _, loops = next(
        TransferLoops.groups(plant.batch(corners), TransferBatch.of([Transfer.of(controller)])), (None, None)
    )
    if loops is None or len(loops) < len(corners) or not loops.order:
        return corners[:0]
    # Rows 0 to 31 are the segments of the sensitivity, and rows 32 to 63 those of its complement.
    first, second = np.tile(SEGMENTS.T, 2)
    starts, ends = (np.vstack([loops.den[side], loops.num[side]]) for side in SEGMENTS.T)

    def highest(rows: Rows, omega: Array) -> tuple[Array, Array]:
        polynomials = starts[rows], ends[rows], loops.characteristic[first[rows]], loops.characteristic[second[rows]]
        return highest_ratio(*(on_axis(coefficients, omega) for coefficients in polynomials))

    poles = roots(loops.characteristic)
    omega = pole_grid(np.hstack([poles[first], poles[second]]))
    values = highest(np.arange(len(omega)), omega)[0]
    peaks, where = peak(lambda rows, points: highest(rows, points)[0], omega, values)
    rows = np.nan_to_num(peaks).reshape(2, -1).argmax(axis=1) + [0, len(SEGMENTS)]
    shares = highest(rows, where[rows, None])[1]
    points = np.clip(
        corners[first[rows]] * (1 - shares) + corners[second[rows]] * shares, corners.min(axis=0), corners.max(axis=0)
    )
    return points[((shares > 0) & (shares < 1))[:, 0]]
