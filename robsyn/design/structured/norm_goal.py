"""H2 and H-infinity costs and limits, and a pole region, on a generalised plant in state space."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from robsyn.design.structured.goal import Evaluation, PlantGoal, SmoothPieces
from robsyn.design.structured.sensitivities import Block, Lifted, Sensitivities
from robsyn.design.structured.starts import balanced_in_loop
from robsyn.lmi.regions import Region
from robsyn.models.generalized import GeneralizedPlant
from robsyn.models.realisation import Realisation
from robsyn.numerics.scales import OFF_AXIS
from robsyn.support.arrays import Array

_EVEN_BANDS, _MOST_VALLEYS, _POINTS_IN_BAND, _SCANNED = 8, 12, 5, 120
_MOST_SAMPLES = 24
# A loop counts as stabilised once it decays at this rate, in the plant's unit of time, which should be near 1.
_JUST_STABLE = 1e-3
# A norm below this, in units near those of the open loop, is zero but for rounding.
_NO_NORM = 1e-12


class Norm(NamedTuple):
    """The largest "hinf" norm among some blocks of the loop, or the root of the sum of their squared "h2" norms.

    The cost is the root of the sum of weight * norm^2.
    """

    kind: str
    blocks: tuple[Block, ...]
    weight: float = 0.0
    limit: float = math.inf


@dataclass(eq=False)
class NormGoal(PlantGoal):
    """For u = K y and controllers of this order. D/most_gain, entry by entry, may have a norm of up to 1."""

    plant: GeneralizedPlant
    order: int
    norms: Sequence[Norm]
    region: Region = field(default_factory=Region)
    most_gain: float | Array = math.inf

    def __post_init__(self) -> None:
        self._lifted = Lifted(self.plant, self.order)
        self._grid: Array | None = None
        self.norms = [norm for norm in self.norms if norm.blocks and (norm.weight or norm.limit < math.inf)]

    def read(self, controller: Realisation, own: Array) -> Evaluation | None:
        loop = Sensitivities(self._lifted, controller)
        if not loop.poles.real.max() < 0:
            return None
        limits, terms = [loop.outside(self.region, self._grid is not None), self._gain_limit(controller)], []
        for kind, blocks, weight, limit in self.norms:
            parts = [loop.h2(blocks)] if kind == "h2" else [loop.hinf(block, self._grid) for block in blocks]
            values, slopes = SmoothPieces.joined(parts)
            values = np.maximum(values, _NO_NORM)
            if limit < math.inf:
                limits.append(SmoothPieces(np.log(values / limit), slopes / values[:, None]))
            if weight:
                terms.append(SmoothPieces(weight * values**2, weight * values[:, None] * slopes))
        squares, slopes = terms[0]
        for term in terms[1:]:
            squares = np.add.outer(squares, term.values).ravel()
            slopes = (slopes[:, None] + term.slopes).reshape(len(squares), -1)
        return Evaluation(SmoothPieces(np.log(squares) / 2, slopes / squares[:, None]), SmoothPieces.joined(limits))

    def _gain_limit(self, controller: Realisation) -> SmoothPieces:
        """log((1 + |D/most_gain|^2)/2), which is smooth at D = 0."""
        shares = controller.D / self.most_gain
        slope, total = np.zeros((self.order + len(shares), self.order + shares.shape[1])), 1 + np.vdot(shares, shares)
        slope[self.order :, self.order :] = 2 / total * shares / self.most_gain
        return SmoothPieces(np.array([math.log(total / 2)]), slope.reshape(1, -1))

    def instability(self, controller: Realisation) -> SmoothPieces:
        values, slopes = Sensitivities(self._lifted, controller).abscissa()
        return SmoothPieces(values + _JUST_STABLE, slopes)

    def split(self, controller: Realisation) -> "NormGoal":
        """Bands of even width, cut again at each valley of the gain so that no two peaks share one."""
        loop, split = Sensitivities(self._lifted, controller), copy.copy(self)
        low, high = np.abs(loop.poles).min() / 5, np.abs(loop.poles).max() * 5
        edges = [np.geomspace(low, high, _EVEN_BANDS + 1)]
        omega = np.unique(np.r_[np.geomspace(low, high, _SCANNED), loop.poles.imag[loop.poles.imag > 0]])
        for block in (block for norm in self.norms if norm.kind == "hinf" for block in norm.blocks):
            gains = loop.gains(block, omega)
            valleys = 1 + np.flatnonzero((gains[1:-1] < gains[:-2]) & (gains[1:-1] < gains[2:]))
            edges.append(omega[valleys[np.argsort(-gains[valleys])[:_MOST_VALLEYS]]])
        ends = np.unique(np.concatenate(edges))
        split._grid = np.geomspace(ends[:-1], ends[1:], _POINTS_IN_BAND, axis=1)
        return split

    def effects(self, controller: Realisation) -> Array:
        loop = Sensitivities(self._lifted, controller)
        poles = loop.poles[(loop.poles.imag >= 0) & (loop.poles != 0)]
        if poles.size and loop.poles.real.max() < 0:
            points = 1j * np.unique(np.abs(poles))
        else:
            points = OFF_AXIS * np.unique(np.append(np.maximum(np.abs(poles), _JUST_STABLE), 1.0))
        points = points[:: 1 + len(points) // _MOST_SAMPLES]
        return loop.effects(tuple(block for norm in self.norms for block in norm.blocks), points)

    def balanced(self, controller: Realisation) -> Realisation:
        return balanced_in_loop(self.plant, controller)
