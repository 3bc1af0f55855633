"""Finds, in floating point, where one loop with several dead times is unstable or breaks a condition."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import brentq

from robsyn.exact.budget import UNLIMITED, Budget
from robsyn.exact.delayed.loop import AxisCondition, Gain, Room, conditions
from robsyn.exact.delayed.member import breaks, characteristic, has_pole_at_zero
from robsyn.exact.delayed.sums import Sum
from robsyn.exact.delayed.theorems import member_loop
from robsyn.exact.feedback import Feedback
from robsyn.exact.reader import number
from robsyn.exact.systems import System, transfer_entries
from robsyn.loops.delayed.grid import filled, highest
from robsyn.loops.delayed.matrices import Closure, Controllers, Plants, largest_gain
from robsyn.loops.delayed.plant import DelayedPlant, floats
from robsyn.loops.delayed.poles import Spectrum, spectrum
from robsyn.models.members import system_of
from robsyn.models.statement import rows
from robsyn.numerics.peaks import pole_grid
from robsyn.numerics.roots import distinct, float_rows, roots
from robsyn.support.arrays import Array, ComplexArray

# A crossing is enclosed in a band of this relative width, far above its rounding.
_BAND = 1e-9
# The most points that the grid gains, to follow the dead times where crossings are sought.
_CROSSING_POINTS = 4000
# A root that is this small, in units of one over the dead time, is the one at 0.
_AT_ZERO = 1e-7


def float_spectrum(member: System, feedback: Feedback) -> Spectrum:
    plant = DelayedPlant(transfer_entries(member, UNLIMITED))
    if plant.delays.any():
        return spectrum(Closure(Plants([plant]), Controllers.of(system_of(feedback.controller, 0, {}))))
    poles = roots(*float_rows(characteristic(member_loop(member, feedback, UNLIMITED))[0][0]))
    return Spectrum([poles[0]], poles.real.max(axis=1, initial=-np.inf), pole_grid(poles))


def witness_poles(member: System, feedback: Feedback, reason: dict[str, Any]) -> ComplexArray:
    """Those in the closed right half-plane, if any was found; or else the rightmost."""
    poles = float_spectrum(member, feedback).poles[0]
    if reason and not (poles.real > 0).any():
        return distinct(np.array([complex(float(number(reason["real"])), float(number(reason["imag"])))]))
    if has_pole_at_zero(loop := member_loop(member, feedback, UNLIMITED)):
        longest = float(characteristic(loop)[-1][1]) or 1 / np.abs(poles).max(initial=1)
        poles = distinct(np.append(poles[np.abs(poles) * longest > _AT_ZERO], 0))
    poles = np.where(np.abs(poles.real) < 1e-13 * np.abs(poles), 1j * poles.imag, poles)
    return poles[poles.real >= 0] if (poles.real >= 0).any() else poles[:2]


def breach_of(member: System, feedback: Feedback, claim: dict[str, Any], budget: Budget) -> dict[str, Any] | None:
    """The condition that this member breaks, and where."""
    loop, omega = member_loop(member, feedback, budget), float_spectrum(member, feedback).omega
    longest = np.array([float(characteristic(loop)[-1][1])])
    for index, condition in enumerate(conditions(loop, feedback, claim)):
        with np.errstate(all="ignore"):
            places = list(
                _peaks(condition, omega, longest)
                if isinstance(condition, AxisCondition)
                else _bands(condition, omega, longest)
            )
        for place in places:
            budget.check()
            if breaks(condition, place):
                return {"part": index, "place": place}
    return None


def _on_axis(total: Sum) -> Callable[[Array], ComplexArray]:
    function, den = total.at([])
    terms = [(floats(poly), float(delay)) for poly, delay in function]

    def at(omega: Array) -> ComplexArray:
        lagged = (np.polyval(poly, 1j * omega) * np.exp(-1j * omega * delay) for poly, delay in terms)
        return np.asarray(sum(lagged) / np.polyval(floats(den), 1j * omega))

    return at


def response_of(gain: Gain, below: Sum) -> Callable[[Array], ComplexArray]:
    """With the matrices along the last two axes."""
    entries, divisor = [list(map(_on_axis, row)) for row in gain.numerators], _on_axis(below)
    return lambda omega: np.moveaxis(
        [[each(omega) for each in row] for row in entries] / divisor(omega), (0, 1), (-2, -1)
    )


def _peaks(condition: AxisCondition, omega: Array, longest: Array) -> Iterator[dict[str, Any]]:
    """The highest; and then places far out, for a weight that makes the gain infinite."""
    assert condition.gain is not None
    response = response_of(condition.gain, condition.loop.characteristic)
    top = highest(lambda _, points: largest_gain(response(points)), omega, largest_gain(response(omega)), longest)[1]
    for frequency in (top[0], omega[0, 0] * 1e-9, omega[0, -1] * 1e9):
        if np.isfinite(matrix := response(np.array([frequency]))[0]).all():
            vector = np.linalg.svd(matrix)[2][0].conj()
            yield {"frequency": repr(float(frequency)), "input": rows(np.column_stack([vector.real, vector.imag]))}


def _bands(room: Room, omega: Array, longest: Array) -> Iterator[list[str]]:
    """Around those crossings at which the loop seems to have too little room."""
    response = response_of(room.loop.off_centre(room.at_input, room.index, room.limit), room.loop.characteristic)
    grid = filled(omega, longest, np.ones(np.diff(omega).shape, dtype=bool), _CROSSING_POINTS)[0]

    def part(points: Any) -> Any:
        return (np.imag if room.kind == "gain" else np.real)(response(np.asarray(points))[..., 0, 0])

    yield ["0", "0"]
    values = part(grid)
    for cell in np.flatnonzero(values[:-1] * values[1:] < 0):
        value = response(grid[cell : cell + 2])[:, 0, 0]
        factors = np.abs((2 * value + 1) / (2 * value - 1))
        if room.kind != "gain" or (factors.min() < 2 * float(room.limit) and 2 * factors.max() > 1 / float(room.limit)):
            crossing = brentq(part, grid[cell], grid[cell + 1], xtol=np.finfo(float).tiny)
            yield [repr(float(crossing * (1 + side * _BAND))) for side in (-1, 1)]
