"""The provers, cheapest first. The first that decides a question ends the search."""

from robsyn.errors import InputError
from robsyn.exact.budget import TooCostly
from robsyn.exact.feedback import CONTINUOUS, DISCRETE, HELD
from robsyn.exact.systems import Unsuitable
from robsyn.proofs import bounds, dissipation, finite, held, interval, parametric, polytope, screening
from robsyn.proofs.question import Claim, Finding, Prover, Question, undecided

# Plant and controller are both continuous, or both discrete.
_SHARED = CONTINUOUS, DISCRETE

PROVERS = [
    Prover(None, screening.witness_among_suspects, claim=Claim, times=_SHARED),
    Prover("polytope", dissipation.by_dissipation, dissipation.suits_dissipation, bounds.Below),
    Prover(None, bounds.by_conditions, bounds.has_premise, bounds.Below, times=_SHARED),
    Prover("set", finite.by_members, times=_SHARED),
    Prover("interval", interval.by_kharitonov),
    Prover("interval", parametric.witness_among_corners, times=(DISCRETE,)),
    Prover("interval", parametric.witness_at_minus_one, times=(DISCRETE,)),
    Prover("interval", parametric.by_edges, times=(DISCRETE,)),
    Prover("parametric", parametric.witness_among_corners, times=_SHARED),
    Prover("parametric", parametric.witness_at_minus_one, times=(DISCRETE,)),
    Prover("parametric", parametric.by_edges, parametric.suits_edges, times=_SHARED),
    Prover("parametric", parametric.by_determinant, parametric.has_small_determinant, times=_SHARED),
    Prover("parametric", parametric.by_few_cells, parametric.suits_exclusion, times=_SHARED),
    Prover("parametric", parametric.witness_uphill, times=_SHARED),
    Prover("parametric", parametric.by_determinant, parametric.has_large_determinant, times=_SHARED),
    Prover("parametric", parametric.by_many_cells, parametric.needs_exclusion, times=_SHARED),
    Prover("polytope", polytope.witness_among_vertices, times=_SHARED),
    Prover("polytope", polytope.by_common_lyapunov, times=_SHARED),
    Prover("polytope", polytope.by_varying_lyapunov, times=_SHARED),
    Prover("polytope", polytope.witness_inside, times=_SHARED),
    Prover(None, screening.witness_among_suspects, times=(HELD,)),
    Prover("set", held.by_members, times=(HELD,)),
    Prover(None, held.witness_among_corners, held.is_box, times=(HELD,)),
    Prover(None, held.by_aliasing, held.is_box, times=(HELD,)),
    Prover(None, held.witness_uphill, held.is_box, times=(HELD,)),
]


def settle(question: Question) -> Finding:
    """Prove or refute the claim. A loop that is ill-posed raises InputError."""
    finding = undecided(question.obstacle, lasting=False)
    for prover in PROVERS:
        try:
            finding = (prover.accepts(question) and prover.attempt(question)) or finding
        except TooCostly as error:
            finding = finding if finding.lasting else undecided(f"The proof was not finished: {error}.", lasting=False)
        except Unsuitable as error:
            raise InputError(f"controller: this loop cannot be closed, as {error}.") from None
        if finding.holds is not None:
            break
    return finding
