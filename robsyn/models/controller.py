"""Controllers."""

from typing import Any

import control

from robsyn.errors import InputError
from robsyn.exact.polynomials import coefficients_of, polynomial
from robsyn.models.accepted import Number
from robsyn.models.exact_system import ExactTransferFunction
from robsyn.models.numbers import exact_number
from robsyn.models.systems import as_system
from robsyn.models.transfer import Transfer


class PID(ExactTransferFunction):
    """The controller kp + ki/s + kd*s/(tf*s + 1), as a `control.TransferFunction` with its gains as attributes.

    Parameters
    ----------
    kp, ki, kd, tf : float
        A term whose gain is zero adds no pole.
    **names
        `name`, `inputs` and `outputs`, as for `control.tf`.

    Raises
    ------
    InputError
        If a number is not finite, or `tf` is negative.

    Examples
    --------
    >>> PID(2, 0.5)
    PID(kp=2.0, ki=0.5, kd=0.0, tf=0.0)
    """

    def __init__(self, kp: Number, ki: Number = 0, kd: Number = 0, tf: Number = 0, **names: object) -> None:
        p, i, d, lag = exact_number(kp, "kp"), exact_number(ki, "ki"), exact_number(kd, "kd"), exact_number(tf, "tf")
        if lag < 0:
            raise InputError(f"tf, the time constant of the derivative's filter, must not be negative: {tf}.")
        integrator, smoother = polynomial([1, 0] if i else [1]), polynomial([lag, 1] if d else [1])
        den = integrator * smoother
        num = polynomial([p]) * den + polynomial([i]) * smoother + polynomial([d, 0]) * integrator
        super().__init__([[(coefficients_of(num), coefficients_of(den))]], **names)
        self._gains = {"kp": float(p), "ki": float(i), "kd": float(d), "tf": float(lag)}

    kp = property(lambda self: self.gains["kp"])
    ki = property(lambda self: self.gains["ki"])
    kd = property(lambda self: self.gains["kd"])
    tf = property(lambda self: self.gains["tf"])

    @property
    def gains(self) -> dict[str, float]:
        if self.edited:
            raise AttributeError("This PID has no gains now, as its coefficients were written to. Build a new one.")
        return dict(self._gains)

    @property
    def exact(self) -> Transfer:
        return Transfer.of(self)

    def __repr__(self) -> str:
        if self.edited:
            return repr(control.tf(self.num, self.den))
        return f"PID({', '.join(f'{name}={value!r}' for name, value in self._gains.items())})"


def unwrap_design(value: Any) -> Any:
    """The controller of a design, so that users may pass either."""
    return getattr(value, "controller", value)


def as_controller(value: Any) -> control.TransferFunction | control.StateSpace:
    """A checked linear controller. It may be improper, as an ideal PID is."""
    return as_system(unwrap_design(value), "controller")
