"""Default limits on poles and gain. Without them a singular problem buys its last percent with unbounded ones."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robsyn.design.optimal.scaling import Scaled
from robsyn.design.optimal.speeds import open_loop_speeds
from robsyn.lmi.regions import Region
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array

DEFAULT_FENCE = 300.0
# Slow poles cost less than fast ones, and a plant's slow zeros attract them, so they get this much more room.
_SLOW_ROOM = 10.0
# Within this factor of its limit, a pole or the gain is held there.
_AT_FENCE = 1.02
# A real part below this share of the fastest mode is the rounding of a mode on the axis.
_ON_AXIS = 1e-9
# Feedback may have to move each member's own modes by this factor.
_MEMBER_ROOM = 3.0
_TAMER = "weight the control or add sensor noise"
# For a pole that is too fast, and for one that is too slow.
_REMEDIES = _TAMER + ", or give a disk as the region", "give a decay rate as the region"


class Fence(NamedTuple):
    """In scaled units: the least decay rate and the greatest speed of a pole, and the greatest size of D."""

    decay: float = 0.0
    radius: float = math.inf
    gain: float = math.inf

    @classmethod
    def around(cls, scaled: Scaled, factor: float) -> "Fence":
        """It yields to the user's region on each side that the region closes."""
        plant, (slowest, fastest) = scaled.problem.plant, scaled.problem.region.speeds
        speeds = open_loop_speeds(plant)
        least = min(speeds.min(), _least_decay(np.linalg.eigvals(plant.A), speeds.max()), fastest)
        radius = factor * max(speeds.max(), slowest) if fastest == math.inf else math.inf
        # Around a double integrator, the gain grows as the square of the bandwidth.
        gain = max(min(radius, fastest), factor) ** 2
        return cls(0.0 if slowest else least / (_SLOW_ROOM * factor), radius, gain)

    @classmethod
    def of_speeds(cls, speeds: Array, factor: float) -> "Fence":
        """On the poles alone, for a plant in its own units."""
        return cls(speeds.min() / (_SLOW_ROOM * factor), factor * speeds.max())

    def holding(self, plant: GeneralizedPlant) -> "Fence":
        """Widened for a member whose own modes lie near or beyond the nominal plant's fence."""
        modes = np.linalg.eigvals(plant.A)
        fastest = np.abs(modes).max(initial=0)
        decay = min(self.decay, _least_decay(modes, fastest) / _MEMBER_ROOM)
        return self._replace(decay=decay, radius=max(self.radius, _MEMBER_ROOM * fastest))

    @property
    def region(self) -> Region:
        return Region(self.decay, 0.0, self.radius)


def _least_decay(modes: Any, fastest: float) -> float:
    return float(-modes.real[modes.real < -_ON_AXIS * fastest].max(initial=-math.inf))


def fence_notes(
    fence: Fence,
    rate: float,
    plants: Sequence[GeneralizedPlant],
    controller: Realisation,
    remedies: tuple[str, str] = _REMEDIES,
) -> list[str]:
    """Says where the fence acts, and what would settle the design. One unit of the plants' time is 1/rate."""
    held = {}
    for plant in plants:
        own, poles = fence.holding(plant), np.linalg.eigvals(plant.close(controller).A)
        if np.abs(poles).max() * _AT_FENCE > own.radius:
            held["fast"] = f"a pole to a speed of {own.radius * rate:.3g}", remedies[0]
        if -poles.real.max() < own.decay * _AT_FENCE:
            held["slow"] = f"a pole to a decay rate of {own.decay * rate:.3g}", remedies[1]
    if np.linalg.norm(controller.D) * _AT_FENCE > fence.gain:
        held.setdefault("fast", ("the controller's gain", _TAMER))
    return [f"The fence holds {what}, as the weights do not. To settle that, {how}." for what, how in held.values()]
