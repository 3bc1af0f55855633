"""The algebraic PI, which gives a first-order model a double closed-loop pole at -m (Matušů et al., 2011)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.optimize import brentq

from robsyn.analysis.gain_regions.lines import (
    Ranges,
    common_ranges,
    probe_points,
    scanned_ranges,
    stable_integral_gains,
    stable_ranges,
)
from robsyn.analysis.gain_regions.tighten import Found, for_family, pid_batch
from robsyn.analysis.gain_regions.units import Units
from robsyn.analysis.time_limited import time_limited
from robsyn.design.nominal import design_model
from robsyn.design.result import Design
from robsyn.errors import DesignError, InputError
from robsyn.exact.polynomials import polynomial
from robsyn.models.accepted import Number
from robsyn.models.coerce import PlantLike, as_plant, single_loop
from robsyn.models.controller import PID
from robsyn.models.families.family import Family
from robsyn.models.numbers import positive_number, real_number, whole_number
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.support.arrays import Array
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline

DEFAULT_OVERSHOOT = 3
# Above this order, and with dead time, the range of m comes from a scan in floating point.
LARGEST_EXACT_ORDER = 20
LARGEST_OVERSHOOT = 100 * math.exp(-2)


@dataclass(frozen=True)
class FirstOrder:
    """The model b0/(s + a0)."""

    a0: Fraction
    b0: Fraction

    def gains(self, m: Any) -> tuple[Any, Any]:
        """kp and ki with s (s + a0) + b0 (kp s + ki) = (s + m)²."""
        a0, b0 = float(self.a0), float(self.b0)
        return (2 * m - a0) / b0, m * m / b0


@time_limited(DesignError)
def algebraic_pi(
    plant: PlantLike,
    overshoot: Number = DEFAULT_OVERSHOOT,
    m: Number | None = None,
    time_limit: float = DEFAULT_TIME_LIMIT,
    seed: int = 0,
) -> Design:
    """A PI controller from one tuning number, checked against the stabilising region of the whole plant.

    The nominal plant is cut down to b0/(s + a0) by dropping its higher powers of s. Then kp = (2m - a0)/b0 and
    ki = m²/b0.

    Parameters
    ----------
    plant
        Any plant with one input and one output.
    overshoot : float
        The first-order model's overshoot in percent, from 0 to just under 13.53. It sets m = k a0.
    m : float, optional
        The speed of the double pole, in place of `overshoot`. Integrating and unstable plants need it.
    time_limit, seed
        For the search among the members of a parametric or polytopic plant.

    Returns
    -------
    Design
        Its parameters give the gains, the model, and the stabilising ranges of m and ki around this controller.

    Raises
    ------
    DesignError
        If the rule does not apply, or its controller fails to stabilise a member. It says which m would do.

    References
    ----------
    Matušů, Závacká, Prokop and Bakošová (2011).

    Examples
    --------
    >>> algebraic_pi(control.tf([2], [1, 1]), m=3).controller
    PID(kp=2.5, ki=4.5, kd=0.0, tf=0.0)
    """
    given = as_plant(plant)
    family, overshoot = single_loop(given, "algebraic_pi"), real_number(overshoot, "overshoot")
    if overshoot < 0:
        raise InputError(f"overshoot is a percentage and must not be negative: {overshoot:g}.")
    if m is not None and overshoot != DEFAULT_OVERSHOOT:
        raise InputError("Give overshoot or m, not both: the overshoot only serves to choose m.")
    m = None if m is None else positive_number(m, "m")
    deadline, nominal = Deadline(time_limit), design_model(given)
    model = _first_order(Transfer.of(nominal.system))
    found = _stabilising_m(family, model, deadline.share(0.8), whole_number(seed, "seed"))
    if m is None:
        m = _m_for_overshoot(overshoot, float(model.a0), _advice(found))
    kp, ki = model.gains(m)
    if not (math.isfinite(kp) and math.isfinite(ki) and ki):
        raise InputError(f"m = {m:g} gives gains beyond the range of floating-point numbers.")
    m_range = _range_around(m, found.drawn)
    ki_range = _range_around(ki, stable_integral_gains(found.members, kp, 0.0, family.keeps_order, deadline))
    if not (m_range and ki_range):
        raise DesignError(
            f"At m = {m:.6g} the rule gives kp = {kp:.6g} and ki = {ki:.6g}, which lies outside the stabilising "
            f"region: the first-order model leaves out lags and uncertainty that matter at this speed. {_advice(found)}"
        )
    parameters = {"kp": kp, "ki": ki, "m": m, "a0": float(model.a0), "b0": float(model.b0)}
    if model.a0 > 0:
        parameters["k"] = m / float(model.a0)
    parameters |= dict(zip(("m_low", "m_high", "ki_low", "ki_high"), (*m_range, *ki_range), strict=True))
    place = (
        f"Inside the stabilising region{'' if found.exact else ' of the members sampled'}: ki may range over "
        f"{_text([ki_range])} at this kp, and m over {_text([m_range])}."
    )
    return Design(PID(kp, ki), parameters, "algebraic_pi", (*nominal.notes, place))


def overshoot_of(k: float) -> float:
    """The model's overshoot in percent when m = k a0, for k > 1."""
    return 100 * (k - 1) / k * math.exp(-(2 * k - 1) / (k - 1))


