"""First guesses: controllers from inside the stabilising region, and loop shapes at every speed that might suit."""

from contextlib import suppress

import numpy as np

from robsyn.analysis.gain_range import gain_range
from robsyn.analysis.gain_regions.lines import probe_points
from robsyn.analysis.gain_regions.outline import Outline
from robsyn.analysis.gain_regions.region import GainRegion
from robsyn.analysis.regions import pi_region, pid_region
from robsyn.design.tuning.space import Space
from robsyn.loops.root_count import failures, loops_at_once
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.transfer import TransferBatch
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline, OutOfTime

_LOOP_PHASES = np.radians([-175, -160, -140, -120, -100, -80, -30])
_LOOP_GAINS = np.array([1, 0.2])
_SLICES = 24
# With no guess found by the deadline, this many shares are still tried.
_SHARES_WHEN_LATE = 8


def first_guesses(space: Space, members: PlantSet, plants: TransferBatch, deadline: Deadline) -> Array:
    """Rows of gains that stabilise all `plants`. Regions are drawn for the few `members`."""
    shapes = _loop_shapes(space)
    guesses = _stabilising(
        space, plants, np.vstack([shapes, _from_regions(space, members, deadline)]), deadline.share(0.25)
    )
    if len(guesses) or "d" not in space.structure:
        return guesses
    # Only derivative action can do it, perhaps in a narrow range of kp.
    nearly = _stabilising(space, space.nominal, shapes, deadline)
    for kp in np.quantile((nearly if len(nearly) else shapes)[:, 0], np.arange(0.5, _SLICES) / _SLICES):
        if deadline.expired:
            break
        with suppress(OutOfTime):
            ki, kd = _inside(pid_region(members, kp=kp, time_limit=deadline.share(0.5).time_limit)).T
            guesses = np.vstack([guesses, np.column_stack([np.full(len(ki), kp), ki * ("i" in space.structure), kd])])
    return _stabilising(space, plants, guesses, deadline)


def _stabilising(space: Space, plants: TransferBatch, gains: Array, deadline: Deadline) -> Array:
    """Guesses are tried in even shares, so that those found by the deadline are of every kind."""
    gains = gains[np.isfinite(gains).all(axis=1) & (gains[:, space.free] != 0).all(axis=1)]
    stable, shares = np.zeros(len(gains), dtype=bool), len(gains) * len(plants) // loops_at_once(plants) + 1
    for first in range(shares):
        rows = np.arange(first, len(gains), shares)
        # Most guesses fail on the first few plants, so those are tried first.
        for part in (plants[:1], plants[1:8], plants[8:]):
            if len(rows) and len(part):
                rows = rows[~failures(part, space.batch(gains[rows])).any(axis=0)]
        stable[rows] = True
        if deadline.expired and (stable.any() or first >= _SHARES_WHEN_LATE):
            break
    return gains[stable]


def _loop_shapes(space: Space) -> Array:
    """Controllers that give the nominal loop a chosen gain and phase at one frequency."""
    omega = space.frequencies(100, 30, 5)
    with np.errstate(all="ignore"):
        wanted = np.outer(np.outer(_LOOP_GAINS, np.exp(1j * _LOOP_PHASES)), 1 / space.plant_response(omega)).ravel()
        omega = np.resize(omega, len(wanted))
        kp, lead, nothing = wanted.real, wanted.imag, np.zeros(len(wanted))
        if space.structure == "pid":
            lags = [share * kp for share in (0.03, 0.3, 1.0)]
            return np.vstack([np.column_stack([kp, lag * omega, (lead + lag) / omega]) for lag in lags])
        ki = -lead * omega if space.structure == "pi" else nothing
        return np.column_stack([kp, ki, lead / omega if space.structure == "pd" else nothing])


def _from_regions(space: Space, members: PlantSet, deadline: Deadline) -> Array:
    seconds = deadline.share(0.25).time_limit
    try:
        if "i" in space.structure:
            kp, ki = _inside(pi_region(members, seconds)).T
        else:
            kp = probe_points(gain_range(members, seconds))
            ki = np.zeros(len(kp))
    except OutOfTime:
        return np.empty((0, 3))
    gains = np.column_stack([kp, ki, np.zeros(len(kp))])
    if "d" in space.structure and len(gains):
        gains = np.vstack([gains + np.outer(kp / space.crossovers(gains), [0, 0, lead]) for lead in (1e-3, 0.3)])
    return gains


def _inside(region: GainRegion) -> Array:
    return Outline(region.polygons).probes(per_ring=12, depths=(0.02, 0.2, 0.5, 0.9))
