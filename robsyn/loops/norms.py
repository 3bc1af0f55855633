"""H2 and H-infinity norms that hold on stiff and badly scaled realisations."""

from collections.abc import Callable
from typing import NamedTuple

import control
import numpy as np
from scipy import linalg
from slycot import ab13dd
from slycot.exceptions import SlycotError

from robsyn.loops import h2_integral
from robsyn.models.accepted import SystemLike
from robsyn.models.bilinear import lagged
from robsyn.models.discrete_system import image_if_stable
from robsyn.models.realisation import Realisation
from robsyn.models.systems import as_state_space, as_system, checked_timebase, is_proper
from robsyn.numerics import stability
from robsyn.numerics.peaks import local_maxima, pole_grid, summits
from robsyn.numerics.stability import eigenvalues, is_stiff
from robsyn.numerics.timebase import CONTINUOUS, TimeBase
from robsyn.support.arrays import Array, ComplexArray

_ROUNDING = float(np.finfo(float).eps)
_ZOOMED_PEAKS = 4
# The Schur form resolves poles up to this many times slower than the fastest to about nine digits.
_STIFF = 1e7


class Peak(NamedTuple):
    """The largest singular value over frequency, and where it is reached."""

    gain: float
    frequency: float


def hinf_norm(sys: SystemLike) -> float:
    """The H-infinity norm: the highest gain over all frequencies.

    Parameters
    ----------
    sys : system
        A continuous or discrete system of python-control or scipy.signal, in any form, or text in s.

    Returns
    -------
    float
        Infinite unless the system is proper and every mode is strictly stable, hidden ones too.

    Raises
    ------
    InputError
        If the system has dead time, or is discrete and not causal or without a period.

    References
    ----------
    Bruinsma and Steinbuch (1990).

    Examples
    --------
    >>> round(hinf_norm("6/(s + 2)"), 9)
    3.0
    """
    system = _proper_realisation(sys)
    return peak(system).gain if system and system.finite and is_stable(system.A) else np.inf


def h2_norm(sys: SystemLike) -> float:
    """The H2 norm: the root of the energy in the impulse response.

    Parameters
    ----------
    sys : system
        A continuous or discrete system of python-control or scipy.signal, in any form, or text in s.

    Returns
    -------
    float
        Infinite unless every mode is strictly stable, hidden ones too, and a continuous system is strictly proper.
        In discrete time it is the root of the sum of the squared samples, with no factor of the period.

    Raises
    ------
    InputError
        If the system has dead time, or is discrete and not causal or without a period.

    References
    ----------
    Hammarling (1982).

    Examples
    --------
    >>> round(h2_norm("6/(s + 2)"), 9)
    3.0
    """
    system = _proper_realisation(sys, for_h2=True)
    if not system or not system.finite or system.D.any() or not stability.is_stable(poles := eigenvalues(system.A)):
        return np.inf
    if not (system.B.any() and system.C.any()):
        return 0.0
    system = system.balanced()
    if is_stiff(poles):
        return h2_integral.by_quadrature(_singular_values(system, poles), poles)
    return h2_integral.by_gramian(system)


def _proper_realisation(sys: object, for_h2: bool = False) -> Realisation | None:
    """Matrices are taken as they are, since a closed loop may have more states than a plant is allowed.

    A discrete system gives one in s that has the same norm.
    """
    if period := TimeBase.of(sys, "sys").period:
        checked_timebase(sys, "sys", None)
        image = image_if_stable(sys if isinstance(sys, control.StateSpace) else as_system(sys, "sys", None))
        return lagged(image, period) if image and for_h2 else image
    if isinstance(sys, Realisation | control.StateSpace):
        checked_timebase(sys, "sys", CONTINUOUS)
        return Realisation.of(sys)
    system = as_system(sys, "sys")
    return Realisation.of(as_state_space(system, "sys")) if is_proper(system) else None


def gramians(a: Array, b: Array, c: Array) -> tuple[Array, Array]:
    """The controllability and observability Gramians, from one Schur form."""
    triangle, basis = linalg.schur(a, check_finite=False)
    b, c = basis.T @ b, c @ basis
    reach, reach_scale, _ = linalg.lapack.dtrsyl(triangle, triangle, -b @ b.T, tranb="T")
    see, see_scale, _ = linalg.lapack.dtrsyl(triangle, triangle, -c.T @ c, trana="T")
    return basis @ reach @ basis.T / reach_scale, basis @ see @ basis.T / see_scale


def is_stable(a: Array) -> bool:
    """Whether every eigenvalue lies left of the imaginary axis by more than rounding could account for."""
    return bool(stability.is_stable(eigenvalues(a)))