def _m_for_overshoot(overshoot: float, a0: float, advice: str) -> float:
    if a0 <= 0:
        kind = "is unstable" if a0 else "is an integrator"
        raise DesignError(
            f"The rule m = k*a0 needs a0 > 0, but the first-order model {kind} (a0 = {a0:.6g}). "
            f"Give m in place of overshoot. {advice}"
        )
    if overshoot >= overshoot_of(1e12):
        raise DesignError(
            f"No m gives an overshoot of {overshoot:g} %: the model's overshoot stays below {LARGEST_OVERSHOOT:.2f} % "
            f"however large m is. Ask for less, or give m. {advice}"
        )
    return a0 * brentq(lambda k: overshoot_of(k) - overshoot, 1 + 1e-12, 1e12, maxiter=500) if overshoot else a0


def _first_order(plant: Transfer) -> FirstOrder:
    a1, a0 = (Fraction(0), *plant.den)[-2:]
    if not plant.num[-1]:
        raise DesignError(
            "The nominal plant has no gain at s = 0, so integral action cannot act on it and no m would do. "
            "Use a controller without an integrator."
        )
    if not a1:
        raise DesignError(
            "The nominal plant's denominator has no term in s, so it has no first-order model b0/(s + a0) and no m "
            "would do. Use tune, or choose a controller from pi_region."
        )
    return FirstOrder(a0 / a1, plant.num[-1] / a1)


def _stabilising_m(plant: Family, model: FirstOrder, deadline: Deadline, seed: int) -> Found[Ranges]:
    """Where the curve that m traces in the plane of (kp, ki) is inside the region."""
    terms = [polynomial([-model.a0 / model.b0, 0]), polynomial([2 / model.b0, 0]), polynomial([1 / model.b0])]

    def controllers(m: Array) -> TransferBatch:
        return pid_batch(*model.gains(m), np.zeros(len(m)))

    def draw(members: Sequence[Transfer]) -> Ranges:
        scanned = [member for member in members if member.delay or len(member.den) > LARGEST_EXACT_ORDER + 1]
        exact = stable_ranges(
            [m for m in members if m not in scanned], terms, polynomial([1, 0]), plant.keeps_order, deadline
        )
        ranges = common_ranges(exact, [(0.0, math.inf)])
        if not scanned:
            return ranges
        speeds = [1 / float(member.delay) if member.delay else float(Units.of(member).frequency) for member in scanned]
        speeds += [abs(float(model.a0))] * bool(model.a0)
        return common_ranges(
            ranges, scanned_ranges(scanned, controllers, min(speeds) / 1e4, max(speeds) * 1e4, deadline)
        )

    return for_family(plant, draw, lambda ranges: controllers(probe_points(ranges)), True, deadline, seed)


def _range_around(value: float, ranges: Ranges) -> tuple[float, float] | None:
    return next(((low, high) for low, high in ranges if low < value < high), None)


def _advice(found: Found[Ranges]) -> str:
    if not found.drawn:
        return "No m stabilises every plant: use tune, or look at pi_region."
    return f"Any m in {_text(found.drawn)} stabilises every plant{'' if found.exact else ' that was sampled'}."


def _text(ranges: Ranges) -> str:
    return " or ".join(f"({low:.6g}, {high:.6g})" for low, high in ranges)
