"""Finds the highest small-gain peak of a family, by the best means that its kind allows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from robsyn.analysis.additive.curve import AdditiveCurve
from robsyn.analysis.additive.rational import exact_peak, keeps_its_poles_off_the_axis, unstable_poles
from robsyn.exact.polynomials import polynomial
from robsyn.models.families.family import Family
from robsyn.models.numbers import Interval
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.numerics.roots import roots
from robsyn.numerics.search import highest
from robsyn.numerics.segments import SEGMENTS
from robsyn.support.arrays import Array
from robsyn.support.deadline import Deadline

# The highest few peaks are recomputed exactly, while the orders of plant, nominal and controller add up to no more.
_EXACT_PEAKS, _EXACT_ORDER = 32, 50
_SAMPLES, _ROUNDS, _FINEST_STEP = 96, 8, 2e-3


@dataclass(frozen=True)
class Highest:
    """A family's peak. `envelope` gives the highest curve of the members tried, and `grid` frequencies that show it."""

    peak: float
    frequency: float
    same_unstable_poles: bool
    exact: bool
    grid: Array
    envelope: Callable[[Array], Array]


def highest_peak(plant: Family, controller: Transfer, deadline: Deadline, seed: int) -> Highest:
    nominal = Transfer.of(plant.nominal)
    curve = AdditiveCurve(nominal, controller)
    if members := plant.listed:
        return _of_list(members, nominal, controller, curve)
    if plant.sixteen:
        return _of_sixteen(plant.sixteen, nominal, controller, curve)
    return _of_samples(plant, curve, deadline, np.random.default_rng(seed))


def _suits_exact_peak(*systems: Transfer) -> bool:
    return not any(each.delay for each in systems) and sum(len(each.den) - 1 for each in systems) <= _EXACT_ORDER


def _of_list(members: Sequence[Transfer], nominal: Transfer, controller: Transfer, curve: AdditiveCurve) -> Highest:
    batch = TransferBatch.of(members)
    peaks, frequencies = curve.member_peaks(batch)
    for index in np.argsort(-peaks)[:_EXACT_PEAKS]:
        if _suits_exact_peak(members[index], nominal, controller):
            peaks[index], frequencies[index] = exact_peak(members[index], nominal, controller)
    same = len({unstable_poles(polynomial(den)) for den in {nominal.den, *(member.den for member in members)}}) == 1
    return _from_peaks(batch, peaks, frequencies, same, True, curve)


def _of_sixteen(corners: Sequence[Transfer], nominal: Transfer, controller: Transfer, curve: AdditiveCurve) -> Highest:
    sixteen = TransferBatch.of(corners)
    peaks, frequencies = curve.segment_peaks(sixteen)
    on_segments = float(peaks.max()), float(frequencies[peaks.argmax()])
    suited = [corner for corner in set(corners) if _suits_exact_peak(corner, nominal, controller)]
    at_corners = max((exact_peak(corner, nominal, controller) for corner in suited), default=(0.0, 0.0))
    peak, frequency = on_segments if on_segments[0] > at_corners[0] * (1 + 1e-12) else at_corners
    same = keeps_its_poles_off_the_axis(
        [Interval(min(values), max(values)) for values in zip(*(each.den for each in corners), strict=True)]
    )

    def envelope(omega: Array) -> Array:
        return curve.of_segments(sixteen, np.arange(len(SEGMENTS)), np.tile(omega, (len(SEGMENTS), 1))).max(axis=0)

    return Highest(
        peak if same or not peak else np.inf, frequency, same, True, np.unique(curve.grid(sixteen)), envelope
    )


def _of_samples(plant: Family, curve: AdditiveCurve, deadline: Deadline, rng: np.random.Generator) -> Highest:
    found: list[tuple[Array, Array, Array]] = []

    def measure(unit: Array) -> Array:
        found.append((unit, *curve.member_peaks(plant.sample(unit))))
        return found[-1][1]

    highest(measure, np.vstack([plant.corners(rng, 256), plant.spread(_SAMPLES, rng)]), deadline, _FINEST_STEP, _ROUNDS)
    unit, peaks, frequencies = map(np.concatenate, zip(*found, strict=True))
    batch = plant.sample(unit)
    counts = np.vstack([_unstable_counts(curve.nominal), _unstable_counts(batch)])
    return _from_peaks(batch, peaks, frequencies, bool((counts == counts[0]).all()), False, curve)


def _unstable_counts(plants: TransferBatch) -> Array:
    poles = roots(plants.den)
    margin = 1e-10 * np.abs(poles)
    return np.column_stack([(poles.real > margin).sum(axis=1), (np.abs(poles.real) <= margin).sum(axis=1)])


def _from_peaks(
    batch: TransferBatch, peaks: Array, frequencies: Array, same: bool, exact: bool, curve: AdditiveCurve
) -> Highest:
    order = np.argsort(-peaks)
    shown = batch[order[:512]]

    def envelope(omega: Array) -> Array:
        return curve.of_members(shown, np.tile(omega, (len(shown), 1))).max(axis=0)

    grid = np.unique(curve.grid(shown[:4]))
    return Highest(float(peaks[order[0]]), float(frequencies[order[0]]), same, exact, grid, envelope)
