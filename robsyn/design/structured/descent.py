"""BFGS with a weak Wolfe line search, which also works at kinks (Lewis and Overton, 2013).

scipy's BFGS insists on the strong Wolfe condition, and so stops where two peaks of a frequency response meet.
"""

import math
from collections.abc import Callable

import numpy as np

from robsyn.support.arrays import Array

Merit = Callable[[Array], tuple[float, Array]]

_HALVINGS = 30
_WINDOW = 40
# The usual first guess follows the stiffest direction, and BFGS is slow to grow steps that are too short.
_FIRST_GUESS = 0.3


class Descent:
    """A point and the curvature learnt around it. A merit is infinite where the point may not go."""

    def __init__(self, size: int) -> None:
        self.point = np.zeros(size)
        self._inverse_hessian: Array | None = None

    def minimise(self, merit: Merit, progress: float) -> float:
        """Descend until some steps together gain less than `progress`. The merit may end it sooner, by raising."""
        value, gradient = merit(self.point)
        history = [value]
        while value < math.inf and gradient.any():
            fresh, inverse = self._inverse_hessian is None, self._inverse_hessian
            direction = -0.01 * gradient / np.linalg.norm(gradient) if inverse is None else -inverse @ gradient
            found = self._line_search(merit, value, float(gradient @ direction), direction)
            if found is None:
                if fresh:
                    break
                self._inverse_hessian = None
                continue
            step, value, next_gradient = found
            self._learn(step, next_gradient - gradient)
            self.point, gradient = self.point + step, next_gradient
            history.append(value)
            if len(history) > _WINDOW and history[-_WINDOW] - value < progress:
                break
        return value

    def _line_search(
        self, merit: Merit, value: float, slope: float, direction: Array
    ) -> tuple[Array, float, Array] | None:
        low, high, length, found = 0.0, math.inf, 1.0, None
        for _ in range(_HALVINGS):
            if not slope < 0:
                break
            trial, gradient = merit(self.point + length * direction)
            if trial < value + 1e-4 * length * slope:
                low, found = length, (length * direction, trial, gradient)
                if gradient @ direction >= 0.9 * slope:
                    break
            else:
                high = length
            length = 3 * length if high == math.inf else (low + high) / 2 if low else high / 3
        return found

    def _learn(self, step: Array, change: Array) -> None:
        curvature = step @ change
        if not curvature > 0:
            return
        if self._inverse_hessian is None:
            self._inverse_hessian = _FIRST_GUESS * np.eye(len(step))
        bent = self._inverse_hessian @ change / curvature
        other = (1 + change @ bent) / (2 * curvature) * step - bent
        self._inverse_hessian += np.column_stack([step, other]) @ np.vstack([other, step])
