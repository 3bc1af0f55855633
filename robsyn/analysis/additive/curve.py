"""|G - Gn| |C/(1 + Gn C)| over frequency, in floating point, for many plants G at once."""

import math

import control
import numpy as np

from robsyn.analysis.gain_regions.units import Units
from robsyn.loops.root_count import open_loops
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.numerics.peaks import peak, pole_grid
from robsyn.numerics.polynomials import evaluate, with_width
from robsyn.numerics.roots import roots
from robsyn.numerics.segments import SEGMENTS, highest_ratio
from robsyn.support.arrays import Array, ComplexArray, Rows

# After this much phase, a dead time turns so fast that its worst phase is taken. That bound is close, and safe.
_PHASE_FOLLOWED = 12 * math.pi
_ROWS_AT_ONCE = 256


class AdditiveCurve:
    """The curves around one nominal loop."""

    def __init__(self, nominal: Transfer, controller: Transfer) -> None:
        self._unit = float(Units.of(nominal).frequency)
        self.nominal, self.controller = TransferBatch.of([nominal]), TransferBatch.of([controller])
        loop = open_loops(self.nominal, self.controller.num, self.controller.den)
        approximate = loop
        if nominal.delay:
            lag = control.pade(float(nominal.delay), 5)
            approximate = open_loops(loop, np.array([lag[0]]), np.array([lag[1]]))
        poles = np.hstack([roots(loop.den), roots(loop.num), roots(approximate.den + approximate.num)])
        self._loop_grid = pole_grid(poles[np.isfinite(poles)][None])[0]
        if nominal.delay:
            omega = self._with_turns(self._loop_grid, np.array([float(nominal.delay)]))[None]
            resonance = peak(lambda _, points: self.weight(points), omega, self.weight(omega))[1]
            self._loop_grid = np.append(omega, resonance)

    def weight(self, omega: Array) -> Array:
        """|C/(1 + Gn C)|."""
        with np.errstate(all="ignore"):
            flat = omega.reshape(1, -1)
            plant, controller = self._response(self.nominal, flat), self._response(self.controller, flat)
            phase, size = self.nominal.delay * flat, np.abs(plant * controller)
            distance = np.abs(1 + plant * controller * np.exp(-1j * phase))
            distance = np.where((phase > _PHASE_FOLLOWED) & (size < 1), 1 - size, distance)
            return (np.abs(controller) / distance).reshape(omega.shape)

    def of_members(self, plants: TransferBatch, omega: Array) -> Array:
        """A curve for each plant, on a row of frequencies for each."""
        with np.errstate(all="ignore"):
            member, nominal = self._response(plants, omega), self._nominal_response(omega)
            phase = (plants.delay - self.nominal.delay)[:, None] * omega
            error = np.abs(member * np.exp(-1j * phase) - nominal)
            error = np.where(np.abs(phase) > _PHASE_FOLLOWED, np.abs(member) + np.abs(nominal), error)
            return np.nan_to_num(error * self.weight(omega), posinf=np.inf)

    def of_segments(self, sixteen: TransferBatch, segments: Rows, omega: Array) -> Array:
        """For each segment between Kharitonov plants, the highest curve of any plant on it."""
        with np.errstate(all="ignore"):
            nominal = self._nominal_response(omega)
            (num0, den0), (num1, den1) = (self._parts(sixteen[ends], omega) for ends in SEGMENTS[segments].T)
            error = highest_ratio(num0 - nominal * den0, num1 - nominal * den1, den0, den1)[0]
            return np.nan_to_num(error * self.weight(omega), posinf=np.inf)

    def grid(self, plants: TransferBatch) -> Array:
        """Frequencies for each plant, which follow its poles, the nominal loop's, and their dead times."""
        poles = roots(plants.den)
        own = pole_grid(np.where(np.isfinite(poles), poles, -self._unit))
        lags = np.abs(plants.delay - self.nominal.delay)
        shared = self._with_turns(self._loop_grid, np.maximum(lags[lags > 0], 1e-3 * lags.max()))
        return np.sort(np.hstack([own, np.tile(shared, (len(plants), 1))]))

    def member_peaks(self, plants: TransferBatch) -> tuple[Array, Array]:
        """Each plant's peak, and its frequency."""
        parts = (plants[start : start + _ROWS_AT_ONCE] for start in range(0, len(plants), _ROWS_AT_ONCE))
        heights, frequencies = np.hstack([self._peaks(part) for part in parts])
        return heights, frequencies

    def _peaks(self, plants: TransferBatch) -> tuple[Array, Array]:
        omega = self.grid(plants)
        return peak(lambda rows, points: self.of_members(plants[rows], points), omega, self.of_members(plants, omega))

    def segment_peaks(self, sixteen: TransferBatch) -> tuple[Array, Array]:
        omega = np.tile(np.unique(self.grid(sixteen)), (len(SEGMENTS), 1))
        values = self.of_segments(sixteen, np.arange(len(SEGMENTS)), omega)
        return peak(lambda rows, points: self.of_segments(sixteen, rows, points), omega, values)

    @staticmethod
    def _with_turns(omega: Array, delays: Array) -> Array:
        if not len(delays):
            return omega
        low, high = 0.1 / delays.max(), 1.05 * _PHASE_FOLLOWED / delays.min()
        first_turns = np.geomspace(low, high, int(130 * math.log10(high / low)))
        return np.unique(np.concatenate([omega, first_turns, [1e4 * high]]))

    def _nominal_response(self, omega: Array) -> ComplexArray:
        return self._response(self.nominal, omega.reshape(1, -1)).reshape(omega.shape)

    def _response(self, systems: TransferBatch, omega: Array) -> ComplexArray:
        """The response without its dead time."""
        return np.divide(*self._parts(systems, omega))

    def _parts(self, systems: TransferBatch, omega: Array) -> tuple[ComplexArray, ComplexArray]:
        """Numerator and denominator, both scaled so that high powers of the frequency stay in range."""
        width = max(systems.num.shape[1], systems.den.shape[1])
        scale, s = self._unit ** -np.arange(width), 1j * omega / self._unit
        num, den = with_width(systems.num, width) * scale, with_width(systems.den, width) * scale
        huge = np.abs(s) > 1e100 ** (1 / width)

        def values(poly: Array) -> ComplexArray:
            """Divided by the highest power of s where that would overflow."""
            direct = evaluate(poly, s)
            return np.where(huge, evaluate(poly[:, ::-1], 1 / s), direct) if huge.any() else direct

        return values(num), values(den)
