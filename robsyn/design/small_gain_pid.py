"""The PID that cancels two poles of the nominal plant, with its gain set by the small-gain condition."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.optimize import brentq

from robsyn.analysis.additive.search import highest_peak
from robsyn.analysis.small_gain import small_gain
from robsyn.analysis.time_limited import time_limited
from robsyn.design.modes import Modes, damping
from robsyn.design.result import Design
from robsyn.errors import DesignError
from robsyn.models.accepted import Number
from robsyn.models.coerce import PlantLike, as_plant, single_loop
from robsyn.models.controller import PID
from robsyn.models.families.family import Family
from robsyn.models.numbers import positive_number, whole_number
from robsyn.support.deadline import DEFAULT_TIME_LIMIT, Deadline

LEAST_DAMPING = 0.3
# A pole this close to a zero, relative to its size, hardly shows in the response.
NEAR_CANCELLATION = 0.05
# The smallest r is a limit that is not reached, so the design stops this far short of a peak of one.
TARGET_PEAK = 1 - 1e-6
SEARCH_RANGE = 1e7


@time_limited(DesignError)
def small_gain_pid(
    plant: PlantLike, r: Number | None = None, tf: Number = 0, time_limit: float = DEFAULT_TIME_LIMIT, seed: int = 0
) -> Design:
    """The controller sign(gain) (c2 s² + c1 s + 1)/(r s).

    Its zeros cancel the nominal plant's two slowest well-damped poles; with fewer such poles it is a PI or an
    integrator. The other poles, the zeros and any dead time stay in the plants on which it is judged.

    Parameters
    ----------
    plant
        Any plant with one input and one output whose nominal member is stable.
    r : float, optional
        A larger r is slower and more robust. By default, the smallest that meets the small-gain condition.
        A given r is used even if it breaks the condition; a note then says so.
    tf : float
        The time constant of the derivative's filter. The condition is checked with it in place.
    time_limit, seed
        For the search for r, and among the members of a parametric or polytopic plant.

    Returns
    -------
    Design
        Its parameters give the gains, `r`, the small-gain `peak`, and whether the condition `holds`.

    Raises
    ------
    DesignError
        If the nominal plant is unstable, integrates or has no gain at s = 0, or the condition does not choose r.

    References
    ----------
    Vasičkaninová and Bakošová (2013).

    Examples
    --------
    >>> small_gain_pid(control.tf([-3], [6, 5, 1]), r=10).controller
    PID(kp=-0.5, ki=-0.1, kd=-0.6, tf=0.0)
    """
    given = as_plant(plant)
    family, deadline, seed = single_loop(given, "small_gain_pid"), Deadline(time_limit), whole_number(seed, "seed")
    r, tf = None if r is None else positive_number(r, "r"), PID(0, tf=tf).tf
    modes = Modes.of(given, "small_gain_pid")
    if not modes.stable or modes.integrators or not modes.gain:
        fault = "is unstable" if not modes.stable else "integrates" if modes.integrators > 0 else "has no gain at s = 0"
        raise DesignError(
            f"This rule needs a stable plant with a steady-state gain, but the nominal plant {fault}. Use tune."
        )
    c2, c1 = _cancelled_factor(modes)

    def controller(r: float) -> PID:
        scale = math.copysign(r, modes.gain)
        return PID(c1 / scale, 1 / scale, c2 / scale, tf if c2 else 0)

    r = _smallest_r(family, modes, controller, deadline, seed) if r is None else r
    pid = controller(r)
    condition = small_gain(given, pid, max(deadline.remaining, 1.0), seed)
    notes = [*modes.notes]
    if not c2:
        notes.append(f"The nominal plant has {'one' if c1 else 'no'} well-damped pole to cancel, so kd is zero.")
    if not condition.holds:
        notes.append(f"At r = {r:.6g} the small-gain condition does not hold. {condition.explanation}")
    elif not condition.exact:
        notes.append("The small-gain peak is over sampled members of the family only.")
    parameters = pid.gains | {"r": r, "peak": condition.peak, "holds": condition.holds}
    return Design(pid, parameters, "small_gain_pid", tuple(notes))


def _cancelled_factor(modes: Modes) -> tuple[float, float]:
    """c2 and c1 of the real factor of the denominator, of degree two at most, that holds the most lag."""
    poles = list(modes.poles)
    for zero in modes.zeros:
        nearest = min(poles, key=lambda pole: abs(pole - zero), default=math.inf)
        if abs(nearest - zero) < NEAR_CANCELLATION * abs(zero):
            poles.remove(nearest)
    lags = [-1 / pole.real for pole in poles if not pole.imag]
    factors = [(0.0, 0.0), *((0.0, lag) for lag in lags), *((a * b, a + b) for a, b in combinations(lags, 2))]
    pairs = [pole for pole in poles if pole.imag > 0 and damping(pole) >= LEAST_DAMPING]
    factors += [(1 / abs(pole) ** 2, 2 * damping(pole) / abs(pole)) for pole in pairs]
    return max(factors, key=lambda factor: (factor[0] > 0, factor[1]))


def _smallest_r(
    plant: Family, modes: Modes, controller: Callable[[float], PID], deadline: Deadline, seed: int
) -> float:
    """Comes down from a slow controller until the condition first fails."""

    def excess(r: float) -> float:
        if deadline.expired:
            raise DesignError(
                f"The search for r did not end in {deadline.time_limit:g} s. Raise time_limit, or give r."
            )
        pid = controller(r)
        if not modes.is_stable_with(pid):
            return 1.0
        return min(highest_peak(plant, pid.exact, deadline, seed).peak - TARGET_PEAK, 1.0)

    times = [modes.delay, *(1 / abs(root.real or root) for root in (*modes.poles, *modes.zeros))]
    typical = abs(modes.gain) * (sum(times) or 1.0)
    slowest = highest_peak(plant, controller(typical * SEARCH_RANGE).exact, deadline, seed)
    if not slowest.same_unstable_poles:
        raise DesignError(
            "No r meets the small-gain condition: the nominal plant is stable, but another is not. Use tune."
        )
    if not slowest.peak:
        raise DesignError("The plant has no uncertainty, so the small-gain condition does not choose r. Give r.")
    if slowest.peak >= TARGET_PEAK:
        raise DesignError(
            f"No r meets the small-gain condition: however large r is, the peak stays at {slowest.peak:.4g}, because a "
            "plant's steady-state gain differs from the nominal by all of its size or more. Choose a nominal plant "
            "nearer the middle, give r, or use tune."
        )
    safe = next((r for r in typical * np.geomspace(10, SEARCH_RANGE, 7) if excess(r) < 0), typical * SEARCH_RANGE)
    while excess(safe / 2) < 0:
        safe /= 2
        if safe < typical / SEARCH_RANGE:
            raise DesignError("Every r meets the small-gain condition on this plant, so none is the smallest. Give r.")
    r = brentq(excess, safe / 2, safe, xtol=1e-9 * safe)
    return float(r + 4e-9 * safe)
