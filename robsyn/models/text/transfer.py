"""Fixed systems written as text in s or in z."""

from fractions import Fraction

from robsyn import limits
from robsyn.errors import InputError
from robsyn.exact.polynomials import coefficients_of, fraction
from robsyn.models.numbers import exact_number
from robsyn.models.text.expansion import Expansion
from robsyn.models.text.expression import parse


def read_transfer(
    text: str, field: str, variable: str = "s"
) -> tuple[tuple[Fraction, ...], tuple[Fraction, ...], Fraction]:
    """The numerator, denominator and dead time of text such as "2*exp(-3*s)/(10*s + 1)". Nothing is cancelled."""
    family = Expansion(parse(text, field), {}, field, limits.STATES, variable).family
    if (delay := fraction(family.delay_num() / family.delay_den())) < 0:
        raise InputError(f"{field}: the dead time is negative. Write it as exp(-2*s), with the minus sign.")
    plant = family.member([])
    num, den = (
        tuple(exact_number(value, f"A coefficient of {field}") for value in coefficients_of(poly))
        for poly in (plant.num, plant.den)
    )
    return num, den, exact_number(delay, f"The dead time of {field}")
