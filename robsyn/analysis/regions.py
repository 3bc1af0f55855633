"""Every PI or PID controller that stabilises a plant."""

from collections.abc import Sequence

import numpy as np

from robsyn.analysis.gain_regions.image import in_s
from robsyn.analysis.gain_regions.lines import accepts_integral_action
from robsyn.analysis.gain_regions.membership import stabilises
from robsyn.analysis.gain_regions.outline import Outline, outline
from robsyn.analysis.gain_regions.planes import FixedKd, FixedKp
from robsyn.analysis.gain_regions.region import GainRegion
from robsyn.analysis.gain_regions.sweep import stable_strips
from robsyn.analysis.gain_regions.tighten import for_family, pid_batch
from robsyn.analysis.gain_regions.units import Units
from robsyn.analysis.time_limited import time_limited
from robsyn.errors import InputError
from robsyn.models.accepted import Number
from robsyn.models.coerce import PlantLike, as_plant, single_loop
from robsyn.models.controller import PID
from robsyn.models.families.family import Family
from robsyn.models.numbers import real_number, whole_number
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline

_CONFIRMING_POINTS = 24


@time_limited()
def pi_region(plant: PlantLike, time_limit: float = DEFAULT_TIME_LIMIT, seed: int = 0) -> GainRegion:
    """Every controller kp + ki/s that stabilises all members of the plant.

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
    GainRegion
        In the plane of (kp, ki). It is exact for one plant, a set and an interval plant.

    Raises
    ------
    InputError
        If the plant has several inputs or outputs, or the time runs out with no result.

    References
    ----------
    Barmish, Hollot, Kraus and Tempo (1992); Matušů, Závacká, Prokop and Bakošová (2011).

    Examples
    --------
    >>> region = pi_region(control.tf([1], [1, 3, 3, 1]))
    >>> region.contains(1, 0.5), region.contains(1, 2), round(region.area, 1)
    (True, False, 13.5)
    """
    return _region(
        as_plant(plant, discrete=True), "pi_region", "kd", 0.0, Deadline(time_limit), whole_number(seed, "seed")
    )


@time_limited()
def pid_region(
    plant: PlantLike,
    kp: Number | None = None,
    kd: Number | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> GainRegion:
    """A slice of the controllers kp + ki/s + kd*s that stabilise all members of the plant.

    Parameters
    ----------
    plant
        Any plant with one input and one output. Dead time is not approximated.
    kp, kd : float
        Give one. A fixed `kp` leaves the plane of (ki, kd), and a fixed `kd` that of (kp, ki).
    time_limit : float
        Seconds. When they run out, the result is that of the members tried so far.
    seed : int
        For the search among the members of a family.

    Returns
    -------
    GainRegion

    Raises
    ------
    InputError
        As for `pi_region`, and unless exactly one of `kp` and `kd` is given.

    References
    ----------
    Datta, Ho and Bhattacharyya (2000).

    Examples
    --------
    >>> round(pid_region(control.tf([1, -4, 1, 2], [1, 8, 32, 46, 46, 17]), kp=1).area, 3)
    35.596
    """
    if (kp is None) == (kd is None):
        raise InputError("pid_region needs one of kp and kd: kp for the slice in (ki, kd), or kd for that in (kp, ki).")
    name, value = ("kp", kp) if kd is None else ("kd", kd)
    return _region(
        as_plant(plant, discrete=True),
        "pid_region",
        name,
        real_number(value, name),
        Deadline(time_limit),
        whole_number(seed, "seed"),
    )


def _region(given: Family, caller: str, fixed: str, value: float, deadline: Deadline, seed: int) -> GainRegion:
    plant, swept = single_loop(given, caller), "kp" if fixed == "kd" else "kd"

    def probes(drawn: Outline) -> TransferBatch:
        x, ki = drawn.probes().T
        return pid_batch(**{swept: x, "ki": ki, fixed: np.full(len(x), value)})

    found = for_family(
        in_s(plant, differentiated=(fixed, value) != ("kd", 0)),
        lambda members: _draw(members, fixed, value, plant.keeps_order, deadline),
        probes,
        first_order=(fixed, value) == ("kd", 0),
        deadline=deadline,
        seed=seed,
    )
    drawn = found.drawn
    exact = (
        not drawn.polygons
        or (found.exact and not given.linear_is_sample)
        or _segments_confirm(plant, probes(drawn), deadline)
    )
    bounds = dict(zip((swept, "ki"), drawn.bounds, strict=True))
    gains, polygons = ("kp", "ki"), drawn.polygons
    if swept == "kd":
        gains, polygons = ("ki", "kd"), drawn.transposed_polygons()
    bounds = {name: bounds[name] for name in gains}
    return GainRegion(
        gains, {fixed: value}, polygons, bounds, drawn.area, exact and not deadline.expired, plant, found.members
    )


def _draw(members: Sequence[Transfer], fixed: str, value: float, connected: bool, deadline: Deadline) -> Outline:
    if not all(map(accepts_integral_action, members)):
        return Outline()
    units = Units.of(members[0])
    scaled = [units.normalised(member) for member in dict.fromkeys(members)]
    plane = (FixedKd if fixed == "kd" else FixedKp)(scaled, value / units.size(fixed), deadline)
    drawn = outline(stable_strips(plane, connected), plane)
    return drawn.scaled(units.size("kp" if fixed == "kd" else "kd"), units.size("ki"))


def _segments_confirm(plant: Family, probes: TransferBatch, deadline: Deadline) -> bool:
    """For an interval plant, whether the exact test of its segments accepts points just inside the polygons."""
    if not plant.sixteen:
        return False
    rows = probes.num[:: len(probes) // _CONFIRMING_POINTS + 1]
    return all(not deadline.expired and stabilises(plant, PID(kp, ki, kd).exact, deadline) for kd, kp, ki in rows)
