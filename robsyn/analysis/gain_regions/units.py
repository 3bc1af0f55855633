"""Units of frequency and gain in which a plant's numbers are near one, so that no tolerance depends on the user's."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from robsyn.models.transfer import Transfer


@dataclass(frozen=True)
class Units:
    """Both are powers of two, so that converting loses nothing."""

    frequency: Fraction
    gain: Fraction

    @classmethod
    def of(cls, plant: Transfer) -> "Units":
        logs = [-_log2(plant.delay)] if plant.delay else []
        for poly in (plant.num, plant.den):
            used = [power for power, value in enumerate(poly) if value]
            if len(used) > 1:
                roots = used[-1] - used[0]
                logs += [_log2(poly[used[-1]] / poly[used[0]]) / roots] * roots
        frequency = Fraction(2) ** round(np.mean(logs) if logs else 0)
        scaled = cls(frequency, Fraction(1)).normalised(plant)
        size = max(map(abs, scaled.num)) / max(map(abs, scaled.den))
        return cls(frequency, Fraction(2) ** round(-_log2(size) if size else 0))

    def normalised(self, plant: Transfer) -> Transfer:
        """The plant in these units, with a monic denominator."""
        num, den = (
            [value * self.frequency ** (len(poly) - 1 - index) for index, value in enumerate(poly)]
            for poly in (plant.num, plant.den)
        )
        return Transfer(
            tuple(value * self.gain / den[0] for value in num),
            tuple(value / den[0] for value in den),
            plant.delay * self.frequency,
        )

    def size(self, name: str) -> float:
        """The unit of the gain kp, ki or kd."""
        return float(self.gain * self.frequency ** {"kp": 0, "ki": 1, "kd": -1}[name])


def _log2(value: Fraction) -> float:
    return math.log2(abs(value.numerator)) - math.log2(value.denominator)
