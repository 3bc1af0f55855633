"""Frequency weights: read in any form, and split into a stable part, integrators and derivatives."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import control
import numpy as np
from scipy import linalg

from robsyn.design.optimal.obstacles import pole_text
from robsyn.errors import InputError, unknown_name
from robsyn.models.numbers import is_list
from robsyn.models.realisation import Realisation
from robsyn.models.systems import as_state_space, as_system, is_proper
from robsyn.support.arrays import Array

# GS comes last, because it alone starts from a disturbance at the plant's input.
CHANNELS = ("S", "KS", "T", "GS")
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
        (a, b, c, d), s = self.system.balanced(), 1j * omega[:, None, None]
        response = c @ np.linalg.solve(s * np.eye(len(a)) - a, b[None]) + d
        response += sum(gain * s ** (j + 1) for j, gain in enumerate(self.derivatives))
        return np.linalg.svd(response, compute_uv=False)[:, -1].astype(float)

    def derivative_terms(self, g: Realisation) -> tuple[Array, Array]:
        """C and D for which the weight's derivatives of y are C x + D u, where y is the output of the plant g."""
        c, direct = self._through(g, self.derivatives)
        # A realisation from a matrix of transfer functions has rounding where its entries should be zero.
        a, b, out, d = map(np.abs, g.balanced())
        envelope = Realisation(a, b + b.max(axis=0, initial=0), out + out.max(axis=1, initial=0, keepdims=True), d)
        sizes = self._through(envelope, tuple(map(np.abs, self.derivatives)))[1]
        if any((np.abs(gain) > _CANCELLED * size).any() for gain, size in zip(direct[:-1], sizes, strict=False)):
            raise InputError(
                f"The weight {self.norm}[{self.channel!r}] is improper, and so is its product with the plant, which "
                "does not fall fast enough at high frequency. Give the weight a fast pole."
            )
        return c, direct[-1]

    def _through(self, g: Realisation, gains: tuple[Array, ...]) -> tuple[Array, list[Array]]:
        """By Horner's rule, the C and the gains on the derivatives of u, from the highest down to u itself."""
        c, direct = np.zeros((len(self.system.D), g.order)), []
        for gain in (*reversed(gains), np.zeros_like(self.system.D)):
            direct.append(c @ g.B + gain @ g.D)
            c = c @ g.A + gain @ g.C
        return c, direct

    def unweighted(self) -> "Weight":
        identity = Realisation.static(np.eye(self.system.D.shape[1]))
        return Weight(self.channel, self.norm, identity, identity, ())


def read_weights(value: Any, norm: str, outputs: int, inputs: int) -> list[Weight]:
    """The weights of one norm, for a plant with these numbers of outputs and inputs."""
    if _is_left_out(value):
        return []
    if not isinstance(value, Mapping):
        raise InputError(f"{norm} must map channels to weights, as in {{'S': W1, 'KS': 0.1}}, not {value!r:.80}.")
    for name in value:
        if name not in CHANNELS:
            raise unknown_name(f"channel of {norm}", name, CHANNELS)
    weights = []
    for name in (name for name in CHANNELS if not _is_left_out(value.get(name))):
        field = f"The weight {norm}[{name!r}]"
        system, derivatives = _sized(value[name], inputs if name == "KS" else outputs, field)
        if derivatives and name != "T":
            raise InputError(
                f"{field} is improper: the degree of its numerator is above that of its denominator. Only the weight "
                "on T may be. Give this one a fast pole."
            )
        stable, integrals = _split(system, field)
        if integrals and name in ("KS", "T"):
            raise InputError(
                f"{field} has a pole at s = 0, which would forbid any control action in the steady state. "
                "Only the weights on S and GS may integrate."
            )
        weights.append(Weight(name, norm, system, stable, integrals, derivatives))
    return weights


def _is_left_out(value: Any) -> bool:
    return value is None or (is_list(value) and len(value) == 0)


def _sized(value: Any, size: int, field: str) -> tuple[Realisation, tuple[Array, ...]]:
    """A weight with `size` inputs, from a matrix, a list for the diagonal, or one weight for every signal."""
    if is_list(value) and not any(is_list(entry) and len(entry) for entry in value):
        if len(value) != size:
            raise InputError(f"{field} lists {len(value)} weights, but its channel has {size} signals.")
        parts = [_sized(0 if _is_left_out(entry) else entry, 1, f"{field}[{i}]") for i, entry in enumerate(value)]
    else:
        part = _proper_and_derivatives(value, field)
        parts = [part] * (size if part[0].D.shape == (1, 1) else 1)
    joined = Realisation(*(linalg.block_diag(*matrices) for matrices in zip(*(p[0] for p in parts), strict=True)))
    if joined.D.shape[1] != size:
        raise InputError(f"{field} has {joined.D.shape[1]} inputs, but its channel has {size} signals.")
    derivatives = (
        linalg.block_diag(*(gains[j] if j < len(gains) else np.zeros_like(proper.D) for proper, gains in parts))
        for j in range(max(len(gains) for _, gains in parts))
    )
    return joined, tuple(derivatives)


def _proper_and_derivatives(value: Any, field: str) -> tuple[Realisation, tuple[Array, ...]]:
    """A system's proper part, and its coefficients of s, s^2 and so on."""
    system = as_system(value, field)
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


def _split(system: Realisation, field: str) -> tuple[Realisation, tuple[Array, ...]]:
    """Partial fractions, by a Schur form with the poles at zero last and a Sylvester equation that uncouples them."""
    if not system.order:
        return system, ()
    a, b, c, d = system.balanced()
    zero = 1e-14 * np.abs(a).max()
    triangle, basis, count = linalg.schur(a, sort=lambda real, imag: abs(complex(real, imag)) > zero)
    moving, still = slice(0, count), slice(count, None)
    for pole in np.linalg.eigvals(triangle[moving, moving]):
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
        integrals.append(np.where(np.abs(residue) > 1e-13 * terms.max(), residue, 0))
        left, sizes = left @ nilpotent, sizes @ np.abs(nilpotent)
    while integrals and not integrals[-1].any():
        integrals.pop()
    return stable, tuple(integrals)
