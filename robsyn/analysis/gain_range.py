"""The plain gains that stabilise a plant."""

from collections.abc import Iterable

import numpy as np

from robsyn.analysis.gain_regions.image import in_s
from robsyn.analysis.gain_regions.lines import Ranges, probe_points, stable_gains
from robsyn.analysis.gain_regions.tighten import for_family
from robsyn.analysis.time_limited import time_limited
from robsyn.models.coerce import PlantLike, as_plant, single_loop
from robsyn.models.numbers import whole_number
from robsyn.models.transfer import TransferBatch
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline


class GainRange(list[tuple[float, float]]):
    """A list of open (low, high) ranges in rising order. `exact` is false if they hold only for sampled members."""

    def __init__(self, ranges: Iterable[tuple[float, float]] = (), exact: bool = True) -> None:
        super().__init__(ranges)
        self.exact = exact

    def __repr__(self) -> str:
        return super().__repr__() + ("" if self.exact else "  # from samples of the family")


@time_limited()
def gain_range(plant: PlantLike, time_limit: float = DEFAULT_TIME_LIMIT, seed: int = 0) -> GainRange:
    """Every gain k for which u = k (r - y) stabilises all members of the plant.

    Parameters
    ----------
    plant
        Any plant with one input and one output. Dead time is not approximated.
    time_limit : float
        Seconds. When they run out, the result is that of the members tried so far.
    seed : int
        For the search among the members of a parametric or polytopic plant.

    Returns
    -------
    GainRange
        A list of (low, high), which is empty if no gain will do. Its `exact` is true for one plant, a set and a
        continuous interval plant. Otherwise the ranges hold for the members tried, and the true ones may be narrower.

    Raises
    ------
    InputError
        If the plant has several inputs or outputs, or the time runs out with no result.

    Examples
    --------
    >>> gain_range(control.tf([6], [1, 6, 11, 6]))
    [(-1.0, 10.0)]
    """
    deadline, given = Deadline(time_limit), as_plant(plant, discrete=True)
    family = single_loop(given, "gain_range")
    found = for_family(
        in_s(family),
        lambda members: stable_gains(members, family.keeps_order, deadline),
        _probes,
        first_order=True,
        deadline=deadline,
        seed=whole_number(seed, "seed"),
    )
    return GainRange(found.drawn, (found.exact and not given.linear_is_sample) or not found.drawn)


def _probes(ranges: Ranges) -> TransferBatch:
    gains = probe_points(ranges)[:, None]
    return TransferBatch(gains, np.ones_like(gains), np.zeros(len(gains)))
