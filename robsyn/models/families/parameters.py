"""The parameters of a plant that is stated as text, and the checks that the text is a plant for all of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from flint import fmpq_mpoly

from robsyn import limits
from robsyn.errors import InputError
from robsyn.exact.bernstein import term_bounds
from robsyn.exact.box_sign import may_be_negative, may_vanish
from robsyn.exact.budget import UNLIMITED, Budget, TooCostly
from robsyn.exact.families import ParametricFamily, degrees
from robsyn.exact.polynomials import fraction
from robsyn.exact.reader import PARAMETERS
from robsyn.models.numbers import Interval, exact_number, interval
from robsyn.models.statement import text, texts
from robsyn.models.text.expansion import Expansion
from robsyn.models.text.expression import NAME, Node
from robsyn.numerics.timebase import TimeBase

DYNAMIC = "dynamic"
CHECK_NANOSECONDS = 5 * 10**9
NO_DISCRETE_DYNAMICS = (
    "Dynamic uncertainty needs a continuous-time plant, and this one has a period dt. State the plant in s, or bound "
    "the uncertainty with real parameters."
)


@dataclass(frozen=True)
class Parameters:
    """The real parameters, fixed or not, and the names of the dynamic ones, whose gain is at most `gain`."""

    real: dict[str, Interval]
    dynamic: tuple[str, ...]
    timebase: TimeBase
    gain: Fraction = Fraction(1)

    @classmethod
    def read(cls, values: Any, timebase: TimeBase) -> "Parameters":
        values = {} if values is None else values
        if not isinstance(values, Mapping):
            raise InputError(f"parameters must map each name to a number or a (low, high) pair, not {values!r:.80}.")
        for name in values:
            if not isinstance(name, str) or not NAME.fullmatch(name):
                raise InputError(f"parameters: {name!r:.80} is not a name. Use letters, digits and underscores.")
            if name in (timebase.variable, "exp"):
                raise InputError(f"parameters: {name!r} is reserved, and cannot name a parameter.")
        dynamic = tuple(name for name, value in values.items() if isinstance(value, str) and value == DYNAMIC)
        if dynamic and timebase.is_discrete:
            raise InputError(f"parameters.{dynamic[0]}: {NO_DISCRETE_DYNAMICS}")
        real = {name: interval(value, f"parameters.{name}") for name, value in values.items() if name not in dynamic}
        read = cls(real, dynamic, timebase)
        limits.check_limit("The number of dynamic parameters", len(dynamic), limits.DYNAMIC_PARAMETERS)
        limits.check_limit("The number of uncertain parameters", len(read.variables), PARAMETERS)
        return read

    @property
    def uncertain(self) -> dict[str, Interval]:
        return {name: bounds for name, bounds in self.real.items() if bounds.uncertain}

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables of its polynomials."""
        return (*self.uncertain, *self.dynamic)

    def with_ranges(self, ranges: Mapping[str, Interval]) -> "Parameters":
        return replace(self, real={**self.real, **ranges})

    def require_used(self, names: Iterable[str], subject: str) -> None:
        used = set(names)
        if unused := [name for name in (*self.real, *self.dynamic) if name not in used]:
            raise InputError(f"parameters: {unused[0]!r} is unused, as {subject} not mention it.")

    def expanded(self, tree: Node, field: str, budget: Budget) -> ParametricFamily:
        """The transfer function, once it is known to be proper and defined for every value."""
        values = self.real | dict.fromkeys(self.dynamic, Interval(Fraction(-1), Fraction(1)))
        scales = dict.fromkeys(self.dynamic, self.gain)
        expansion = Expansion(tree, values, field, limits.POLYNOMIAL_ORDER, self.timebase.variable, scales)
        family, first = expansion.family, len(self.uncertain)
        if len(family.num) > len(family.den):
            raise InputError(
                f"{field}: the plant is {self.timebase.improper}: its numerator has degree {len(family.num) - 1}, "
                f"above its denominator's {len(family.den) - 1}."
            )
        if any(degrees([family.delay_num, family.delay_den])[first:]):
            raise InputError(f"{field}: a dead time cannot depend on a dynamic parameter.")
        power = sum(degrees([*family.num, *family.den])[first:])
        limits.check_limit(f"The sum of the powers of dynamic parameters in {field}", power, limits.DYNAMIC_PARAMETERS)
        for poly in (*family.num, *family.den, family.delay_num, family.delay_den):
            for bound in term_bounds(poly, family.ranges, UNLIMITED):
                exact_number(fraction(bound), f"A coefficient of {field}")
        try:
            self._check_denominators(family, expansion.divisors, field, budget)
        except TooCostly as error:
            raise InputError(f"{field}: its denominators could not be shown to stay non-zero: {error}.") from None
        try:
            self._check_dead_time(family, field, budget)
        except TooCostly as error:
            raise InputError(
                f"{field}: the dead time could not be shown to stay at or above 0: {error}. "
                "Give the dead time a parameter of its own."
            ) from None
        return family

    def _check_denominators(
        self, family: ParametricFamily, divisors: list[fmpq_mpoly], field: str, budget: Budget
    ) -> None:
        for divisor in {str(poly): poly for poly in divisors}.values():
            if may_vanish(divisor, family.ranges, budget):
                raise InputError(f"{field}: a denominator vanishes within the range of {self._names_in(divisor)}.")
        if may_vanish(family.den[-1], family.ranges, budget):
            raise InputError(
                f"{field}: the leading coefficient of the denominator vanishes within the range of "
                f"{self._names_in(family.den[-1])}, so the degree of the plant can drop. Keep it away from zero."
            )

    def _check_dead_time(self, family: ParametricFamily, field: str, budget: Budget) -> None:
        signed = family.signed_delay
        if may_be_negative(signed, family.ranges, budget):
            where = "" if signed.is_constant() else f" within the range of {self._names_in(signed)}"
            raise InputError(f"{field}: the dead time is negative{where}. In exp(-delay*s), delay must be at least 0.")

    def _names_in(self, poly: fmpq_mpoly) -> str:
        return ", ".join(name for name, degree in zip(self.variables, poly.degrees(), strict=True) if degree > 0)

    def never_negative(self, entries: Iterable[ParametricFamily]) -> list[str]:
        """Those that would take a dead time below zero with them."""
        contents = [entry.delay_num.term_content().degrees() for entry in entries if entry.has_delay]
        ranges = enumerate(self.uncertain.items())
        return [name for k, (name, bounds) in ranges if bounds.low >= 0 and any(each[k] % 2 for each in contents)]

    def witness_values(self, named: dict[str, float]) -> dict[str, float]:
        return {name: float(bounds.low) for name, bounds in self.real.items()} | named

    # As a certificate holds them

    def stated_ranges(self) -> list[dict[str, Any]]:
        return [{"name": name, "range": texts(bounds)} for name, bounds in self.uncertain.items()]

    def stated_entry(self, family: ParametricFamily) -> dict[str, Any]:
        return {
            "num": list(map(self.stated_terms, reversed(family.num))),
            "den": list(map(self.stated_terms, reversed(family.den))),
            "delay": {"num": self.stated_terms(family.delay_num), "den": self.stated_terms(family.delay_den)},
        }

    def stated_terms(self, poly: fmpq_mpoly) -> dict[str, str]:
        names = self.variables

        def monomial(powers: tuple[int, ...]) -> str:
            return "*".join(name + f"^{k}" * (k > 1) for name, k in zip(names, powers, strict=True) if k)

        return {monomial(powers) or "1": text(value) for powers, value in poly.terms()}

    def __repr__(self) -> str:
        return repr(self.real | dict.fromkeys(self.dynamic, DYNAMIC))
