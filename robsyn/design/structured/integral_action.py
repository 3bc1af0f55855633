"""Recognises a family that no controller with integral action can stabilise (Grosdidier, Morari and Holt, 1985)."""

import numpy as np

from robsyn.design.nominal import rational
from robsyn.errors import DesignError
from robsyn.models.families.family import Family
from robsyn.models.realisation import Realisation
from robsyn.models.systems import as_state_space
from robsyn.support.arrays import Array
from robsyn.support.display import shown

_MOST_MEMBERS = 257
# Past this condition number, in the best units, rounding could decide a determinant's sign.
_SINGULAR = 1e10


def require_one_sign(family: Family) -> None:
    """Raise DesignError if no controller that integrates every error can stabilise all members of a square family.

    The closed loop's characteristic polynomial at s = 0 is det(-A) det G(0), times a factor that is the controller's.
    """
    if family.shape[0] != family.shape[1]:
        return
    by_sign: dict[float, Array] = {}
    for point in family.points(0, min(family.size, _MOST_MEMBERS)):
        a, b, c, d = Realisation.of(as_state_space(rational(family.member(point)), "plant", None))
        # A feed-through can turn the leading coefficient too, so the argument then needs a member in between.
        if d.any() and not family.keeps_order:
            return
        by_sign.setdefault(_sign(np.block([[bool(family.dt) * np.eye(len(a)) - a, -b], [c, d]])), point)
        if 1 in by_sign and -1 in by_sign:
            first, second = (member_name(family, by_sign[sign]) for sign in by_sign if sign)
            gain = "G" if family.shape[0] == 1 else "det G"
            raise DesignError(
                f"No controller with integral action can stabilise this family: {gain}({int(bool(family.dt))}), with "
                f"its sign turned once for each unstable pole, has one sign for {first} and the other for {second}. "
                "Narrow the family, or do without exact integral action."
            )


def member_name(family: Family, point: Array) -> str:
    return f"the member with {shown(family.named(point), 5)}" if len(point) else "the plant"


def _sign(matrix: Array) -> float:
    """Of the determinant, or 0 if it is not certain."""
    sign = float(np.linalg.slogdet(matrix).sign)
    if not sign or not np.abs(np.linalg.eigvals(np.abs(np.linalg.inv(matrix)) @ np.abs(matrix))).max() < _SINGULAR:
        return 0.0
    return sign
