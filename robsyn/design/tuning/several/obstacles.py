"""Where no controller with integral action can exist, as the plant's gain at rest is singular or changes sign."""

from collections.abc import Sequence

from flint import fmpq_mat

from robsyn import limits
from robsyn.errors import DesignError
from robsyn.exact.budget import UNLIMITED
from robsyn.exact.polynomials import is_hurwitz
from robsyn.loops.delayed.plant import cancelled, exact_rows
from robsyn.models.families.family import Family, LinearSystem
from robsyn.models.families.plant_set import order_of
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline
from robsyn.support.display import shown


def require_integral_control(family: Family, points: Sequence[Array], deadline: Deadline) -> None:
    """With an integrator on each error, the characteristic function at 0 is det G(0) det(ki) for a stable plant.

    If the plant is also strictly proper, that function has one sign far out on the real axis, and so must have it at 0.
    """
    signs: dict[int, str] = {}
    for point in points:
        if deadline.expired or (found := _at_rest(family.member(point))) is None:
            continue
        (gain, is_plain), where = found, shown(family.named(point), 6)
        if gain.rank() < gain.nrows():
            raise DesignError(
                f"No controller with integral action on every output can stabilise this plant: "
                f"G({int(bool(family.dt))}) has rank {gain.rank()}{f' at {where}' * (family.size > 1)}, so the outputs "
                'cannot rest at levels of their own. Use "p" or "pd", or control fewer outputs.'
            )
        if is_plain and gain.nrows() == gain.ncols():
            signs.setdefault(1 if gain.det() > 0 else -1, where)
        if len(signs) > 1:
            raise DesignError(
                "No controller with integral action on every output can stabilise this family: det G(0) is positive "
                f'at {signs[1]} and negative at {signs[-1]}. Narrow the ranges of the gains, or use "p" or "pd".'
            )


def _at_rest(system: LinearSystem) -> tuple[fmpq_mat, bool] | None:
    """The gain at rest, and whether G is in s, stable and strictly proper. None if it integrates, or is too large."""
    if getattr(system, "around", None) or order_of(system) > limits.POLYNOMIAL_ORDER:
        return None
    entries = [entry for row in cancelled(exact_rows(system)) for entry in row]
    rest = int(bool(getattr(system, "dt", 0)))
    if any(entry.den(rest) == 0 for entry in entries):
        return None
    is_plain = not rest and all(e.num.degree() < e.den.degree() and is_hurwitz(e.den, UNLIMITED) for e in entries)
    return fmpq_mat(system.noutputs, system.ninputs, [e.num(rest) / e.den(rest) for e in entries]), is_plain
