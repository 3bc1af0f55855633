"""What each method of sampling makes of a PID's integral and derivative."""

import math
from fractions import Fraction
from typing import NamedTuple

from robsyn.errors import InputError
from robsyn.models.numbers import shortest_decimal

# The share of each step's integral that is taken from its end. With these, s becomes (z - 1)/(h (share z + 1 - share)).
_END_SHARES = {"tustin": Fraction(1, 2), "bilinear": Fraction(1, 2), "euler": Fraction(0), "forward_diff": Fraction(0)}
_END_SHARES |= {"backward_diff": Fraction(1), "backward": Fraction(1)}
_HOLDS = {"zoh": Fraction(0), "foh": Fraction(1, 2)}
METHODS = (*_END_SHARES, *_HOLDS, "gbt")


class SampledTerms(NamedTuple):
    """1/s becomes step (share + 1/(z - 1)), and s/(tf s + 1) becomes slope (z - 1)/(z - pole)."""

    step: Fraction
    share: Fraction
    slope: Fraction
    pole: Fraction


def sampled_terms(
    tf: Fraction | None, period: float, method: str, alpha: float | None = None, prewarp_frequency: float | None = None
) -> SampledTerms:
    """`tf` is None if there is no derivative."""
    if method == "gbt" and (alpha is None or not 0 <= alpha <= 1):
        raise InputError('The method "gbt" needs an alpha from 0 to 1.')
    share = shortest_decimal(alpha or 0.0) if method == "gbt" else (_END_SHARES | _HOLDS)[method]
    if prewarp_frequency is not None:
        if method in _HOLDS or 2 * share != 1 or not 0 < prewarp_frequency * period < math.pi:
            raise InputError('prewarp_frequency is for "tustin", and must lie between 0 and pi over the period.')
        period = 2 * math.tan(prewarp_frequency * period / 2) / prewarp_frequency
    step = shortest_decimal(period)
    if tf is None:
        return SampledTerms(step, share, Fraction(0), Fraction(0))
    if not tf and (method in _HOLDS or not share):
        raise InputError(
            f'The method "{method}" cannot sample an ideal derivative. Give it a filter tf, or use "backward_diff".'
        )
    if method in _HOLDS:
        decay = shortest_decimal(-math.expm1(-period / float(tf)))
        return SampledTerms(step, share, decay / step if share else 1 / tf, 1 - decay)
    return SampledTerms(step, share, 1 / (tf + step * share), 1 - step / (tf + step * share))
