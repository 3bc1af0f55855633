"""The outer loop, which moves the inner reference along one branch of the steady-state curve."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Branch:
    """A stretch of the curve over which the output only rises or only falls.

    Attributes
    ----------
    low, high : float
        The clamps on the inner reference.
    knots, slopes : tuple of float
        A table of d(inner)/d(output), held constant beyond its ends.
    by_output : bool
        Whether the knots are values of the output, rather than of the inner variable.
    """

    low: float
    high: float
    knots: tuple[float, ...]
    slopes: tuple[float, ...]
    by_output: bool = False

    def slope(self, inner: float, output: float) -> float:
        return float(np.interp(output if self.by_output else inner, self.knots, self.slopes))

    def distance(self, inner: float) -> float:
        return max(self.low - inner, inner - self.high, 0.0)

    def next_reference(self, reference: float, error: float, slope: float, gain: float) -> float:
        """One step of the law. It is incremental, so the error goes to zero whatever the curve's accuracy."""
        return min(max(reference + gain * slope * error, self.low), self.high)


def nearest_branch(branches: tuple[Branch, ...], inner: float) -> Branch:
    """The branch that a run stays on when it starts here."""
    return min(branches, key=lambda branch: branch.distance(inner))
