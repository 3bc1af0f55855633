"""A single loop with one dynamic block is stable if its base is, and the gain that the block sees stays below 1."""

from typing import Any

from robsyn.exact.reader import number, require
from robsyn.exact.uncertain import PerturbedFamily

SMALL_GAIN = "small-gain theorem"


def seen_channel(family: Any) -> str | None:
    """The channel of the base's loop that the block sees through its weight; None if there are several blocks."""
    if not (isinstance(family, PerturbedFamily) and family.shape == (1, 1) and len(family.weights) == 1):
        return None
    return "KS" if family.additive is not None else "T"


def gain_claim(family: Any, limit: Any) -> dict[str, Any]:
    """The claim on the base from which the stability of the family follows, once the base is stable."""
    require(seen_channel(family) and number(limit) < 1, "its theorem does not fit its plant")
    (weight,) = family.weights.values()
    ratio = weight.rows[0][0] if hasattr(weight, "rows") else weight
    num, den = ([str(value) for value in poly.coeffs()[::-1]] or ["0"] for poly in (ratio.num, ratio.den))
    weights = [{"channel": seen_channel(family), "blocks": [{"num": num, "den": den, "delay": "0"}]}]
    return {"kind": "bound", "score": "hinf_norm", "limit": limit, "weights": weights, "outputs": None}
