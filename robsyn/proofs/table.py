"""The provers, cheapest first. The first that decides a question ends the search."""

from robsyn.errors import InputError
from robsyn.exact.budget import TIME_IS_UP, TooCostly
from robsyn.exact.feedback import CONTINUOUS, DISCRETE, HELD
from robsyn.exact.systems import Unsuitable
from robsyn.proofs import blurred, bounds, dissipation, finite, held, interval, parametric, polytope, screening
from robsyn.proofs.delayed import provers as delayed
from robsyn.proofs.question import TOO_CLOSE, TOUCHING, Claim, Finding, Prover, Question, undecided
from robsyn.proofs.structured import prove as structured

# Plant and controller are both continuous, or both discrete.
_SHARED = CONTINUOUS, DISCRETE
_BOXES = "parametric", *structured.MATRICES
# Where the claim holds or fails by a hair, a more conservative theorem has nothing to add.
_CLOSE_CALLS = TOO_CLOSE, TOUCHING, bounds.AT_THE_LIMIT, bounds.ONLY_ROUNDING

PROVERS = [
    Prover(None, screening.witness_among_suspects, claim=Claim, times=_SHARED),
    Prover(None, structured.by_scalings, structured.prefers_scalings, Claim, times=_SHARED),
    Prover(None, blurred.by_disks, blurred.suits_disks, Claim),
    Prover("polytope", dissipation.by_dissipation, dissipation.suits_dissipation, bounds.Below),
    Prover(None, bounds.by_conditions, bounds.suits_conditions, bounds.Below, times=_SHARED),
    Prover("set", finite.by_members, times=_SHARED),
    Prover("interval", interval.by_kharitonov),
    Prover("interval", parametric.witness_among_corners, times=(DISCRETE,)),
    Prover("interval", parametric.witness_at_minus_one, times=(DISCRETE,)),
    Prover("interval", parametric.by_edges, times=(DISCRETE,)),
    Prover(_BOXES, parametric.witness_among_corners, parametric.is_box, times=_SHARED),
    Prover(_BOXES, parametric.witness_at_minus_one, parametric.is_box, times=(DISCRETE,)),
    Prover(_BOXES, parametric.by_edges, parametric.suits_edges, times=_SHARED),
    Prover(_BOXES, parametric.by_determinant, parametric.has_small_determinant, times=_SHARED),
    Prover(_BOXES, parametric.by_few_cells, parametric.suits_exclusion, times=_SHARED),
    Prover(_BOXES, parametric.witness_uphill, parametric.is_box, times=_SHARED),
    Prover(_BOXES, parametric.by_determinant, parametric.has_large_determinant, times=_SHARED),
    Prover(_BOXES, parametric.by_many_cells, parametric.needs_exclusion, times=_SHARED),
    Prover("polytope", polytope.witness_among_vertices, times=_SHARED),
    Prover("polytope", polytope.by_common_lyapunov, times=_SHARED),
    Prover("polytope", polytope.by_varying_lyapunov, times=_SHARED),
    Prover("polytope", polytope.witness_inside, times=_SHARED),
    Prover("polytope", parametric.by_edges, parametric.suits_edges, times=_SHARED),
    Prover("polytope", parametric.by_determinant, parametric.has_small_determinant, times=_SHARED),
    Prover((*_BOXES, "polytope"), structured.by_scalings, structured.is_untried, Claim, _SHARED, last_resort=True),
    Prover(None, screening.witness_among_suspects, times=(HELD,)),
    Prover("set", held.by_members, times=(HELD,)),
    Prover(None, held.witness_among_corners, held.is_box, times=(HELD,)),
    Prover(None, held.by_aliasing, held.is_box, times=(HELD,)),
    Prover(None, held.witness_uphill, held.is_box, times=(HELD,)),
    Prover(None, screening.witness_among_suspects, claim=Claim, mix_delays=True),
    Prover(None, delayed.witness_among_members, mix_delays=True),
    Prover(None, delayed.by_exclusion, mix_delays=True),
    Prover(None, delayed.witness_uphill, mix_delays=True),
    Prover(None, delayed.by_bounds, delayed.suits_bounds, bounds.Below, mix_delays=True),
]


def settle(question: Question) -> Finding:
    """Prove or refute the claim. A loop that is ill-posed raises InputError."""
    finding = undecided(question.obstacle, lasting=False)
    for prover in PROVERS:
        if prover.last_resort and finding.note in _CLOSE_CALLS:
            continue
        try:
            finding = (prover.accepts(question) and prover.attempt(question)) or finding
        except TooCostly as error:
            # A prover that ran out of time could still succeed, whatever size stops a later one.
            if not (finding.lasting or TIME_IS_UP in finding.note):
                finding = undecided(f"The proof was not finished: {error}.", lasting=False)
        except Unsuitable as error:
            raise InputError(f"controller: this loop cannot be closed, as {error}.") from None
        if finding.holds is not None:
            break
    return finding
