"""The tuning rules that everyone knows, applied to the nominal plant. They make no promise about the family."""

import math
from typing import Any

import numpy as np

from robsyn.analysis.gain_regions.lines import stable_gains
from robsyn.analysis.gain_regions.locus import Locus
from robsyn.analysis.gain_regions.units import Units
from robsyn.design.half_rule import half_rule
from robsyn.design.modes import Modes, damping
from robsyn.design.result import Design
from robsyn.errors import DesignError, lower_case_choice
from robsyn.models.accepted import Number
from robsyn.models.coerce import PlantLike, as_plant
from robsyn.models.controller import PID
from robsyn.models.families.family import Family
from robsyn.models.numbers import positive_number

# By default the derivative's filter is this many times faster than the derivative time kd/kp.
FILTER_RATIO = 10
# kp over the ultimate gain, and the integral and derivative times over the ultimate period.
_ZIEGLER_NICHOLS = {"p": (0.5, math.inf, 0.0), "pi": (0.45, 1 / 1.2, 0.0), "pid": (0.6, 0.5, 0.125)}


def simc(plant: PlantLike, structure: str = "pi", tau_c: Number | None = None, tf: Number | None = None) -> Design:
    """The SIMC rule, on the nominal plant reduced by the half rule.

    Parameters
    ----------
    plant
        Any plant with one input and one output whose nominal member is stable or integrating.
    structure : {"pi", "pid"}
        A PI is tuned on a model with one lag, and a PID on one with two.
    tau_c : float, optional
        The closed loop's time constant. By default it equals the model's dead time.
    tf : float, optional
        The time constant of the derivative's filter; by default a tenth of kd/kp.

    Returns
    -------
    Design
        Its parameters give the gains in parallel form, and the reduced model.

    Raises
    ------
    DesignError
        If the rule does not apply, or its controller fails to stabilise the nominal plant.

    References
    ----------
    Skogestad (2003).

    Examples
    --------
    >>> simc("2*exp(-s)/(20*s + 1)").controller
    PID(kp=5.0, ki=0.625, kd=0.0, tf=0.0)
    """
    order = {"pi": 1, "pid": 2}[lower_case_choice("structure", structure, ("pi", "pid"))]
    tau_c, tf = None if tau_c is None else positive_number(tau_c, "tau_c"), _filter_time(tf)
    modes = _stable_or_integrating(as_plant(plant), "simc")
    if modes.integrators > order:
        advice = 'Use structure="pid".' if modes.integrators == 2 else "Use tune."
        raise DesignError(f"SIMC has no {structure.upper()} for a plant with {modes.integrators} integrators. {advice}")
    model = half_rule(modes, order)
    tau_c = model.delay if tau_c is None else tau_c
    if not tau_c:
        raise DesignError("SIMC takes its speed from the dead time, but the reduced model has none. Give tau_c.")
    # The series form is ki (integral*s + 1)(derivative*s + 1)/s, and an integrator is a lag without end.
    horizon, (first, second) = tau_c + model.delay, (*model.lags, 0.0)[:2]
    integral, derivative = min(first, 4 * horizon), 4 * horizon if second == math.inf else second
    ki = 1 / (model.gain * horizon)
    if first > integral:
        ki *= (1 if first == math.inf else first) / integral
    if second == math.inf:
        ki /= derivative
    controller = _filtered(ki * (integral + derivative), ki, ki * integral * derivative, tf)
    parameters = {"tau_c": tau_c, "gain": model.gain, "delay": model.delay}
    parameters |= {f"lag{index + 1}": lag for index, lag in enumerate(model.lags)}
    notes = list(modes.notes)
    if any(abs(damping(root)) < 0.99 for root in (*modes.poles, *modes.zeros)):
        notes.append(
            "SIMC is made for real poles and zeros. Each complex pair was taken as two real ones of equal lag."
        )
    return _checked("simc", "SIMC", modes, controller, parameters, notes)


