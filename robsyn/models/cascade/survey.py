"""What the cascade knows about its plant beforehand."""

from bisect import bisect
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsyn.models.cascade.estimator import Model


@dataclass(frozen=True)
class Survey:
    """Tables along the nominal steady-state curve, in rising order of the inner variable.

    Attributes
    ----------
    inner, output, input : tuple of float
        The steady states.
    a0, a1, b0 : tuple of float
        The second-order model of the inner variable at each.
    greatest_step : tuple of float
        The largest change of the reference per unit of error that leaves the outer loop its gain margin.
    """

    inner: tuple[float, ...]
    output: tuple[float, ...]
    input: tuple[float, ...]
    a0: tuple[float, ...]
    a1: tuple[float, ...]
    b0: tuple[float, ...]
    greatest_step: tuple[float, ...]

    def model_at(self, inner: float) -> Model:
        """The model at the nearest steady state."""
        above = bisect(self.inner, inner, 1, len(self.inner) - 1)
        nearest = above - (inner - self.inner[above - 1] < self.inner[above] - inner)
        return Model(self.a0[nearest], self.a1[nearest], self.b0[nearest])

    def greatest_step_at(self, inner: float) -> float:
        return float(np.interp(inner, self.inner, self.greatest_step))

    @cached_property
    def sizes(self) -> Model:
        """The order of magnitude of each coefficient, also of one that passes through zero."""
        a0, a1, b0 = np.median(np.abs([self.a0, self.a1, self.b0]), axis=1).tolist()
        return Model(max(a0, a1**2 / 100), max(a1, a0**0.5), b0)
