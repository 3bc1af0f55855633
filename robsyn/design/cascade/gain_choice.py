"""The inner loop's first model and the outer loop's greatest gain, at one steady state."""

from typing import NamedTuple

import numpy as np

from robsyn.design.cascade.stations import Stations
from robsyn.models.cascade.estimator import Model
from robsyn.models.cascade.placement import InnerController, place_poles

GAIN_MARGIN = 1.5
FASTEST_POLE = 10  # times alpha


class LoopSettings(NamedTuple):
    """The user's tuning of the two loops."""

    period: float
    alpha: float
    beta: tuple[float, float]
    least_n0: float


class Tuning(NamedTuple):
    model: Model
    stable: bool
    greatest_step: float


def least_n0(models: list[Model], alpha: float) -> float:
    """Keeps the placed poles about as fast as the plant's usually are, also where its own near the origin."""
    return float(np.clip(0.7 * np.median([abs(model.a0) for model in models]), 0.02 * alpha**2, 0.12 * alpha**2))


def tune_at(stations: Stations, index: int, models: list[Model], loops: LoopSettings) -> Tuning:
    """The first of the models whose controller stabilises the linearisation, or the first if none does."""
    controllers = [place_poles(model, loops.alpha, loops.least_n0) for model in models]
    stabilising = next((k for k, gains in enumerate(controllers) if _stabilises(stations, index, gains)), None)
    chosen = stabilising or 0
    step = _ultimate_step(stations, index, controllers[chosen], loops) / GAIN_MARGIN
    return Tuning(models[chosen], stabilising is not None, step)


def fitted_models(stations: Stations, index: int, alpha: float) -> list[Model]:
    """Least-squares fits of 1/G = c0 + c1 s + c2 s^2 in relative error, for each sign of c2, the likelier first.

    c2 is kept from zero, so a plant of first order gets a second pole, a fast one.
    """
    s = 1j * np.geomspace(0.1, 1.5, 15)  # in units of alpha
    basis = stations.responses(index, alpha * s.imag)[0][:, None] * s[:, None] ** np.arange(3)
    matrix, ones = np.vstack([basis.real, basis.imag]), np.repeat([1.0, 0.0], len(s))
    free = np.linalg.lstsq(matrix, ones)[0]
    least = (abs(free[1]) + abs(free[0]) / FASTEST_POLE) / FASTEST_POLE
    models = []
    for sign in np.copysign(1, free[1]) * np.array([1, -1]):
        c2 = sign * max(sign * free[2], least)
        c0, c1 = np.linalg.lstsq(matrix[:, :2], ones - c2 * matrix[:, 2])[0]
        models.append(Model(float(alpha**2 * c0 / c2), float(alpha * c1 / c2), float(alpha**2 / c2)))
    return models


def _stabilises(stations: Stations, index: int, gains: InnerController) -> bool:
    a, b, c = stations.dynamics[index, :, :-1], stations.dynamics[index, :, -1:], stations.rows[index, :1, :-1]
    p0, t2, t1, t0 = gains
    loop = np.block(
        [
            [a - t2 * b @ c, b, np.zeros_like(b)],
            [(p0 * t2 - t1) * c, np.array([[-p0, 1]])],
            [-t0 * c, np.zeros((1, 2))],
        ]
    )
    return bool(np.linalg.eigvals(loop).real.max() < 0)


def _ultimate_step(stations: Stations, index: int, gains: InnerController, loops: LoopSettings) -> float:
    """The change of the reference per unit of error at which the linearised outer loop would oscillate.

    The outer law is taken as an integrator with half a period of delay.
    """
    omega = np.geomspace(1e-3 * min(loops.alpha, 1 / loops.period), np.pi / loops.period, 150)
    s, (inner, output), (p0, t2, t1, t0) = 1j * omega, stations.responses(index, omega), gains
    from_reference = np.polyval([loops.beta[1] * t2, loops.beta[0] * t1, t0], s)
    closed = output * from_reference / (s * (s + p0) + inner * np.polyval([t2, t1, t0], s))
    loop = closed * np.copysign(1, closed[0].real) / (loops.period * s) * np.exp(-s * loops.period / 2)
    phase = np.unwrap(np.angle(loop))
    beyond = np.abs(loop[(phase <= -np.pi) | (omega == omega[-1])])
    # Sampling folds the response at the Nyquist frequency onto itself, which doubles it.
    return float(1 / max(beyond.max(), 2 * abs(loop[-1]), 1e-300))
