"""A transfer function of physical parameters, with or without dead time."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_mpoly

from robsyn import limits
from robsyn.errors import InputError
from robsyn.exact.bernstein import term_bounds
from robsyn.exact.box_sign import may_be_negative, may_vanish
from robsyn.exact.budget import UNLIMITED, Budget, TooCostly
from robsyn.exact.polynomials import coefficients_of, fraction, rational
from robsyn.exact.reader import PARAMETERS
from robsyn.models.accepted import Range
from robsyn.models.families.box import Box, BoxPlant
from robsyn.models.numbers import Interval, exact_number, interval
from robsyn.models.statement import text, texts
from robsyn.models.text.expansion import Expansion
from robsyn.models.text.expression import NAME, names_in, parse
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.numerics.float_polynomials import FloatPolynomials, Term
from robsyn.numerics.timebase import TimeBase
from robsyn.support.arrays import Array

_CHECK_NANOSECONDS = 5 * 10**9


class ParametricPlant(BoxPlant):
    """A transfer function whose parameters vary independently.

    Parameters
    ----------
    expression : str
        Text in `s`, with + - * /, whole powers, brackets, and exp(-delay*s) for a dead time.
    parameters : dict
        For each name in the text, a number or a (low, high) pair.
    dt : float
        The period of a discrete-time plant. The text is then in `z`, and a delay of 3 periods is z^-3.

    Raises
    ------
    InputError
        If a name is unknown or unused, the plant is improper, a divisor can be zero or the dead time negative.

    Examples
    --------
    >>> plant = ParametricPlant("K*exp(-theta*s)/(tau*s + 1)", {"K": (0.8, 1.2), "tau": 10, "theta": (1, 2)})
    >>> plant.nominal.delay, len(plant.vertices())
    (1.5, 4)
    """

    def __init__(self, expression: str, parameters: Mapping[str, Range] | None = None, dt: float = 0) -> None:
        self.timebase = TimeBase.read(dt)
        variable = self.timebase.variable
        if not isinstance(expression, str):
            raise InputError(f"expression must be text in {variable}, not {type(expression).__name__}.")
        self.expression, self.parameters = expression, _parameters({} if parameters is None else parameters, variable)
        self.box = Box.of_uncertain(self.parameters)
        limits.check_limit("The number of uncertain parameters", self.box.dimension, PARAMETERS)
        tree = parse(expression, "expression")
        expansion = Expansion(tree, self.parameters, "expression", limits.POLYNOMIAL_ORDER, variable)
        used = set(names_in(tree))
        if unused := [name for name in self.parameters if name not in used]:
            raise InputError(f"parameters: {unused[0]!r} is unused, as the expression does not mention it.")
        self.family = family = expansion.family
        if len(family.num) > len(family.den):
            raise InputError(
                f"expression: the plant is {self.timebase.improper}: its numerator has degree {len(family.num) - 1}, "
                f"above its denominator's {len(family.den) - 1}."
            )
        polynomials = [*family.num[::-1], *family.den[::-1], family.delay_num, family.delay_den]
        self._floats = FloatPolynomials([self._float_terms(poly) for poly in polynomials], self.box.dimension)
        budget = Budget(_CHECK_NANOSECONDS)
        try:
            self._check_denominators(expansion.divisors, budget)
        except TooCostly as error:
            raise InputError(f"expression: its denominators could not be shown to stay non-zero: {error}.") from None
        try:
            self._check_dead_time(budget)
        except TooCostly as error:
            raise InputError(
                f"expression: the dead time could not be shown to stay at or above 0: {error}. "
                "Give the dead time a parameter of its own."
            ) from None
        self._freeze()

    def _float_terms(self, poly: fmpq_mpoly) -> list[Term]:
        for bound in term_bounds(poly, self.family.ranges, UNLIMITED):
            exact_number(fraction(bound), "A coefficient of expression")
        return [
            (
                float(exact_number(fraction(value), "A number in expression")),
                [int(power) for power in powers[: self.box.dimension]],
            )
            for powers, value in poly.terms()
        ]

    def _check_denominators(self, divisors: list[fmpq_mpoly], budget: Budget) -> None:
        for divisor in {str(poly): poly for poly in divisors}.values():
            if may_vanish(divisor, self.family.ranges, budget):
                raise InputError(f"expression: a denominator vanishes within the range of {self._names_in(divisor)}.")
        if may_vanish(self.family.den[-1], self.family.ranges, budget):
            raise InputError(
                "expression: the leading coefficient of the denominator vanishes within the range of "
                f"{self._names_in(self.family.den[-1])}, so the degree of the plant can drop. Keep it away from zero."
            )

    def _check_dead_time(self, budget: Budget) -> None:
        signed = self.family.signed_delay
        if may_be_negative(signed, self.family.ranges, budget):
            where = "" if signed.is_constant() else f" within the range of {self._names_in(signed)}"
            raise InputError(
                f"expression: the dead time is negative{where}. In exp(-delay*s), delay must be at least 0."
            )

    def _names_in(self, poly: fmpq_mpoly) -> str:
        return ", ".join(name for name, degree in zip(self.box.names, poly.degrees(), strict=True) if degree > 0)

    @property
    def has_delay(self) -> bool:
        return self.family.has_delay

    def transfer(self, point: Sequence[Fraction]) -> Transfer:
        member = self.family.member([rational(value) for value in point])
        return Transfer(coefficients_of(member.num), coefficients_of(member.den), fraction(member.delay), self.dt)

    def batch(self, points: Array) -> TransferBatch:
        values = self._floats(np.asarray(points, dtype=float))
        split = len(self.family.num)
        return TransferBatch(values[:split].T.copy(), values[split:-2].T.copy(), np.maximum(values[-2] / values[-1], 0))

    def witness_values(self, point: Array) -> dict[str, float]:
        return {name: float(bounds.low) for name, bounds in self.parameters.items()} | self.named(point)

    def statement(self) -> dict[str, Any]:
        family = self.family
        return {
            "kind": "parametric",
            "parameters": [
                {"name": n, "range": texts(ends)} for n, ends in zip(self.names, family.ranges, strict=True)
            ],
            "num": list(map(self._terms, reversed(family.num))),
            "den": list(map(self._terms, reversed(family.den))),
            "delay": {"num": self._terms(family.delay_num), "den": self._terms(family.delay_den)},
        }

    def _terms(self, poly: fmpq_mpoly) -> dict[str, str]:
        def monomial(powers: tuple[int, ...]) -> str:
            return "*".join(name + f"^{k}" * (k > 1) for name, k in zip(self.names, powers, strict=True) if k)

        return {monomial(powers) or "1": text(value) for powers, value in poly.terms()}

    def with_ranges(self, ranges: Mapping[str, Interval]) -> "ParametricPlant":
        return ParametricPlant(self.expression, {**self.parameters, **ranges}, self.dt)

    @property
    def _never_negative(self) -> list[str]:
        """Those that would take the dead time below zero with them."""
        powers = self.family.delay_num.term_content().degrees() if self.has_delay else ()
        entries = zip(self.names, self.box.bounds, powers, strict=False)
        return [name for name, bounds, power in entries if power % 2 and bounds.low >= 0]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.expression, self.parameters, self.dt)

    def __repr__(self) -> str:
        return f"ParametricPlant({self.expression!r}, parameters={self.parameters}{self.timebase.argument})"


def _parameters(values: Any, variable: str) -> dict[str, Interval]:
    if not isinstance(values, Mapping):
        raise InputError(f"parameters must map each name to a number or a (low, high) pair, not {values!r:.80}.")
    for name in values:
        if not isinstance(name, str) or not NAME.fullmatch(name):
            raise InputError(f"parameters: {name!r:.80} is not a name. Use letters, digits and underscores.")
        if name in (variable, "exp"):
            raise InputError(f"parameters: {name!r} is reserved, and cannot name a parameter.")
    return {name: interval(value, f"parameters.{name}") for name, value in values.items()}
