"""An expression in s at the parameters of each row of a table."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from flint import fmpq_poly

from robsyn import limits
from robsyn.errors import InputError
from robsyn.exact.polynomials import coefficients_of, fraction, rational
from robsyn.models.families.parametric import ParametricPlant
from robsyn.models.numbers import Interval, exact_number
from robsyn.models.text.expansion import Expansion
from robsyn.models.text.expression import parse
from robsyn.models.transfer import Transfer


class RowExpression:
    """Expands the text once with the parameters as symbols, as doing so for each row takes far longer."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._text, self._names = text, names
        symbols = dict.fromkeys(names, Interval(Fraction(0), Fraction(1)))
        try:
            self._expansion: Expansion | None = Expansion(
                parse(text, "expression"), symbols, "expression", limits.POLYNOMIAL_ORDER
            )
        except InputError:  # A parameter may be a power, as in 1/(s + 1)^n. Any true error comes again for a row.
            self._expansion = None

    def transfer(self, values: Mapping[str, Fraction]) -> Transfer:
        return self._generic(values) or ParametricPlant(self._text, values).transfer([])

    def _generic(self, values: Mapping[str, Fraction]) -> Transfer | None:
        """None where these values are special, as when they make two poles meet, so that the text must decide."""
        if self._expansion is None:
            return None
        family, point = self._expansion.family, [rational(values[name]) for name in self._names]
        if not all(poly(*point) for poly in (*self._expansion.divisors, family.den[-1], family.delay_den)):
            return None
        num, den = (fmpq_poly([poly(*point) for poly in side]) for side in (family.num, family.den))
        delay = fraction(family.delay_num(*point) / family.delay_den(*point))
        if num.is_zero() or num.degree() > den.degree() or num.gcd(den).degree() > 0 or delay < 0:
            return None
        above, below = (
            tuple(exact_number(value, "A coefficient of expression") for value in coefficients_of(side))
            for side in (num, den)
        )
        return Transfer(above, below, exact_number(delay, "The dead time of expression"))
