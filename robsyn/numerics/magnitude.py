"""Fits a gain over frequency by a system that is stable and has a stable inverse."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from robsyn.support.arrays import Array

_DAMPING = 1e-3, 1e3
_STARTS = 4


@dataclass(frozen=True)
class MagnitudeFit:
    """A gain, and for the zeros and then the poles: the frequency and damping of each pair, and perhaps one corner.

    `x` holds their logarithms, so that no value of it leaves the left half-plane.
    """

    x: Array

    def _sides(self) -> list[Array]:
        return np.split(self.x[1:], 2)

    def log_gain(self, omega: Array) -> tuple[Array, Array]:
        """Its values, and their derivatives by `x`, with a row for each frequency."""
        s, total, slopes = 1j * omega, np.full(len(omega), self.x[0]), [np.ones(len(omega))]
        for sign, side in zip((1, -1), self._sides(), strict=True):
            for corner, damping in np.exp(side[: len(side) // 2 * 2]).reshape(-1, 2):
                value = s * s + (middle := 2 * damping * corner * s) + corner**2
                total += sign * np.log(np.abs(value))
                slopes += [sign * ((middle + 2 * corner**2) / value).real, sign * (middle / value).real]
            for corner in np.exp(side[len(side) // 2 * 2 :]):
                total += sign * np.log(np.abs(s + corner))
                slopes.append(sign * (corner / (s + corner)).real)
        return total, np.column_stack(slopes)

    def factors(self) -> tuple[float, list[list[float]], list[list[float]]]:
        """The gain at infinite frequency, and the monic factors of the numerator and of the denominator."""
        above, below = (
            [[1, 2 * damping * corner, corner**2] for corner, damping in side[: len(side) // 2 * 2].reshape(-1, 2)]
            + [[1, corner] for corner in side[len(side) // 2 * 2 :]]
            for side in map(np.exp, self._sides())
        )
        return float(np.exp(self.x[0])), above, below


def fit_magnitude(omega: Array, gains: Array, order: int, from_above: bool = False) -> MagnitudeFit:
    """Least squares on logarithms. The frequencies rise; they and the gains are positive.

    With `from_above`, the fit is nowhere below a gain.
    """
    target, span = np.log(gains), np.log(omega[[0, -1]])
    is_corner = np.tile(np.arange(order) % 2 == 0, 2)
    low, high = (
        np.append(sign * np.inf, np.where(is_corner, end, np.log(damping)))
        for sign, end, damping in zip((-1, 1), span, _DAMPING, strict=True)
    )

    def excess(x: Array) -> Array:
        return MagnitudeFit(x).log_gain(omega)[0] - target

    def slopes(x: Array) -> Array:
        return MagnitudeFit(x).log_gain(omega)[1]

    def lifted(x: Array) -> Array:
        return np.append(x[0] - excess(x).min(), x[1:])

    def cost(x: Array) -> float:
        return float(np.mean(excess(x) ** 2))

    def kept_above(x: Array) -> Array:
        found = optimize.minimize(
            cost,
            x := lifted(x),
            jac=lambda x: 2 * excess(x) @ slopes(x) / len(omega),
            method="SLSQP",
            bounds=list(zip(low, high, strict=True)),
            constraints={"type": "ineq", "fun": excess, "jac": slopes},
        ).x
        return min(x, lifted(found), key=cost) if np.isfinite(found).all() else x

    # Poles and zeros start together, spread over the frequencies at which the gain changes.
    change, fits = np.cumsum(np.abs(np.diff(target, prepend=target[0])) + 1e-3 / len(omega)), []
    for start in range(_STARTS):
        shares = (np.arange(order) // 2 + (start + 0.5) / _STARTS) / max((order + 1) // 2, 1)
        corners = np.tile(np.interp(shares * change[-1], change, np.log(omega)), 2)
        x = np.clip(np.append(target.mean(), np.where(is_corner, corners, 0)), low, high)
        x = optimize.least_squares(excess, x, slopes, (low, high), max_nfev=100).x
        fits.append(kept_above(x) if from_above else x)
    return MagnitudeFit(min(fits, key=cost))
