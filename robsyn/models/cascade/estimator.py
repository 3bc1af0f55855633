"""Recursive identification of y'' + a1 y' + a0 y = b0 u from filtered signals."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from robsyn.support.arrays import Array

if TYPE_CHECKING:
    import casadi

# A number, or a CasADi expression while a simulation is built.
Signal: TypeAlias = "float | casadi.SX"

FORGETTING = 0.99  # The constant rho of Bobál et al.
LEAST_LAMBDA = 1e-3  # The floor on the sum of squared errors: that of one error of 3 %.
LATITUDE = 3  # The estimate stays within this factor of the prior.
NOISE_MEMORY = 30  # samples
NOISE_MARGIN = 4  # standard deviations


class Model(NamedTuple):
    """The transfer function b0/(s^2 + a1 s + a0)."""

    a0: float
    a1: float
    b0: float


class StateFilter(NamedTuple):
    """The filter 1/(s^2 + c1 s + c0), whose states are the filtered signal and its derivative."""

    c0: float
    c1: float

    def rates(self, state: Sequence[Signal] | Array, signal: Signal) -> tuple[Signal, Signal]:
        return state[1], signal - self.c1 * state[1] - self.c0 * state[0]


class DirectionalForgetting:
    """Recursive least squares that forgets only in the direction of new data (Bobál et al., 2005).

    The data should be scaled so that regressors near 1 are informative. Two guards keep it from bursting once the
    signals die down: errors below 3 % of that scale are no reason to forget, and the covariance never outgrows
    its start.

    Parameters
    ----------
    start : array
        The first estimate.
    covariance : float
        Its variance, the same in each entry.
    """

    def __init__(self, start: Sequence[float] | Array, covariance: float = 1.0) -> None:
        self.estimate = np.array(start, dtype=float)
        self.covariance = covariance * np.eye(len(start))
        self._greatest_trace = covariance * len(start)
        self._lambda, self._nu = LEAST_LAMBDA, 1e-6

    def update(self, regressor: Array, observed: float) -> None:
        """Take in one equation observed = estimate · regressor."""
        h = self.covariance @ regressor
        xi = float(regressor @ h)
        if xi <= 1e-12:
            return
        e = observed - float(self.estimate @ regressor)
        self.estimate += h * (e / (1 + xi))
        eta = e * e / self._lambda
        surprise = math.log1p(xi) + ((self._nu + 1) * eta / (1 + xi + eta) - 1) * xi / (1 + xi)
        phi = 1 / (1 + (1 + FORGETTING) * surprise)
        epsilon = phi - (1 - phi) / xi
        covariance = self.covariance - epsilon / (1 + epsilon * xi) * h[:, None] * h
        if covariance.trace() <= self._greatest_trace:
            self.covariance = covariance
        self._lambda = max(phi * (self._lambda + e * e / (1 + xi)), LEAST_LAMBDA)
        self._nu = phi * (self._nu + 1)


class ModelEstimator:
    """Estimates a `Model` from samples of y, and of y and u after a `StateFilter`.

    It is made for a nonlinear plant with a noisy sensor. The signals are taken about their recent means, so that
    the model is local and offsets drop out. It measures the noise, trusts noisy data less, and waits while y moves
    no more than its noise. And the estimate stays within a factor LATITUDE of the prior.

    Parameters
    ----------
    smoother : StateFilter
    prior, sizes : Model
        The first estimate, and the order of magnitude of each coefficient.
    movement : float
        A change of y that is small but worth learning from.
    fading : float
        The share of the recent means that each sample replaces.
    """

    def __init__(self, smoother: StateFilter, prior: Model, sizes: Model, movement: float, fading: float) -> None:
        self._smoother, self._fading, self._sizes = smoother, fading, np.abs(sizes)
        self._unit = float(self._sizes[0]) * movement / smoother.c0
        self._prior = prior / self._sizes
        self._fit = DirectionalForgetting(self._prior)
        self._means = np.zeros(4)
        self._recent, self._variance, self._count = (0.0, 0.0, 0.0), 0.0, 0
        self.expect(prior)

    def expect(self, prior: Model) -> None:
        """Move to another prior, as when the operating point has moved, keeping the correction learnt so far."""
        scaled = prior / self._sizes
        self._fit.estimate += scaled - self._prior
        self._prior, ends = scaled, np.array([scaled * LATITUDE, scaled / LATITUDE])
        slack = np.array([0.25, 0.25, 0])  # a0 and a1 may pass through zero, and b0 must not.
        self._least, self._greatest = np.minimum(ends.min(0), scaled - slack), np.maximum(ends.max(0), scaled + slack)
        self._publish()

    def update(self, y: float, filtered_y: Sequence[float], filtered_u: Sequence[float]) -> Model:
        """Take in one sample, and give the new estimate."""
        slope, curvature = self._smoother.rates(filtered_y, y)
        data = np.array([-filtered_y[0], -slope, filtered_u[0], curvature]) - self._means
        self._means += self._fading * data
        noise = NOISE_MARGIN * self._noise(y)
        if self._smoother.c0 * abs(data[0]) > noise:
            unit = math.hypot(self._unit, noise)
            self._fit.update(data[:3] * self._sizes / unit, float(data[3] / unit))
            self._publish()
        return self.model

    def _publish(self) -> None:
        self._fit.estimate = np.minimum(np.maximum(self._fit.estimate, self._least), self._greatest)
        self.model = Model(*(self._fit.estimate * self._sizes).tolist())

    def _noise(self, y: float) -> float:
        """The noise's standard deviation, from third differences, which a smooth signal hardly has."""
        first, second, third = self._recent
        self._recent, self._count = (y, first, second), min(self._count + 1, NOISE_MEMORY)
        self._variance += ((y - 3 * first + 3 * second - third) ** 2 / 20 - self._variance) / self._count
        return math.sqrt(self._variance)
