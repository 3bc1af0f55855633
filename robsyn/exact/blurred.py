"""A single loop whose dynamic blocks only add to its numerator, so that its values at one frequency fill a disk."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from flint import fmpq, fmpq_mpoly

from robsyn.exact.budget import Budget, check_size
from robsyn.exact.families import FiniteFamily, IntervalFamily, ParametricFamily, parameter_ring
from robsyn.exact.ring import Poly
from robsyn.exact.symbolic import Place
from robsyn.exact.systems import Unsuitable, as_ratio
from robsyn.exact.uncertain import MatrixFamily, PerturbedFamily

_MOST_BLURS = 32


@dataclass(frozen=True)
class Blurred:
    """Each member is `centre` plus the sum of blur/den times stable systems of gain at most 1.

    It has the poles of `centre`, and stable ones. Where blocks multiply, the disk holds more than the members.
    """

    centre: ParametricFamily
    blurs: Sequence[Poly]
    place: Place


def blurred(family: Any, budget: Budget) -> Iterator[Blurred]:
    """One, or one for each plant of a set. Raises Unsuitable for any other family."""
    if family.shape != (1, 1):
        raise Unsuitable("the plant has several loops")
    if isinstance(family, PerturbedFamily):
        yield from (_perturbed(each, family, budget) for each in blurred(family.base, budget))
    elif isinstance(family, FiniteFamily):
        for index, member in enumerate(family.members):
            yield Blurred(ParametricFamily.of_one(as_ratio(member, budget)), (), lambda _, k=index: [fmpq(k)])  # type: ignore[misc]
    elif isinstance(family, IntervalFamily | ParametricFamily):
        yield Blurred(family.as_box() if isinstance(family, IntervalFamily) else family, (), list)
    elif isinstance(family, MatrixFamily):
        yield _of_text(family.rows[0][0], len(family.ranges))
    else:
        raise Unsuitable("the plant is not a transfer function")


def _perturbed(inner: Blurred, family: PerturbedFamily, budget: Budget) -> Blurred:
    num, den, blurs = Poly(inner.centre.num), Poly(inner.centre.den), list(inner.blurs)
    for role, given in family.weights.items():
        weight = as_ratio(given, budget)
        added = [each.times(weight.num, budget) for each in ([den] if role == "additive" else [num, *blurs])]
        num, den, *blurs = (each.times(weight.den, budget) for each in (num, den, *blurs))
        check_size("the number of products of dynamic blocks", len(blurs := blurs + added), _MOST_BLURS)
    return Blurred(replace(inner.centre, num=num.terms, den=den.terms), blurs, inner.place)


def _of_text(entry: ParametricFamily, reals: int) -> Blurred:
    ring = parameter_ring(reals)

    def by_products(polys: Sequence[fmpq_mpoly]) -> dict[tuple[int, ...], Poly]:
        """What multiplies each product of dynamic parameters."""
        found: dict[tuple[int, ...], list[dict[Any, fmpq]]] = {none: [{} for _ in polys]}
        for k, poly in enumerate(polys):
            for powers, value in poly.terms():
                found.setdefault(tuple(powers[reals:]), [{} for _ in polys])[k][tuple(powers[:reals])] = value
        return {product: Poly(map(ring.from_dict, terms)) for product, terms in found.items()}

    none = (0,) * (len(entry.ranges) - reals)
    num, *others = map(by_products, (entry.num, entry.den, [entry.delay_num], [entry.delay_den]))
    if any(len(each) > 1 for each in others):
        raise Unsuitable("a dynamic parameter stands in the denominator")
    check_size("the number of products of dynamic blocks", len(num) - 1, _MOST_BLURS)
    den, above, below = (each[none].terms for each in others)
    centre = ParametricFamily(entry.ranges[:reals], num.pop(none).terms, den, above[0], below[0])
    return Blurred(centre, list(num.values()), list)
