"""Controllers that the user already has, as designs, so that a study compares them with the rest."""

import math
from typing import Any

from robsyn import limits
from robsyn.design.result import Design
from robsyn.errors import InputError
from robsyn.models.accepted import Number, Numbers
from robsyn.models.controller import PID, as_controller
from robsyn.models.numbers import is_list
from robsyn.numerics.timebase import TimeBase

_FORMS = ("kp", "ki", "kd", "tf"), ("Kc", "Ti", "Td", "N")


def pid(
    plant: Any,
    kp: Number | Numbers | None = None,
    ki: Number | Numbers | None = None,
    kd: Number | Numbers | None = None,
    tf: Number | Numbers | None = None,
    b: Number = 1,
    c: Number = 1,
    Kc: Number | Numbers | None = None,
    Ti: Number | Numbers | None = None,
    Td: Number | Numbers | None = None,
    N: Number | Numbers | None = None,
) -> Design:
    """A PID with the gains that were given.

    They are the parallel ones, or those of `PID.standard`. Lists have a value for each loop of a diagonal one.
    """
    gains = _given(kp=kp, ki=ki, kd=kd, tf=tf, Kc=Kc, Ti=Ti, Td=Td, N=N)
    counts = {name: len(value) for name, value in gains.items() if is_list(value)}
    if not counts:
        return _one_pid(plant, gains, b, c)
    longest = max(counts, key=counts.__getitem__)
    if short := [name for name, count in counts.items() if count != counts[longest]]:
        raise InputError(f"{short[0]} has {counts[short[0]]} values, but {longest} has {counts[longest]}: one a loop.")
    limits.check_limit(f"The number of values of {longest}", counts[longest], limits.DIAGONAL_LOOPS)
    loops = [
        _one_pid(plant, {name: value[k] if name in counts else value for name, value in gains.items()}, b, c)
        for k in range(counts[longest])
    ]
    shown = {f"{name}[{k}]": value for k, loop in enumerate(loops) for name, value in loop.parameters.items()}
    return Design(as_controller(loops, None), shown, "pid", loops[0].notes)


def _one_pid(plant: Any, gains: dict[str, Any], b: Number, c: Number) -> Design:
    parallel, standard = ({name: gains[name] for name in form if name in gains} for form in _FORMS)
    if parallel and standard:
        raise InputError(
            f"{next(iter(standard))} cannot stand beside {next(iter(parallel))}. "
            "Give either kp, ki, kd and tf, or Kc, Ti, Td and N."
        )
    if standard and "Kc" not in standard:
        raise InputError(f"{next(iter(standard))} needs the gain Kc beside it.")
    build, defaults = (PID.standard, {"Ti": math.inf}) if standard else (PID, {"kp": 0})
    controller = build(**(defaults | parallel | standard), b=b, c=c)
    shown = {name: gain for name, gain in controller.gains.items() if gain or name in ("kp", "b", "c")}
    if (timebase := _timebase(plant)) is None:
        return Design(controller, shown, "pid")
    note = f"Sampled at the plant's period of {timebase.period:g} by Tustin's rule."
    return Design(controller.sample(timebase.period, "tustin"), shown | {"period": timebase.period}, "pid", (note,))


def _given(**values: object) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _timebase(plant: Any) -> TimeBase | None:
    """A discrete plant sets the controller's, and any controller can act on a continuous one."""
    return own if (own := TimeBase.of(plant)).is_discrete else None


def transfer_function(plant: Any, system: Any) -> Design:
    return Design(as_controller(system, _timebase(plant)), {}, "transfer_function")


def state_space(plant: Any, system: Any) -> Design:
    return Design(as_controller(system, _timebase(plant)), {}, "state_space")
