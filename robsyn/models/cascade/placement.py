"""Polynomial pole placement for a second-order model."""

import math
from typing import NamedTuple

import control

from robsyn.models.cascade.estimator import Model, Signal


class InnerController(NamedTuple):
    """s (s + p0) u = (β2 t2 s^2 + β1 t1 s + t0) w - (t2 s^2 + t1 s + t0) y.

    With β = (0, 0) this is the 2DOF controller. Other weights give the structure with two feedback controllers,
    R acting on w - y and Q on y. They move the zeros of the response to w, and no pole.
    """

    p0: Signal
    t2: Signal
    t1: Signal
    t0: Signal

    def feedback(self) -> control.TransferFunction:
        """From -y to u."""
        return self.reference((1, 1))

    def reference(self, beta: tuple[float, float]) -> control.TransferFunction:
        """From w to u."""
        return control.tf([beta[1] * self.t2, beta[0] * self.t1, self.t0], [1, self.p0, 0])


def spectral_factor(model: Model, least_n0: float = 0.0) -> tuple[float, float]:
    """The stable n(s) = s^2 + n1 s + n0 with n(-s) n(s) = a(-s) a(s), where a is the model's denominator.

    Parameters
    ----------
    model : Model
    least_n0 : float
        A floor on n0, which keeps the roots off the origin.

    Returns
    -------
    n0, n1 : float
    """
    n0 = max(abs(model.a0), least_n0)
    return n0, math.sqrt(model.a1**2 + 2 * (n0 - model.a0))


def place_poles(model: Model, alpha: float, least_n0: float = 0.0) -> InnerController:
    """The solution of a(s) s (s + p0) + b0 t(s) = n(s) (s + alpha)^2.

    Parameters
    ----------
    model, least_n0
        As for `spectral_factor`, which gives n(s).
    alpha : float

    Returns
    -------
    InnerController

    Examples
    --------
    >>> place_poles(Model(a0=2, a1=3, b0=1), alpha=1)
    InnerController(p0=2.0, t2=1.0, t1=3.0, t0=2.0)
    """
    a0, a1, b0 = model
    n0, n1 = spectral_factor(model, least_n0)
    d3, d2, d1, d0 = n1 + 2 * alpha, n0 + 2 * alpha * n1 + alpha**2, 2 * alpha * n0 + alpha**2 * n1, alpha**2 * n0
    p0 = d3 - a1
    return InnerController(p0, (d2 - a0 - a1 * p0) / b0, (d1 - a0 * p0) / b0, d0 / b0)
