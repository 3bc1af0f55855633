"""One plant with dead time, which python-control has no type for."""

from typing import Any

import control
import numpy as np
from numpy.typing import ArrayLike

from robsyn.errors import InputError
from robsyn.models.accepted import Number, SystemLike
from robsyn.models.frozen import Frozen
from robsyn.models.numbers import real_number, whole_number
from robsyn.models.systems import as_system, copied, require_siso


class DelayedSystem(Frozen):
    """The plant `sys` times exp(-delay*s), with one input and one output. It cannot be changed.

    Parameters
    ----------
    sys : system
    delay : float

    Raises
    ------
    InputError
        If `sys` has several inputs or outputs, or the delay is negative.

    Examples
    --------
    >>> DelayedSystem("1/(s + 1)", 2).pade(1).zeros()
    array([1.+0.j])
    """

    def __init__(self, sys: SystemLike, delay: Number) -> None:
        self._sys, self.delay = as_system(sys, "sys"), real_number(delay, "delay")
        require_siso(self._sys, "A plant with dead time")
        if self.delay < 0:
            raise InputError(f"The dead time must not be negative, but is {self.delay:g}.")
        self._freeze()

    @property
    def sys(self) -> control.TransferFunction | control.StateSpace:
        """A copy of the part without dead time."""
        return copied(self._sys)

    def __repr__(self) -> str:
        return f"DelayedSystem(sys={self._sys!r}, delay={self.delay!r})"

    def __call__(self, s: ArrayLike) -> Any:
        """The transfer function's value at the complex points s."""
        return self._sys(s) * np.exp(-self.delay * np.asarray(s))

    def pade(self, order: int = 3) -> control.TransferFunction:
        """A rational approximation, with the dead time replaced by its Padé model of this order."""
        lag = control.tf(*control.pade(self.delay, whole_number(order, "order", least=1)))
        return control.tf(control.tf(self.sys) * lag, inputs=self.sys.input_labels, outputs=self.sys.output_labels)
