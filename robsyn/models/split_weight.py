"""A frequency weight in floating point, split into a stable part, integrators and derivatives."""

from collections.abc import Sequence
from typing import NamedTuple

import control
import numpy as np
from scipy import linalg

from robsyn.errors import InputError
from robsyn.models.realisation import Realisation
from robsyn.models.systems import as_state_space, is_proper
from robsyn.numerics.timebase import CONTINUOUS
from robsyn.support.arrays import Array
from robsyn.support.display import pole_text

# A sum that is this share of its terms is only their rounding.
_CANCELLED = 1e-13


class Weight(NamedTuple):
    """The weight `system` = `stable` + sum of integrals[j] / s^(j+1), on a channel, in the norm "hinf" or "h2".

    An improper weight adds the sum of derivatives[j] * s^(j+1) to that.
    """

    channel: str
    norm: str
    system: Realisation
    stable: Realisation
    integrals: tuple[Array, ...]
    derivatives: tuple[Array, ...] = ()

    def least_gain(self, omega: Array) -> Array:
        """The smallest singular value at each frequency."""
        response, s = self.system.balanced().at(CONTINUOUS.points(omega)), 1j * omega[:, None, None]
        response += sum(gain * s ** (j + 1) for j, gain in enumerate(self.derivatives))
        return np.linalg.svd(response, compute_uv=False)[:, -1].astype(float)

    def derivative_terms(self, g: Realisation) -> tuple[Array, Array]:
        """C and D for which the weight's derivatives of y are C x + D u, where y is the output of the plant g."""
        c, direct = horner_derivatives(g, (0 * self.system.D, *self.derivatives))
        if any(gain.any() for gain in direct[1:]):
            raise InputError(
                f"{weight_field(self.norm, self.channel)} is improper, and so is its product with the plant, which "
                "does not fall fast enough at high frequency. Give the weight a fast pole."
            )
        return c, direct[0]

    def unweighted(self) -> "Weight":
        identity = Realisation.static(np.eye(self.system.D.shape[1]))
        return Weight(self.channel, self.norm, identity, identity, ())


def horner_derivatives(g: Realisation, gains: Sequence[Array]) -> tuple[Array, list[Array]]:
    """The sum of gains[j] times the j-th derivative of g's output, as a C and such gains on g's input."""
    c, direct = _through(g, gains)
    # A realisation from a matrix of transfer functions has rounding where its entries should be zero.
    a, b, out, d = map(np.abs, g.balanced())
    envelope = Realisation(a, b + b.max(axis=0, initial=0), out + out.max(axis=1, initial=0, keepdims=True), d)
    sizes = _through(envelope, [np.abs(gain) for gain in gains])[1]
    return c, [np.where(np.abs(gain) > _CANCELLED * size, gain, 0) for gain, size in zip(direct, sizes, strict=True)]


def _through(g: Realisation, gains: Sequence[Array]) -> tuple[Array, list[Array]]:
    c, direct = np.zeros((len(gains[0]), g.order)), []
    for gain in reversed(gains):
        direct.append(c @ g.B + gain @ g.D)
        c = c @ g.A + gain @ g.C
    return c, direct[::-1]


def weight_field(norm: str, channel: str) -> str:
    """What messages call a weight."""
    return f"The weight {norm}[{channel!r}]"


def split_weight(norm: str, channel: str, blocks: Sequence[control.LTI], period: float = 0) -> Weight:
    """The weight that has these checked systems along its diagonal. With a period, they are images of ones in z."""
    field = weight_field(norm, channel)
    parts = [_proper_and_derivatives(block, field) for block in blocks]
    joined = Realisation(*(linalg.block_diag(*matrices) for matrices in zip(*(p[0] for p in parts), strict=True)))
    derivatives = tuple(
        linalg.block_diag(*(gains[j] if j < len(gains) else np.zeros_like(proper.D) for proper, gains in parts))
        for j in range(max(len(gains) for _, gains in parts))
    )
    return Weight(channel, norm, joined, *_split(joined, field, period), derivatives)


def _proper_and_derivatives(system: control.LTI, field: str) -> tuple[Realisation, tuple[Array, ...]]:
    """A system's proper part, and its coefficients of s, s^2 and so on."""
    if is_proper(system):
        return Realisation.of(as_state_space(system, field)), ()
    shape, numerators = (system.noutputs, system.ninputs), [list(row) for row in system.num]
    gains = np.zeros((max(len(system.num[i][j]) - len(system.den[i][j]) for i, j in np.ndindex(shape)), *shape))
    for i, j in np.ndindex(shape):
        num, den = np.array(system.num[i][j], dtype=float), system.den[i][j]
        # Long division; numpy's drops small leading terms of the remainder.
        while len(num) > len(den):
            gains[len(num) - len(den) - 1, i, j] = quotient = num[0] / den[0]
            num = num[1:] - quotient * np.pad(den[1:], (0, len(num) - len(den)))
        numerators[i][j] = num
    return Realisation.of(as_state_space(control.tf(numerators, system.den), field)), tuple(gains)


def _split(system: Realisation, field: str, period: float) -> tuple[Realisation, tuple[Array, ...]]:
    """Partial fractions, by a Schur form with the poles at zero last and a Sylvester equation that uncouples them."""
    if not system.order:
        return system, ()
    a, b, c, d = system.balanced()
    zero = 1e-14 * np.abs(a).max()
    triangle, basis, count = linalg.schur(a, sort=lambda real, imag: abs(complex(real, imag)) > zero)
    moving, still = slice(0, count), slice(count, None)
    for pole in np.linalg.eigvals(triangle[moving, moving]):
        if period and pole.real >= -1e-12 * abs(pole):
            raise InputError(
                f"{field} is unstable: it has a pole at z = {pole_text((2 + pole * period) / (2 - pole * period))}. "
                "A weight's poles must lie inside the unit circle, or at exactly 1."
            )
        if pole.real >= -1e-12 * abs(pole):
            raise InputError(
                f"{field} is unstable: it has a pole at s = {pole_text(pole)}. A weight's poles must lie in the left "
                "half-plane, or at exactly 0. Only its magnitude matters, so mirror that pole or damp it."
            )
    if count == len(a):
        return system, ()
    b, c, nilpotent = basis.T @ b, c @ basis, np.triu(triangle[still, still], 1)
    coupling = triangle[moving, still]
    shift = linalg.solve_sylvester(triangle[moving, moving], -nilpotent, -coupling) if count else coupling
    stable = Realisation(triangle[moving, moving], b[moving] - shift @ b[still], c[:, moving], d)
    left, sizes = c[:, moving] @ shift + c[:, still], np.abs(c[:, moving]) @ np.abs(shift) + np.abs(c[:, still])
    integrals = []
    for _ in range(len(nilpotent)):
        residue, terms = left @ b[still], sizes @ np.abs(b[still])
        integrals.append(np.where(np.abs(residue) > _CANCELLED * terms.max(), residue, 0))
        left, sizes = left @ nilpotent, sizes @ np.abs(nilpotent)
    while integrals and not integrals[-1].any():
        integrals.pop()
    return stable, tuple(integrals)
