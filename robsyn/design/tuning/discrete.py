"""Scores candidates on a discrete plant. The bench holds its images in s, which a PID acts on unsampled."""

from collections.abc import Collection
from functools import lru_cache

import numpy as np

from robsyn.design.tuning.space import Space
from robsyn.loops.close import ClosedFamily
from robsyn.loops.discrete.images import PolynomialImages
from robsyn.loops.polynomial_loops import PolynomialLoops
from robsyn.loops.scores import TIME_SCORES, unstable_scores
from robsyn.models.discrete_system import discrete_realisation
from robsyn.models.families.plant_set import PlantSet
from robsyn.models.numbers import shortest_decimal
from robsyn.models.scenario import Scenario
from robsyn.models.systems import from_matrices
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.models.tustin import tustin
from robsyn.numerics.bilinear import growth_rates
from robsyn.numerics.polynomials import degrees
from robsyn.support.arrays import Array


@np.errstate(all="ignore")
def image_scores(loops: PolynomialLoops, period: float, names: Collection[str]) -> dict[str, Array]:
    """For a unit step."""
    orders = sum(np.maximum(degrees(each.num), degrees(each.den)) for each in (loops.plants, loops.controllers))
    images, scores = PolynomialImages(period, loops, np.asarray(orders, dtype=int)), unstable_scores(names, len(loops))
    rates = np.array([growth_rates(poles, period) for poles in images.poles()])
    if (stable := np.flatnonzero(rates < 0)).size:
        for name, values in images.scores(stable, set(names) - {"abscissa"}).items():
            scores[name][stable] = np.where(np.isnan(values), scores[name][stable], values)
    return scores | ({"abscissa": rates} if "abscissa" in names else {})


def scenario_scores(
    space: Space, gains: Array, images: TransferBatch, names: Collection[str], scenario: Scenario
) -> dict[str, Array]:
    """Those of these scores that are in time, for each candidate with each plant in turn."""
    if not (timed := set(names) & set(TIME_SCORES)):
        return {}
    plants = _in_z(images, space.period)
    closed = (ClosedFamily(plants, space.controller(row), scenario=scenario) for row in gains)
    rows = [each(plants.points(0, plants.size)).scores(timed, scenario) for each in closed]
    return {name: np.concatenate([row[name] for row in rows]) for name in timed}


@lru_cache(maxsize=4)
def _in_z(images: TransferBatch, period: float) -> PlantSet:
    """In state space, so that they are realised only once."""
    nums, dens = ([tuple(map(shortest_decimal, row)) for row in part.tolist()] for part in (images.num, images.den))
    exact = map(Transfer, nums, dens)
    return PlantSet(from_matrices(discrete_realisation(tustin(each.system(), period)), period) for each in exact)
