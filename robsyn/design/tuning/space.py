"""The controllers of one structure, as rows of gains (kp, ki, kd)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsyn.design.rules import FILTER_RATIO
from robsyn.models.controller import PID
from robsyn.models.transfer import TransferBatch
from robsyn.numerics.roots import roots
from robsyn.numerics.timebase import CONTINUOUS
from robsyn.support.arrays import Array, ComplexArray

STRUCTURES = {"p": (0,), "pi": (0, 1), "pd": (0, 2), "pid": (0, 1, 2)}
# By default the derivative's filter is at most this many times faster than the plant's fastest corner.
FASTEST_FILTER = 30
# Grids are shifted by an odd factor, so that no point falls on a corner, where an undamped pole has no finite gain.
_OFF_ROUND = 1.0137


def band_grid(band: tuple[float, float], below: float, above: float, per_decade: int) -> Array:
    """A logarithmic grid from a factor below the band to a factor above it."""
    low, high = band[0] / below, band[1] * above
    return _OFF_ROUND * np.geomspace(low, high, int(per_decade * np.log10(high / low)) + 2)


@dataclass(frozen=True)
class Space:
    """`tf` is the derivative's filter, or None for one that follows the derivative time.

    With a `period`, the controllers are sampled by Tustin's rule. They act through a hold, unless the plant is
    `discrete`, and `nominal` its image in s.
    """

    structure: str
    tf: float | None
    nominal: TransferBatch
    period: float = 0.0
    discrete: bool = False

    @property
    def hold(self) -> float:
        """The period of the hold, or 0."""
        return 0.0 if self.discrete else self.period

    @property
    def terms(self) -> str:
        return self.structure

    @property
    def title(self) -> str:
        return self.structure.upper()

    @property
    def blocks_integrator(self) -> bool:
        return not self.nominal.num[0, -1]

    @property
    def free(self) -> list[int]:
        return list(STRUCTURES[self.structure])

    def filters(self, gains: Array) -> Array:
        kp, _, kd = np.abs(gains).T
        if self.tf is not None:
            return np.where(kd > 0, self.tf, 0.0)
        return np.where(kd > 0, np.maximum(kd / np.maximum(kp, 1e-100) / FILTER_RATIO, self.shortest_filter), 0.0)

    @property
    def shortest_filter(self) -> float:
        """Without this floor, a plant with two more poles than zeros could be made as fast as one likes.

        Tustin's rule would give a filter below half a period a negative pole, which makes the control ring.
        """
        return max(1 / (FASTEST_FILTER * max(self.corners)) if self.corners else 0.0, self.period / 2)

    def batch(self, gains: Array) -> TransferBatch:
        (kp, ki, kd), tf = gains.T, self.filters(gains)
        num = np.column_stack([kp * tf + kd, kp + ki * tf, ki])
        den = np.column_stack([tf, np.ones(len(tf)), np.zeros(len(tf))])
        kept = slice(0 if "d" in self.structure else 1, 3 if "i" in self.structure else 2)
        return TransferBatch(num[:, kept], den[:, kept], np.zeros(len(gains)))

    def controller(self, gains: Array) -> PID:
        kp, ki, kd = gains
        pid = PID(kp, ki, kd, self.filters(gains[None])[0])
        return pid.sample(self.period, "tustin") if self.period else pid

    def parameters(self, gains: Array) -> dict[str, float]:
        own = self.controller(gains).gains
        return {name: value for name, value in own.items() if name.replace("tf", "kd")[1] in self.structure}

    @cached_property
    def corners(self) -> list[float]:
        sizes = np.abs(np.hstack([roots(self.nominal.num), roots(self.nominal.den)])[0])
        return [*sizes[sizes > 0], *(1 / self.nominal.delay[self.nominal.delay > 0])]

    @property
    def band(self) -> tuple[float, float]:
        """The nominal plant's slowest and fastest corner. A plain gain or integrator has none, and gets a wide band."""
        return (min(self.corners), max(self.corners)) if self.corners else (1e-6, 1e6)

    def frequencies(self, below: float, above: float, per_decade: int) -> Array:
        return band_grid(self.band, below, above, per_decade)

    def plant_response(self, omega: Array) -> ComplexArray:
        with np.errstate(all="ignore"):
            return self.nominal(CONTINUOUS.points(omega))[0]

    def loop_response(self, gains: Array, omega: Array) -> ComplexArray:
        with np.errstate(all="ignore"):
            return self.batch(gains)(CONTINUOUS.points(omega)) * self.plant_response(omega)

    def crossovers(self, gains: Array) -> Array:
        """Where each nominal loop does its work: the frequency at which its gain is nearest to one."""
        omega = self.frequencies(1e7, 1e7, 4)
        with np.errstate(all="ignore"):
            size = np.nan_to_num(np.log(np.abs(self.loop_response(gains, omega))))
        crossed = np.diff(size > 0, axis=1)
        last_crossing = crossed.shape[1] - 1 - crossed[:, ::-1].argmax(axis=1)
        distance = np.abs(size) + 1e-3 * np.abs(np.log(omega / self.band[0]))
        return omega[np.where(crossed.any(axis=1), last_crossing, distance.argmin(axis=1))]

    def barely_integrates(self, gains: Array) -> bool:
        return bool(abs(gains[1]) < min(abs(gains[0]) * self.band[0] / 100, self.scales(gains)[1]))

    def scales(self, gains: Array) -> Array:
        """For each gain, the size below which it hardly affects this controller's loop."""
        omega = min(self.crossovers(gains[None])[0], self.band[1] * 1e7)
        size = float(np.abs(gains * [1, 1 / omega, omega]).max())
        return size * np.array([0.1, 0.01 * omega, 0.1 / omega])
