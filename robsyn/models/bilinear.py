"""The continuous image of a discrete system under Tustin's map, and the way back."""

import control
import numpy as np

from robsyn.errors import InputError
from robsyn.exact.bilinear import ratio_image
from robsyn.exact.budget import UNLIMITED
from robsyn.exact.polynomials import coefficients_of, polynomial, rational
from robsyn.exact.systems import Ratio
from robsyn.models.exact_system import ExactTransferFunction, exact_entries
from robsyn.models.numbers import shortest_decimal
from robsyn.models.realisation import Realisation
from robsyn.models.systems import from_matrices
from robsyn.models.transfer import Transfer


def transfer_image(transfer: Transfer, period: float) -> Transfer:
    """Exactly, as floats would lose the poles that cluster at z = 1. A pole at z = -1 makes it improper."""
    ratio = Ratio(polynomial(transfer.num), polynomial(transfer.den))
    mapped = ratio_image(ratio, rational(shortest_decimal(period)), UNLIMITED)
    return Transfer(coefficients_of(mapped.num), coefficients_of(mapped.den))


def state_image(system: Realisation, period: float) -> Realisation:
    """LinAlgError if it has a pole at z = -1."""
    a, b, c, d = system
    unit, rate = np.eye(len(a)), 2 / period
    entry, seen = np.linalg.solve(a + unit, b), np.linalg.solve((a + unit).T, c.T).T
    moved = np.linalg.solve(a + unit, a - unit)
    return Realisation(*(np.asarray(m, dtype=float) for m in (rate * moved, rate * entry, 2 * seen, d - c @ entry)))


def from_state_image(image: Realisation, period: float) -> Realisation:
    """LinAlgError if it has a pole at s = 2/h, as no causal system has that image."""
    a, b, c, d = image
    unit, half = np.eye(len(a)), period / 2
    entry, seen = np.linalg.solve(unit - half * a, period * b), np.linalg.solve((unit - half * a).T, c.T).T
    # Pivoting blurs the zeros between states that do not drive each other, which would move an integrator off z = 1.
    drives = (a != 0) @ np.linalg.matrix_power((a != 0) | (unit != 0), len(a))
    moved = np.linalg.solve(unit - half * a, period * a) * drives
    return Realisation(*(np.asarray(m, dtype=float) for m in (unit + moved, entry, seen, d + c @ entry / 2)))


def with_h2_lag(image: control.LTI, period: float) -> control.TransferFunction | control.StateSpace:
    """The image times sqrt(h)/(1 + sh/2), which has the H2 norm of the discrete system."""
    if isinstance(image, control.StateSpace):
        return from_matrices(lagged(Realisation.of(image), period))
    gain, lag = polynomial([shortest_decimal(period**0.5)]), polynomial([shortest_decimal(period) / 2, 1])
    rows = [[(polynomial(num) * gain, polynomial(den) * lag) for num, den in row] for row in exact_entries(image)]
    return ExactTransferFunction([[(coefficients_of(num), coefficients_of(den)) for num, den in row] for row in rows])


def lagged(image: Realisation, period: float) -> Realisation:
    """The same in state space, with the lag on each input."""
    a, b, c, d = image
    rate = 2 / period * np.eye(b.shape[1])
    whole = np.block([[a, b], [0 * b.T, -rate]])
    return Realisation(whole, np.vstack([0 * b, period**0.5 * rate]), np.hstack([c, d]), 0 * d)


def lagged_outputs(image: Realisation, outputs: slice, period: float) -> Realisation:
    """The same with the lag on these outputs alone."""
    a, b, c, d = image
    rate, picked = 2 / period, np.eye(len(c))[:, outputs]
    kept, count = np.eye(len(c)) - picked @ picked.T, picked.shape[1]
    whole = np.block([[a, np.zeros((len(a), count))], [rate * c[outputs], -rate * np.eye(count)]])
    return Realisation(whole, np.vstack([b, rate * d[outputs]]), np.hstack([kept @ c, period**0.5 * picked]), kept @ d)


def without_lag(image: Realisation, outputs: slice, period: float) -> Realisation:
    """Undoes a lag on these outputs. Its states stay, hidden."""
    a, b, c, d = (matrix.copy() for matrix in image)
    d[outputs] = c[outputs] @ b * period**0.5 / 2
    c[outputs] = (c[outputs] + c[outputs] @ a * period / 2) / period**0.5
    return Realisation(a, b, c, d)


def system_image(system: control.LTI, field: str) -> control.TransferFunction | control.StateSpace:
    """The image of a checked discrete system that has no pole at z = -1."""
    if isinstance(system, control.TransferFunction):
        rows = [[Transfer(*entry) for entry in row] for row in exact_entries(system)]
        mapped = [[transfer_image(entry, system.dt) for entry in row] for row in rows]
        pairs = zip(sum(rows, []), sum(mapped, []), strict=True)
        if all(len(entry.den) == len(image.den) for entry, image in pairs):
            return ExactTransferFunction([[(entry.num, entry.den) for entry in row] for row in mapped])
    elif np.linalg.matrix_rank(system.A + np.eye(system.nstates)) == system.nstates:
        return from_matrices(state_image(Realisation.of(system), system.dt))
    raise InputError(f"{field} has a pole at z = -1, and so no proper image in s, which this method needs.")
