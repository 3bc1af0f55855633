"""Expands text in s, or in z, into one exact quotient of polynomials, times a dead time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction

from flint import fmpq_mpoly, fmpq_mpoly_ctx

from robsyn.errors import InputError, unknown_name
from robsyn.exact.families import ParametricFamily, parameter_ring
from robsyn.exact.polynomials import rational
from robsyn.limits import check_limit
from robsyn.models.numbers import Interval
from robsyn.models.text.expression import Call, Chain, Name, Node, Number, Power

TERMS = 20_000
PARAMETER_DEGREE = 100
COEFFICIENT_BITS = 16_000
EXPONENT = 1_000
_WORK = 20_000_000


@dataclass(frozen=True)
class _Quotient:
    """num/den times exp(-s lag/lag_den)."""

    num: fmpq_mpoly
    den: fmpq_mpoly
    lag: fmpq_mpoly
    lag_den: fmpq_mpoly


class Expansion:
    """The transfer function that a tree stands for. No pole is cancelled against a zero.

    A name in `scales` stands for its parameter times that number. With `lowest_terms`, a factor that cancels for all
    values of the parameters does so.

    Attributes
    ----------
    family : ParametricFamily
        Over the uncertain parameters, in their given order.
    divisors : list
        Polynomials in the uncertain parameters which the text divides by.
    """

    def __init__(
        self,
        tree: Node,
        parameters: Mapping[str, Interval],
        field: str,
        order_limit: int,
        variable: str = "s",
        scales: Mapping[str, Fraction] | None = None,
        lowest_terms: bool = False,
    ) -> None:
        self._variable = variable
        self._field, self._order_limit, self._work = field, order_limit, 0
        uncertain = {name: bounds for name, bounds in parameters.items() if bounds.uncertain}
        self._ring = fmpq_mpoly_ctx.get(("x", len(uncertain) + 1), "lex")
        self._one = self._ring.constant(1)
        self._names = {name: self._one * rational(bounds.low) for name, bounds in parameters.items()}
        self._names |= dict(zip([variable, *uncertain], self._ring.gens(), strict=True))
        self._names |= {name: self._names[name] * rational(scale) for name, scale in (scales or {}).items()}
        self.divisors: list[fmpq_mpoly] = []
        whole = self._value(tree)
        if lowest_terms:
            shared = whole.num.gcd(whole.den)
            whole = replace(whole, num=whole.num / shared, den=whole.den / shared)
        num, den = self._in_s(whole.num), self._in_s(whole.den)
        common = _common_factor(num + den)
        self.family = ParametricFamily(
            tuple((rational(bounds.low), rational(bounds.high)) for bounds in uncertain.values()),
            tuple(poly / common for poly in num),
            tuple(poly / common for poly in den),
            self._in_s(whole.lag)[0],
            self._in_s(whole.lag_den)[0],
        )

    def _in_s(self, poly: fmpq_mpoly) -> list[fmpq_mpoly]:
        """The coefficients of the powers of s, from the lowest up."""
        terms: list[dict[tuple[int, ...], object]] = [{} for _ in range(max(_order(poly), 0) + 1)]
        for (power, *powers), value in poly.terms():
            terms[power][tuple(powers)] = value
        return [parameter_ring(self._ring.nvars() - 1).from_dict(part) for part in terms]

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._field}: {problem}")

    def _plain(self, poly: fmpq_mpoly) -> _Quotient:
        return _Quotient(poly, self._one, 0 * self._one, self._one)

    def _value(self, node: Node) -> _Quotient:
        match node:
            case Number(value):
                return self._plain(self._one * rational(value))
            case Name(name):
                if name not in self._names:
                    hint = " Write a dead time as exp(-2*s)." if name == "e" else ""
                    if name in ("s", "z"):
                        hint = " Text is in z if the plant has a period dt, and in s if it has none."
                    raise self._error(f"{name[:80]!r} is undefined. {unknown_name('name', name, self._names)}{hint}")
                return self._plain(self._names[name])
            case Power(base, exponent):
                return self._power(self._value(base), self._value(exponent))
            case Call(function, arguments):
                if self._variable == "z":
                    raise self._error(
                        f"{function[:80]}(...) has no place in text in z. Write a delay of 3 periods as z^-3, "
                        "and a product with its *."
                    )
                if function != "exp" or len(arguments) != 1:
                    raise self._error(
                        f"{function[:80]}(...) has no place in a transfer function. The only function is "
                        "exp(-delay*s), and a product needs its *."
                    )
                return self._dead_time(self._value(arguments[0]))
        return self._chain(node)

    def _chain(self, chain: Chain) -> _Quotient:
        result = self._plain(self._one * int(chain.links[0][0] == "*"))
        for operator, operand in chain.links:
            value = self._value(operand)
            if operator in "*/":
                result = self._product(result, value) if operator == "*" else self._divided(result, value)
            else:
                result = self._sum(result, value if operator == "+" else replace(value, num=-value.num))
        return result

    def _sum(self, left: _Quotient, right: _Quotient) -> _Quotient:
        """A term that is zero fits any dead time, and its poles stay, as they do when it is all but zero."""
        if right.num.is_zero():
            left, right = right, left
        if left.num.is_zero():
            missing = self._lacking(right.den, left.den)
            return replace(right, num=self._times(right.num, missing), den=self._times(right.den, missing))
        if self._times(left.lag, right.lag_den) != self._times(right.lag, left.lag_den):
            raise self._error("terms with different dead times cannot be added. The plant takes one exp(-delay*s).")
        num, den = self._added(left.num, left.den, right.num, right.den)
        return replace(left, num=num, den=den)

    def _lacking(self, poly: fmpq_mpoly, other: fmpq_mpoly) -> fmpq_mpoly:
        """The monic factor that makes the polynomial a multiple of the other."""
        self._spend(poly, other)
        factor = other / poly.gcd(other)
        return factor / factor.leading_coefficient()

    def _added(self, a: fmpq_mpoly, b: fmpq_mpoly, c: fmpq_mpoly, d: fmpq_mpoly) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        """a/b + c/d over the least common denominator."""
        self._spend(b, d)
        common = b.gcd(d)
        common *= (d / common).leading_coefficient()
        return self._checked(self._times(a, d / common) + self._times(c, b / common)), self._times(b, d / common)

    def _product(self, left: _Quotient, right: _Quotient) -> _Quotient:
        num, den = self._times(left.num, right.num), self._times(left.den, right.den)
        if den.is_constant():
            num, den = num / den, self._one
        return _Quotient(num, den, *self._added(left.lag, left.lag_den, right.lag, right.lag_den))

    def _divided(self, above: _Quotient, below: _Quotient) -> _Quotient:
        """A denominator that both share is cleared, so that G/(1 + G) has the poles of the closed loop alone."""
        self._spend(above.den, below.den)
        shared = above.den.gcd(below.den)
        above, below = (replace(part, den=part.den / shared) for part in (above, below))
        return self._product(above, self._inverse(below))

    def _inverse(self, value: _Quotient) -> _Quotient:
        if value.num.is_zero():
            raise self._error("a denominator is zero.")
        self._spend(value.num, self._one, weight=50)
        self.divisors.append(_common_factor(self._in_s(value.num)))
        return _Quotient(value.den, value.num, -value.lag, value.lag_den)

    def _power(self, base: _Quotient, exponent: _Quotient) -> _Quotient:
        constant = exponent.num.is_constant() and exponent.den.is_constant() and exponent.lag.is_zero()
        times = (exponent.num / exponent.den)(*[0] * self._ring.nvars()) if constant else None
        if times is None or times.q != 1:
            raise self._error("a power must be a fixed whole number. Write a dead time as exp(-delay*s).")
        if abs(times) > EXPONENT:
            raise self._error(f"a power is above the limit of {EXPONENT:,}.")
        if times == 0:
            return replace(self._plain(base.den), den=base.den)
        count, square, result = abs(int(times.p)), self._inverse(base) if times < 0 else base, self._plain(self._one)
        check_limit(f"The order of {self._field}", count * max(_order(base.num), _order(base.den)), self._order_limit)
        while count:
            result = self._product(result, square) if count % 2 else result
            count //= 2
            square = self._product(square, square) if count else square
        return result

    def _dead_time(self, argument: _Quotient) -> _Quotient:
        in_s = all(powers[0] == 1 for powers in argument.num.monoms())
        if not in_s or _order(argument.den) > 0 or not argument.lag.is_zero():
            raise self._error("exp must stand for a dead time, as in exp(-theta*s): s times something without s.")
        return _Quotient(self._one, self._one, -argument.num / self._names["s"], argument.den)

    def _times(self, left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
        self._spend(left, right)
        return self._checked(left * right)

    def _spend(self, left: fmpq_mpoly, right: fmpq_mpoly, weight: int = 10) -> None:
        """Count the work of an operation before doing it."""
        words = 1 + (_bits(left) + _bits(right)) // 200
        self._work += len(left) * len(right) * words * (1 + self._ring.nvars() // 8) + weight * (len(left) + len(right))
        if self._work > _WORK:
            raise self._error(f"it is too large to expand; the limit is about {TERMS:,} terms.")

    def _checked(self, poly: fmpq_mpoly) -> fmpq_mpoly:
        check_limit(f"The order of {self._field}", _order(poly), self._order_limit)
        check_limit(f"The number of terms in {self._field}, expanded,", len(poly), TERMS)
        check_limit(f"A parameter's power in {self._field}", int(max(poly.degrees()[1:], default=0)), PARAMETER_DEGREE)
        check_limit(f"The number of bits in a coefficient of {self._field}", _bits(poly), COEFFICIENT_BITS)
        return poly


def _order(poly: fmpq_mpoly) -> int:
    return int(poly.degrees()[0])


def _bits(poly: fmpq_mpoly) -> int:
    return max((value.height_bits() for value in poly.coeffs()), default=0)


def _common_factor(polys: list[fmpq_mpoly]) -> fmpq_mpoly:
    common = 0 * polys[0]
    for poly in sorted(polys, key=len):
        common = common.gcd(poly)
    return common
