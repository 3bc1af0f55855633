"""The outer loop's branches, from the plant's own curve or from polynomials fitted to it."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from robsyn.design.cascade.stations import Stations
from robsyn.errors import InputError, unknown_name
from robsyn.models.cascade.outer import Branch
from robsyn.models.numbers import as_list, real_number, span
from robsyn.support.arrays import Array

# The slope's floor, as a share of the branch's steepest: high next to an extreme, whose place is never certain.
FLOOR_AT_EXTREME, FLOOR_ELSEWHERE = 0.3, 0.05
CLEARANCE = 0.01  # The clamps keep this share of the range away from an extreme.
KNOTS = 40


def derived_branches(stations: Stations, least_slope: float | None) -> tuple[Branch, ...]:
    slopes, last = stations.slopes(), len(stations.inner) - 1
    branches = []
    for first, end in pairwise([0, *stations.extremes, last]):
        inner, sizes = stations.inner[first : end + 1], np.abs(slopes[first : end + 1])
        floor = least_slope or sizes.max() * (FLOOR_AT_EXTREME if stations.extremes else FLOOR_ELSEWHERE)
        inverse = np.copysign(1, stations.output[end] - stations.output[first]) / np.maximum(sizes, floor)
        gap = CLEARANCE * min(np.ptp(stations.inner), 10 * np.ptp(inner))
        low, high = float(inner[0] + gap * (first > 0)), float(inner[-1] - gap * (end < last))
        branches.append(Branch(low, high, tuple(inner.tolist()), tuple(inverse.tolist())))
    return tuple(branches)


class _Piece(NamedTuple):
    """One fitted polynomial, as a table of d(output)/d(inner)."""

    low: float
    high: float
    knots: Array
    slopes: Array
    by_output: bool


def fitted_branches(fits: Any, least_slope: float | None) -> tuple[Branch, ...]:
    """Fits whose ranges of the inner variable touch make up one branch."""
    if not isinstance(fits, list | tuple) or not fits:
        raise InputError(f"fits must be a list of tables, one for each polynomial, not {fits!r:.80}.")
    groups: list[list[_Piece]] = []
    for piece in sorted((_piece(fit, f"fits[{k}]") for k, fit in enumerate(fits)), key=lambda piece: piece.low):
        if groups and piece.low <= groups[-1][-1].high:
            groups[-1].append(piece)
        else:
            groups.append([piece])
    return tuple(_joined(group, least_slope) for group in groups)


def _joined(pieces: list[_Piece], least_slope: float | None) -> Branch:
    low, high = pieces[0].low, pieces[-1].high
    ordered = sorted(pieces, key=lambda piece: piece.knots[0])
    knots, slopes = np.concatenate([p.knots for p in ordered]), np.concatenate([p.slopes for p in ordered])
    signs = {np.sign(np.median(piece.slopes)) for piece in pieces}
    if len({piece.by_output for piece in pieces}) > 1 or len(signs) > 1 or 0 in signs or (np.diff(knots) < 0).any():
        raise InputError(
            f"The fits from {low:g} to {high:g} touch, so they form one branch. They must all rise or all fall, "
            "be of one kind and not overlap. Leave a gap at the curve's extreme."
        )
    sign = signs.pop()
    floor = least_slope or FLOOR_ELSEWHERE * float(np.median(np.abs(slopes)))
    inverse = sign / np.maximum(sign * slopes, floor)
    return Branch(low, high, tuple(knots.tolist()), tuple(inverse.tolist()), pieces[0].by_output)


@np.errstate(all="ignore")
def _piece(fit: Any, field: str) -> _Piece:
    if not isinstance(fit, Mapping) or not {"inner", "polynomial"} <= set(fit):
        raise InputError(f"{field} must be a table with the keys inner and polynomial, not {fit!r:.80}.")
    for key in fit:
        if key not in (keys := ("inner", "polynomial", "output", "scale")):
            raise unknown_name(f"key of {field}", key, keys)
    low, high = span(fit["inner"], f"{field}.inner")
    zero, one = span(fit.get("scale", (0, 1)), f"{field}.scale")
    coefficients = [real_number(c, f"{field}.polynomial") for c in as_list(fit["polynomial"], f"{field}.polynomial")]
    derivative = np.polyder([0, *coefficients])
    if "output" in fit:
        knots = np.linspace(*span(fit["output"], f"{field}.output"), KNOTS)
        slopes = 1 / ((one - zero) * np.polyval(derivative, knots))
    else:
        knots = np.linspace(low, high, KNOTS)
        slopes = np.polyval(derivative, (knots - zero) / (one - zero)) / (one - zero)
    if not np.isfinite(slopes).all():
        raise InputError(f"{field}.polynomial has no finite slope over its range.")
    return _Piece(low, high, knots, slopes, "output" in fit)
