"""Controllers."""

from typing import Any

import control

from robsyn.models.pid import PID as PID
from robsyn.models.systems import as_system, is_gain
from robsyn.numerics.timebase import CONTINUOUS, TimeBase


def unwrap_design(value: Any) -> Any:
    """The controller of a design, so that users may pass either."""
    return getattr(value, "controller", value)


def as_controller(value: Any, timebase: TimeBase | None = CONTINUOUS) -> control.TransferFunction | control.StateSpace:
    """A checked linear controller in this time base, or in any. One in s may be improper, as an ideal PID is."""
    value = unwrap_design(value)
    if isinstance(value, PID) and timebase and timebase.is_discrete and not value.dt and is_gain(value):
        value = value.sample(timebase.period, "tustin")
    return as_system(value, "controller", timebase)
