"""The frequencies that set a problem's unit of time.

The modes alone do not: when they are integrators and a weight's slow pole, the bandwidth is many decades above them.
"""

import numpy as np

from robsyn.lmi.conditioning import mode_speeds, typical_gains
from robsyn.models.generalized import GeneralizedPlant
from robsyn.numerics.scales import OFF_AXIS
from robsyn.support.arrays import Array

# Corners are looked for this many decades on either side of the fastest mode.
_DECADES = 12
# A speed further than this factor from the median is as good as zero or infinite, and must not set the units.
_SPREAD = 30.0


def open_loop_speeds(plant: GeneralizedPlant) -> Array:
    """The speeds of the modes, and the corner frequencies of the gains from each control and to each measurement.

    The gain from a control to all of z has a corner where its penalty overtakes its effect, near the bandwidth.
    A corner is listed once for each unit by which the slope changes there.
    """
    modes = mode_speeds(plant.A)
    grid = modes.max() * 10.0 ** np.arange(-_DECADES, _DECADES + 1)
    gains = typical_gains(plant.system, grid * OFF_AXIS)
    # An entry that is lost to rounding at some frequencies is unknown there, and must not look like a corner.
    gains[(gains == 0) & gains.any(axis=0)] = np.nan
    nz, nw = plant.nz, plant.nw
    curves = np.hstack([np.linalg.norm(gains[:, :nz, nw:], axis=1), np.linalg.norm(gains[:, nz:, :nw], axis=2)])
    with np.errstate(divide="ignore", invalid="ignore"):
        bends = np.abs(np.diff(np.log10(curves), 2, axis=0))
    bends = np.where(np.isfinite(bends), bends, 0).mean(axis=1) * 2
    corners = np.repeat(grid[1:-1], np.diff(np.round(np.cumsum(bends)), prepend=0).astype(int))
    has_modes = bool(np.linalg.eigvals(plant.A).any())
    return np.concatenate([modes, corners]) if has_modes or not corners.size else corners


def central_speeds(speeds: Array) -> Array:
    """These speeds, with the outliers moved in towards their median."""
    median = np.sort(speeds)[len(speeds) // 2]
    return np.asarray(np.clip(speeds, median / _SPREAD, median * _SPREAD), dtype=float)