def peak(system: Realisation) -> Peak:
    """The peak gain of a system with no pole on the axis.

    The Hamiltonian method can miss the peak of a stiff system, and a scan can miss a narrow one. So both propose
    frequencies, and the answer is the highest gain that the system really has at one of them.
    """
    at_infinity = Peak(_largest(system.D), np.inf)
    if not (system.B.any() and system.C.any()):
        return at_infinity
    system = system.balanced()
    proposed = {0.0, hamiltonian_peak(system).frequency, *_scanned_peaks(system)} - {np.inf}
    return max([at_infinity, *(Peak(_largest(response(system, omega)), float(omega)) for omega in proposed)])


def hamiltonian_peak(system: Realisation, tolerance: float = 1e-8) -> Peak:
    """SLICOT's estimate of the peak (Bruinsma and Steinbuch, 1990): quick, but not checked."""
    order, (outputs, inputs) = system.order, system.D.shape
    a, b, c, d = system
    if not order:
        return Peak(_largest(d), np.inf)
    try:
        return Peak(*ab13dd("C", "I", "S", "D", order, inputs, outputs, a, np.eye(order), b, c, d, tolerance))
    except SlycotError:
        return Peak(np.inf, np.inf)


def response(system: Realisation, omega: float) -> ComplexArray:
    """The transfer matrix at s = j omega."""
    states = np.linalg.solve(1j * omega * np.eye(system.order) - system.A, system.B)
    return np.asarray(system.C @ states + system.D, dtype=complex)


def rounding_error(system: Realisation, omega: float) -> float:
    """To first order, how far rounding every entry of the matrices can move the gain at this frequency."""
    a, b, c, d = system.balanced()
    if omega == np.inf:
        return _ROUNDING * _largest(d)
    resolvent = np.linalg.inv(1j * omega * np.eye(len(a)) - a)
    left, right = np.abs(c @ resolvent), np.abs(resolvent @ b)
    return _ROUNDING * _largest(left @ np.abs(a) @ right + np.abs(c) @ right + left @ np.abs(b) + np.abs(d))


class GainCurve:
    """The singular values of one system at many frequencies, by back-substitution in its Schur form."""

    def __init__(self, system: Realisation) -> None:
        a, b, c, d = system
        if b.shape[1] > len(c):
            a, b, c, d = a.T, c.T, b.T, d.T
        triangle, basis = linalg.rsf2csf(*linalg.schur(a)) if len(a) else (a, a)
        self._triangle = np.asarray(triangle, dtype=complex)
        self._b, self._c, self._d = basis.conj().T @ b, c @ basis, d
        self.poles = self._triangle.diagonal()

    def __call__(self, omega: Array) -> Array:
        """A row for each frequency, from the largest singular value down."""
        order, inputs = self._b.shape
        s = np.repeat(1j * omega, inputs)
        states = np.tile(self._b, len(omega)).astype(complex)
        for k in reversed(range(order)):
            states[k] = (states[k] + self._triangle[k, k + 1 :] @ states[k + 1 :]) / (s - self.poles[k])
        values = (self._c @ states).reshape(len(self._c), len(omega), inputs).swapaxes(0, 1) + self._d
        return np.linalg.svd(values, compute_uv=False)


def _singular_values(system: Realisation, poles: ComplexArray) -> Callable[[Array], Array]:
    """A `GainCurve` that also holds near the slow poles of a stiff system."""
    curve, sizes = GainCurve(system), np.abs(poles)
    # The Schur form's rounding is relative to the fastest pole, and blurs what happens near the slowest.
    blurred = sizes.max() / _STIFF

    def at(omega: Array) -> Array:
        values = curve(omega)
        for index in np.flatnonzero(omega < 100 * blurred) if sizes.min() < blurred else ():
            values[index] = np.linalg.svd(response(system, omega[index]), compute_uv=False)
        return values

    return at


def _scanned_peaks(system: Realisation) -> Array:
    """The frequencies of the highest local maxima, from a grid that follows the poles and is then narrowed."""
    poles = eigenvalues(system.A)
    grid, values = pole_grid(poles[None, poles.imag >= 0]), _singular_values(system, poles)

    def gain(_: object, omega: Array) -> Array:
        return values(omega.ravel())[:, 0].reshape(omega.shape)

    # An optimal loop is nearly flat, and so has many local maxima.
    gains = gain(None, grid)
    tops = np.where(local_maxima(gains), gains[:, 1:-1], -np.inf)
    chosen = tops >= max(np.sort(tops[0])[-_ZOOMED_PEAKS], 0)
    return np.append(summits(gain, grid, chosen)[1], grid[0, gains.argmax()])


def _largest(matrix: Array | ComplexArray) -> float:
    return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0
