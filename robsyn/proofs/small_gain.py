"""A single loop with dead time and one dynamic block, by the small-gain theorem on its base."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from robsyn.exact.small_gain import SMALL_GAIN, seen_channel
from robsyn.loops.close import ClosedFamily, Wiring
from robsyn.models.members import transfer_of
from robsyn.models.numbers import shortest_decimal
from robsyn.models.statement import text
from robsyn.models.transfer import TransferBatch
from robsyn.models.weights import read_weightings
from robsyn.numerics.peaks import pole_grid
from robsyn.numerics.search import highest
from robsyn.proofs.bounds import AT_THE_LIMIT, Below
from robsyn.proofs.question import TOO_CLOSE, Finding, Question, undecided
from robsyn.proofs.screening import corners_and_inside
from robsyn.support.arrays import Array

_BELOW_ONE = 0.999999
_GRID = 4000


def suits_small_gain(question: Question) -> bool:
    plant = question.plant
    is_simple = len(plant.dynamic_blocks) == 1 and not question.wiring.lft
    return bool(plant.has_delay and is_simple and seen_channel(question.stated))


def by_small_gain(question: Question, settle: Callable[[Question], Finding]) -> Finding:
    """`settle` decides the two questions about the base."""
    plant, channel = question.plant, seen_channel(question.stated)
    base, (weight,) = plant.base, plant.weights.values()  # type: ignore[attr-defined]
    wiring = Wiring(weights=read_weightings({channel: weight}, None, 1, 1, base.timebase))
    inner = Question(base, question.controller, question.deadline.share(0.4), wiring=wiring)
    if (stable := settle(inner)).holds is None:
        return stable
    if not stable.holds:
        at_rest = plant.point_through(np.array(stable.point, dtype=float), 0.0, [np.zeros((1, 1), complex)])
        exact = [*stable.point, *question.exact(at_rest)[len(stable.point) :]]
        return question.refuted([exact]) or undecided(TOO_CLOSE)
    closed = ClosedFamily(base, question.controller, wiring)
    claim = Below("hinf_norm", _BELOW_ONE, wiring, stable, lambda at: closed(at).scores(["hinf_norm"])["hinf_norm"])
    worst = _worst_member(inner, claim)
    if claim.excess(worst[None])[0] <= 0:
        gain = settle(inner.about(claim, question.deadline.share(0.6)))
        if gain.holds:
            evidence = {"limit": text(shortest_decimal(_BELOW_ONE)), "theorem": gain.theorem, **gain.evidence}
            why = (
                "Without its dynamic block every member is stable, and exact bounds keep the gain that the block sees "
                "below 1 at every frequency. The dead time is not approximated."
            )
            return question.proved(SMALL_GAIN, evidence, question.budget(), why) or undecided(TOO_CLOSE)
        if gain.holds is None:
            return replace(gain, note=TOO_CLOSE) if gain.note == AT_THE_LIMIT else gain
        worst = np.array(gain.point, dtype=float)
    return question.refuted(map(question.exact, _opposing(question, worst))) or undecided(TOO_CLOSE)


def _worst_member(inner: Question, claim: Below) -> Array:
    base = inner.plant
    if not base.has_interior:
        points = base.points(0, base.size)
        return points[claim.measure(points).argmax()]
    starts = corners_and_inside(inner, corners=64, inside=16)
    return base.from_unit(
        highest(lambda unit: claim.measure(base.from_unit(unit)), starts, inner.deadline, 1e-4, 30)[0]
    )


@np.errstate(all="ignore")
def _opposing(question: Question, point: Array) -> Iterator[Array]:
    """Members whose block cancels the feedback where it sees the highest gain, and is then a little larger."""
    stated, budget = question.stated, question.budget()
    (weight,) = stated.weights.values()
    fixed = (TransferBatch.of([transfer_of(each)]) for each in (question.feedback.ratio(budget), weight))
    parts = question.plant.base.batch(point[None]), *fixed  # type: ignore[attr-defined]
    delay = parts[0].delay[0]
    roots = [root for part in parts for poly in (part.num[0], part.den[0]) for root in np.roots(poly)]
    omega = pole_grid(np.array([[*roots, -1 / (delay or 1)]], dtype=complex))[0]
    omega = omega[np.isfinite(omega) & (omega > 0)]
    omega = np.union1d(omega, np.geomspace(omega.min(), omega.max(), _GRID))
    for _ in range(3):
        g, k, w = (np.polyval(part.num[0], 1j * omega) / np.polyval(part.den[0], 1j * omega) for part in parts)
        loop = g * k * np.exp(-1j * delay * omega)
        seen = w * (k if seen_channel(stated) == "KS" else loop) / (1 + loop)
        top = int(np.nanargmax(np.abs(seen)))
        frequency, value = omega[top], seen[top]
        omega = np.linspace(omega[max(top - 1, 0)], omega[min(top + 1, len(omega) - 1)], 101)
    for size in (1.0, min(1.001 / abs(value), 1.0)):
        yield question.plant.point_through(point, frequency, [np.array([[-size * abs(value) / value]])])
