"""First guesses for several loops: controllers that give the nominal loop a chosen gain and phase at one frequency."""

import numpy as np

from robsyn.design.tuning.several.space import MatrixSpace
from robsyn.support.arrays import Array, ComplexArray

_LOOP_VALUES = np.outer([1, 0.25], np.exp(1j * np.radians([-150, -120, -93]))).ravel()
# So many more guesses give each loop a speed of its own.
_MIXTURES = 80
# The share of the proportional term that a PID's integral term has at the chosen frequency.
_INTEGRAL_SHARE = 0.3


@np.errstate(all="ignore")
def loop_shapes(space: MatrixSpace, rng: np.random.Generator) -> Array:
    """Each loop is shaped with the others open, and with them tightly closed. A full matrix may also decouple them."""
    omega, (rows, columns) = space.frequencies(30, 10, 3), space.scales
    plant = np.nan_to_num(space.plant_response(omega))
    inverse = np.linalg.pinv(plant / np.outer(rows, columns)) / np.outer(columns, rows)
    diagonal = np.eye(inverse.shape[1], inverse.shape[2]) > 0
    # Where an input does not move its own output, only the units say what size a gain should have.
    typical = 1 / np.outer(columns, rows)
    direct = np.where(plant.swapaxes(1, 2) == 0, typical, 1 / plant.swapaxes(1, 2))
    choices = [np.where(diagonal, direct, 0), inverse * diagonal, *[inverse] * space.is_full]
    wanted = np.concatenate([value * each for each in choices for value in _LOOP_VALUES])
    terms = _terms(space.terms, wanted, np.resize(omega, len(wanted))[:, None, None])
    # In one loop, terms of opposite sign make a zero in the right half-plane. Either kp or ki gives its sign to all.
    alone = terms[:, : 2 * len(_LOOP_VALUES) * len(omega)]
    alone[:] = np.abs(alone) * np.sign(
        np.where(rng.integers(2, size=alone.shape[1:]) * ("i" in space.terms), alone[1], alone[0])
    )
    picks = rng.integers(alone.shape[1], size=(_MIXTURES, diagonal.shape[1]))
    mixed = np.stack([terms[:, own, :, error] for error, own in enumerate(picks.T)], axis=3).swapaxes(0, 1)
    gains = space.from_matrices(np.concatenate([terms, mixed], axis=1))
    # An exact zero could cost the controller an integrator or a filter.
    sizes = np.abs(space.matrices(gains)).max(axis=2, keepdims=True) + np.zeros(terms.shape[2:])
    sizes = np.where(sizes > 0, sizes, typical)
    gains = np.where(gains == 0, 1e-9 * space.from_matrices(sizes) * rng.normal(size=gains.shape), gains)
    return np.asarray(gains[np.isfinite(gains).all(axis=1) & (gains[:, space.free] != 0).all(axis=1)])


def _terms(terms: str, wanted: ComplexArray, omega: Array) -> Array:
    """kp, ki and kd along a new first axis."""
    kp, lead = wanted.real, wanted.imag
    if terms == "pid":
        # The derivative supplies any lead, and the integral any lag.
        lag = np.where(lead * kp > 0, _INTEGRAL_SHARE * kp, _INTEGRAL_SHARE * kp - lead)
        return np.array([kp, lag * omega, (lead + lag) / omega])
    return np.array([kp, -lead * omega, lead / omega])