def ziegler_nichols(plant: PlantLike, structure: str = "pi", tf: Number | None = None) -> Design:
    """The closed-loop tuning rule, from the nominal plant's ultimate gain and period.

    Parameters
    ----------
    plant
        Any plant with one input and one output whose nominal member is stable or integrating. Dead time is not
        approximated.
    structure : {"p", "pi", "pid"}
    tf : float, optional
        The time constant of the derivative's filter; by default a tenth of kd/kp.

    Returns
    -------
    Design
        Its parameters give the gains, `ultimate_gain` and `ultimate_period`.

    Raises
    ------
    DesignError
        If the nominal plant has no ultimate gain, or the controller fails to stabilise it.

    References
    ----------
    Ziegler and Nichols (1942).

    Examples
    --------
    >>> ziegler_nichols(control.tf([1], [1, 3, 3, 1])).parameters["kp"]
    3.6
    """
    share, integral, derivative = _ZIEGLER_NICHOLS[lower_case_choice("structure", structure, _ZIEGLER_NICHOLS)]
    tf = _filter_time(tf)
    modes = _stable_or_integrating(as_plant(plant), "ziegler_nichols")
    gain, period = _ultimate_cycle(modes)
    kp = share * gain
    controller = _filtered(kp, kp / (integral * period), kp * derivative * period, tf)
    parameters = {"ultimate_gain": gain, "ultimate_period": period}
    return _checked("ziegler_nichols", "Ziegler–Nichols", modes, controller, parameters, list(modes.notes))


def _ultimate_cycle(modes: Modes) -> tuple[float, float]:
    """The gain at which the loop first oscillates as the gain is raised from zero, and the period."""
    sign = int(math.copysign(1, modes.gain))
    ranges = [[sign * end for end in ends[::sign]] for ends in stable_gains([modes.transfer], connected=False)]
    limit = next((high for low, high in ranges if low <= 0 < high), None)
    if limit is None:
        raise DesignError("No small gain stabilises the nominal plant, so it has no ultimate gain. Use tune.")
    units = Units.of(modes.transfer)
    locus = Locus(units.normalised(modes.transfer))
    omega = np.array(locus.real_axis_frequencies)
    matching = omega[np.isclose(locus(omega).real * units.size("kp"), sign * limit, rtol=1e-6, atol=0)]
    if not len(matching):
        raise DesignError(
            "No gain makes the nominal loop oscillate steadily, so it has no ultimate gain. "
            "Add the dead time or the fast lags that the real plant has, or use simc or tune."
        )
    return sign * limit, 2 * math.pi / float(matching[0] * units.frequency)


def _stable_or_integrating(plant: Family, method: str) -> Modes:
    modes = Modes.of(plant, method)
    if not modes.stable:
        raise DesignError(f"{method} needs a stable or integrating plant, but the nominal plant is unstable. Use tune.")
    if modes.integrators < 0 or not modes.gain:
        raise DesignError(f"{method} needs a plant with a steady-state gain, but the nominal plant has none.")
    return modes


def _filter_time(tf: Any) -> float | None:
    return None if tf is None else PID(0, tf=tf).tf


def _filtered(kp: float, ki: float, kd: float, tf: float | None) -> PID:
    return PID(kp, ki, kd, abs(kd / kp) / FILTER_RATIO if tf is None else tf) if kd else PID(kp, ki)


def _checked(method: str, rule: str, modes: Modes, pid: PID, parameters: dict[str, float], notes: list[str]) -> Design:
    if not modes.is_stable_with(pid):
        advice = "Raise tau_c, or use tune." if method == "simc" else "Use simc or tune."
        raise DesignError(f"The {rule} rule gives {pid!r}, which does not stabilise even the nominal plant. {advice}")
    gains = {name: value for name, value in pid.gains.items() if name in ("kp", "ki") or pid.kd}
    return Design(pid, gains | parameters, method, tuple(notes))
