"""State-space forms of transfer functions, in floating point."""

import control
import numpy as np

from robsyn.errors import InputError
from robsyn.exact.budget import UNLIMITED, TooCostly
from robsyn.exact.polynomials import is_hurwitz, polynomial
from robsyn.exact.realisation import as_model
from robsyn.exact.systems import Ratio, RatioMatrix
from robsyn.models.exact_system import exact_entries
from robsyn.models.numbers import float_matrix
from robsyn.models.realisation import Realisation
from robsyn.numerics.polynomials import companion, controller_form_output
from robsyn.support.quiet import quiet_numerics

# The share of an entry's gain that a realisation may be off by: far above rounding, and below the digits of a score.
_RESPONSE_TOLERANCE = 1e-7
# Responses are compared along a ray into the right half-plane, away from integrators and resonances.
_RAY = np.exp(1j)


def realised(system: control.TransferFunction, field: str) -> Realisation:
    """The matrices of a proper system. With one input and output, a pole that cancels is kept."""
    if system.issiso():
        num, den = (np.array([poly], dtype=float) for poly in exact_entries(system)[0][0])
        c, d = controller_form_output(num / den[0, 0], den / den[0, 0])
        return Realisation(companion(den)[0], np.eye(c.size, 1), c, d[None])
    ratios = [[Ratio(polynomial(num), polynomial(den)) for num, den in row] for row in exact_entries(system)]
    # SLICOT merges poles that differ by rounding, which is wanted, but it also drops modes of small gain.
    with quiet_numerics():
        merged = Realisation.of(control.ss(system, remove_useless_states=False))
    stable = all(is_hurwitz(entry.den) for row in ratios for entry in row)
    fits = merged.finite and stable == (np.linalg.eigvals(merged.A).real < 0).all() and _same_response(merged, system)
    if fits and stable:
        return merged
    try:
        model = as_model(RatioMatrix(ratios), UNLIMITED)
    except TooCostly as error:
        if fits:
            return merged
        raise InputError(f"{field} could not be realised: {error}. Give it in state space.") from None
    # SLICOT can also keep a shared pole twice, and no feedback could move the copy of an unstable one.
    if fits and merged.order <= model.a.nrows():
        return merged
    return Realisation(*map(float_matrix, (model.a, model.b, model.c, model.d))).balanced()


def sharing_states(
    feedback: control.TransferFunction, setpoint: control.TransferFunction
) -> tuple[Realisation, Realisation]:
    """For two proper paths over one denominator: the first, and the second less the first, with the same A and C."""
    (a, b, c, d), other = realised(feedback, "controller"), realised(setpoint, "controller")
    return Realisation(a.T, c.T, b.T, d), Realisation(a.T, (other.C - c).T, b.T, other.D - d)


@np.errstate(all="ignore")
def _same_response(model: Realisation, system: control.TransferFunction) -> bool:
    """Whether each entry agrees in every octave that holds a pole."""
    sizes = np.abs(np.concatenate([np.roots(den) for row in system.den for den in row]))
    points = _RAY * 2 ** np.unique(np.round(np.log2(sizes[sizes > 0]))) if sizes.any() else np.array([_RAY])
    wanted = np.moveaxis(system(points, squeeze=False), -1, 0)
    found = model.at(points)
    # An entry of zero is judged by the others of its row and column.
    size = np.abs(wanted)
    around = np.minimum(size.max(axis=1, keepdims=True), size.max(axis=2, keepdims=True))
    scale = np.where(size > 0, size, np.where(around > 0, around, np.inf))
    return not (np.abs(found - wanted) > _RESPONSE_TOLERANCE * scale).any()
