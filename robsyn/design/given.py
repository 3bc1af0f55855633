"""Controllers that the user already has, as designs, so that a study compares them with the rest."""

import math
from typing import Any

from robsyn.design.result import Design
from robsyn.errors import InputError
from robsyn.models.accepted import Number
from robsyn.models.controller import PID, as_controller
from robsyn.numerics.timebase import TimeBase


def pid(
    plant: Any,
    kp: Number | None = None,
    ki: Number | None = None,
    kd: Number | None = None,
    tf: Number | None = None,
    b: Number = 1,
    c: Number = 1,
    Kc: Number | None = None,
    Ti: Number | None = None,
    Td: Number | None = None,
    N: Number | None = None,
) -> Design:
    """From the parallel gains, or from those of `PID.standard`."""
    parallel, standard = _given(kp=kp, ki=ki, kd=kd, tf=tf), _given(Kc=Kc, Ti=Ti, Td=Td, N=N)
    if parallel and standard:
        raise InputError(
            f"{next(iter(standard))} cannot stand beside {next(iter(parallel))}. "
            "Give either kp, ki, kd and tf, or Kc, Ti, Td and N."
        )
    if standard and Kc is None:
        raise InputError(f"{next(iter(standard))} needs the gain Kc beside it.")
    build, defaults = (PID.standard, {"Ti": math.inf}) if standard else (PID, {"kp": 0})
    controller = build(**(defaults | parallel | standard), b=b, c=c)
    shown = {name: gain for name, gain in controller.gains.items() if gain or name in ("kp", "b", "c")}
    if (timebase := _timebase(plant)) is None:
        return Design(controller, shown, "pid")
    note = f"Sampled at the plant's period of {timebase.period:g} by Tustin's rule."
    return Design(controller.sample(timebase.period, "tustin"), shown | {"period": timebase.period}, "pid", (note,))


def _given(**values: Number | None) -> dict[str, Number]:
    return {name: value for name, value in values.items() if value is not None}


def _timebase(plant: Any) -> TimeBase | None:
    """A discrete plant sets the controller's, and any controller can act on a continuous one."""
    return own if (own := TimeBase.of(plant)).is_discrete else None


def transfer_function(plant: Any, system: Any) -> Design:
    return Design(as_controller(system, _timebase(plant)), {}, "transfer_function")


def state_space(plant: Any, system: Any) -> Design:
    return Design(as_controller(system, _timebase(plant)), {}, "state_space")
