"""A continuous plant as a hold drives it and a sampler reads it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsyn import limits
from robsyn.errors import InputError
from robsyn.loops.response.march import RADIANS_PER_STEP, increments
from robsyn.models.drive import starting_outputs, starting_state
from robsyn.models.realisation import Realisation
from robsyn.models.scenario import Scenario
from robsyn.models.transfer import TransferBatch
from robsyn.numerics.polynomials import companion, controller_form_output
from robsyn.support.arrays import Array, ComplexArray

# Times that differ by less than this share of a period are one instant, as 0.3 and 3 times 0.1 are.
SAME_INSTANT = 1e-9
# A period is cut into no more pieces than about this, which follow a mode through 100 swings.
_MOST_PIECES = 2048


def whole_if_near(periods: Array) -> Array:
    return np.where(np.abs(periods - np.rint(periods)) < SAME_INSTANT, np.rint(periods), periods)


def check_delay(delay: float, period: float) -> None:
    if delay > (limits.DELAY_PERIODS + SAME_INSTANT) * period:
        raise InputError(
            f"The dead time of {delay:g} is {delay / period:,.6g} periods of {period:g}, above the limit of "
            f"{limits.DELAY_PERIODS:,}. Use a longer period, or verify the continuous controller."
        )


@dataclass(frozen=True, eq=False)
class HeldPlant:
    """With v = (state, held input), v' = rates v, and the output is `output` v, `delay` periods later.

    A sample reads the output just before the hold moves. So it sees the undelayed plant `lag` periods earlier, a
    `share` of a period after the hold last moved.
    """

    rates: Array
    output: Array
    order: int
    delay: float
    # The states as given are these times the ones here.
    scales: Array

    @classmethod
    def of(cls, system: Realisation, period: float) -> "HeldPlant":
        return cls._scaled(system._replace(A=system.A * period, B=system.B * period), 0.0)

    @classmethod
    def each(cls, plants: TransferBatch, period: float) -> list["HeldPlant"]:
        check_delay(float(plants.delay.max()), period)
        found = []
        for num, padded, delay in zip(
            plants.num, plants.den, whole_if_near(plants.delay.clip(0) / period), strict=True
        ):
            den = np.trim_zeros(padded, "f")
            powers = period ** np.arange(len(den))
            den, num = (den * powers)[None], (np.pad(num, (len(den), 0))[-len(den) :] * powers)[None]
            (c, d), order = controller_form_output(num, den), len(powers) - 1
            found.append(cls._scaled(Realisation(companion(den)[0], np.eye(order, 1), c, d[None]), float(delay)))
        return found

    @classmethod
    def _scaled(cls, system: Realisation, delay: float) -> "HeldPlant":
        scales = system.balancing_scales()
        matrix, order = system.rescaled(scales).matrix, system.order
        rates = np.vstack([matrix[:order], np.zeros((system.D.shape[1], matrix.shape[1]))])
        return cls(rates, matrix[order:], order, delay, scales)

    def start(self, scenario: Scenario) -> tuple[Array, Array]:
        """The state as the scenario begins, and the outputs just before."""
        state = starting_state(scenario, self.order) / self.scales
        return state, starting_outputs(self.output[:, : self.order], state)

    @property
    def lag(self) -> int:
        return math.floor(self.delay) + 1

    @property
    def share(self) -> float:
        return self.lag - self.delay

    @cached_property
    def poles(self) -> ComplexArray:
        return np.linalg.eigvals(self.rates).astype(complex)

    def increments(self, times: Array) -> Array:
        """exp(rates * time) - I, for each time."""
        speed = np.full(len(times), np.abs(self.poles).max(initial=1))
        return increments(np.broadcast_to(self.rates, (len(times), *self.rates.shape)), times, speed)

    @cached_property
    def sampled(self) -> tuple[Array, Array]:
        """The maps from v at the start of a period to the change of the state over it, and to its reading."""
        whole, part = self.increments(np.array([1, self.share]))
        return whole[: self.order], self.output + self.output @ part

    def offsets(self, least: int) -> Array:
        """Times from 0 to 1 between which the output is close to a cubic. A mode needs fewer as it dies out."""
        poles = [(abs(pole), max(-pole.real, 0.0)) for pole in self.poles.tolist()]
        if max(poles)[0] <= RADIANS_PER_STEP * least:
            return np.linspace(0, 1, least + 1)
        times = [0.0]
        while (time := times[-1]) < 1:
            # A cubic's error grows as the fourth power of its step.
            speed = max(size * math.exp(-decay * time / 4) for size, decay in poles)
            step = RADIANS_PER_STEP / max(speed, RADIANS_PER_STEP * least)
            times.append(time + (step if len(times) < _MOST_PIECES else max(step, 1 / _MOST_PIECES)))
        return np.array(times) / times[-1]

    def between_samples(self, offsets: Array) -> tuple[Array, Array]:
        """The maps from v to the undelayed output and to its slope, indexed [offset, output, entry of v]."""
        values = self.output + self.output @ self.increments(offsets)
        return values, values @ self.rates
