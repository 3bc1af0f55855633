"""Controllers of a given order to begin a search from: reduced, grown and random ones (Apkarian and Noll, 2006)."""

import contextlib
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from robsyn.lmi.conditioning import balancing, mode_speeds, sample_points, typical_gains
from robsyn.loops.norms import gramians
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation

# The gain of an added lag, as a share of the controller's: enough to have a gradient, too little to cost stability.
_WEAK = 0.01
# The decades of loop gain that random starts have in turn. A high one seldom wins, but some optima need it.
GAINS = ((-2.0, 1.0), (1.0, 3.0), (-2.0, 1.0))


def balanced_in_loop(plant: GeneralizedPlant, controller: Realisation) -> Realisation:
    """The controller in states that balance its block of the stable loop's Gramians, the strongest first."""
    if not controller.order:
        return controller
    reach, see = gramians(*plant.close(controller)[:3])
    own = slice(plant.order, None)
    forward, inverse, _ = balancing(reach[own, own], see[own, own], floor=1e-10)
    return controller.transformed(forward, inverse)


def reduced(plant: GeneralizedPlant, controller: Realisation, order: int) -> Iterator[Realisation]:
    """A stabilising controller with its weakest states residualised, and then truncated. Neither need stabilise."""
    with contextlib.suppress(np.linalg.LinAlgError):
        a, b, c, d = balanced = balanced_in_loop(plant, controller)
        if order >= len(a):
            yield balanced
            return
        kept, rest = slice(order), slice(order, None)
        truncated = Realisation(a[kept, kept], b[kept], c[:, kept], d)
        change = np.vstack([a[kept, rest], c[:, rest]]) @ np.linalg.solve(a[rest, rest], np.c_[a[rest, kept], b[rest]])
        yield Realisation.split(truncated.matrix - change, order)
        yield truncated


def grown(plant: GeneralizedPlant, controller: Realisation, order: int, rng: np.random.Generator) -> Realisation:
    """The controller with weakly coupled lags added, each near the speed of one of the loop's poles."""
    speeds = mode_speeds(plant.close(controller).A)
    speeds = rng.choice(speeds, order - controller.order) * 2 ** rng.uniform(-1, 1, order - controller.order)
    gains = np.linalg.norm(controller.at(1j * speeds), axis=(1, 2))
    sizes = np.sqrt(_WEAK * speeds * np.where(gains > 0, gains, 1))
    b, c = (rng.normal(size=(count, len(speeds))) * sizes for count in (plant.nmeas, plant.ncon))
    a = linalg.block_diag(controller.A, np.diag(-speeds))
    return Realisation(a, np.vstack([controller.B, b.T]), np.hstack([controller.C, c]), controller.D)


def at_random(
    plant: GeneralizedPlant, order: int, rng: np.random.Generator, decades: tuple[float, float] = GAINS[0]
) -> Realisation:
    """A stable controller, whose gain is so many decades above the inverse of the plant's."""
    speeds, path = mode_speeds(plant.A), plant.system.part(slice(plant.nz, None), slice(plant.nw, None))
    typical = np.median(np.linalg.norm(typical_gains(path, sample_points(speeds)), axis=(1, 2))) or 1.0
    gain = 10 ** rng.uniform(*decades) / typical
    poles = rng.choice(speeds, order) * 10 ** rng.uniform(-1, 1, order)
    sizes = np.sqrt(gain * poles)
    b, c = rng.normal(size=(order, plant.nmeas)), rng.normal(size=(plant.ncon, order))
    d = rng.normal(size=(plant.ncon, plant.nmeas)) * gain
    return Realisation(np.diag(-poles), b * sizes[:, None], c * sizes, d)
