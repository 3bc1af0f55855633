"""Whether one controller stabilises a whole family, as a proof one way or the other."""

from robsyn.analysis.time_limited import is_costly
from robsyn.errors import InputError, RobsynError
from robsyn.exact.polynomials import is_hurwitz, polynomial
from robsyn.loops.transfer import ILL_POSED
from robsyn.models.families.family import Family
from robsyn.models.transfer import Transfer
from robsyn.models.tustin import tustin
from robsyn.proofs.decide import is_robustly_stable
from robsyn.support.deadline import Deadline


def stabilises(plant: Family, controller: Transfer, deadline: Deadline) -> bool:
    """Whether every member's loop is well-posed and stable. A short list needs no search and no certificate.

    The controller is in s, and is sampled by Tustin's rule for a discrete plant.
    """
    num, den = polynomial(controller.num), polynomial(controller.den)
    if not (plant.has_delay or plant.dt) and not is_costly(plant) and (members := plant.listed):
        return all(
            _is_well_posed(each, controller) and is_hurwitz(polynomial(each.den) * den + polynomial(each.num) * num)
            for each in members
        )
    system = tustin(controller.system(), plant.dt) if plant.dt else controller.system()
    if (stable := is_robustly_stable(plant, system, deadline)) is None:
        if plant.statement() is None:
            raise RobsynError("No theorem covers this kind of plant. Call verify for a sampled verdict.")
        raise RobsynError(
            f"Stability could be neither proved nor refuted within {deadline.time_limit:g} s. The controller may lie "
            "very near the stability boundary. Raise time_limit, or call verify for a sampled verdict."
        )
    return stable


def require_well_posed(plant: Transfer, controller: Transfer) -> None:
    if not _is_well_posed(plant, controller):
        raise InputError(ILL_POSED)


def _is_well_posed(plant: Transfer, controller: Transfer) -> bool:
    den, num = polynomial(plant.den) * polynomial(controller.den), polynomial(plant.num) * polynomial(controller.num)
    return bool(plant.delay) or (den + num).degree() == max(den.degree(), num.degree())
