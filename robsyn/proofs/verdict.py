"""Whether a controller stabilises every plant of a family, and how we know."""

from dataclasses import dataclass, field
from typing import Literal

import control
import numpy as np

from robsyn.models.dead_time import DelayedSystem
from robsyn.models.families.family import Family
from robsyn.proofs.certificate import Certificate
from robsyn.support.arrays import Array, ComplexArray

Status = Literal["proved", "refuted", "sampled"]


@dataclass(frozen=True, eq=False)
class Witness:
    """A member of the family that the controller does not stabilise, or that has a score in question.

    Attributes
    ----------
    plant : python-control system or DelayedSystem
    parameters : dict
        Where the member lies: its parameters or uncertain coefficients by name, its `index` in a set, or the weights
        `w0`, `w1`, ... of a polytope's vertices.
    poles : array
        The closed-loop poles, rightmost first. With dead time, those found in the closed right half-plane. In discrete
        time they are in z, largest first.
    blocks : dict
        The stable system that each dynamic block is in this member. `parameters` has the same as numbers: the block d
        is g (1 - T s)/(1 + T s), with g under "d.gain" and T under "d.lag". A full block is a column of those times a
        row.
    """

    plant: control.LTI | DelayedSystem
    parameters: dict[str, float]
    poles: ComplexArray
    point: Array = field(default_factory=lambda: np.empty(0))
    blocks: dict[str, control.LTI | DelayedSystem] = field(default_factory=dict)
    _words: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, family: Family, point: Array, plant: control.LTI | DelayedSystem, poles: ComplexArray) -> "Witness":
        return cls(
            plant, family.witness_values(point), poles, point, family.blocks_at(point), family.in_words(point, 6)
        )

    def __repr__(self) -> str:
        first = "largest" if getattr(self.plant, "dt", 0) else "rightmost"
        pole = f", {first} pole {self.poles[0]:.4g}" if len(self.poles) else ""
        words = self._words or {name: f"{value:.6g}" for name, value in self.parameters.items()}
        return f"Witness({', '.join(f'{name}={value}' for name, value in words.items())}{pole})"


@dataclass(frozen=True, eq=False)
class Verdict:
    """The answer on stability.

    Attributes
    ----------
    status : str
        "proved": every member is stable. "refuted": one is not. "sampled": neither could be shown.
    theorem : str
        The short name of the argument.
    explanation : str
        The argument in a sentence or two, or why there is none.
    witness : Witness or None
        The unstable member, when refuted.
    certificate : Certificate or None
        The evidence, when proved or refuted.
    near_axis : bool
        When sampled, whether the search saw a member with a pole on the imaginary axis, or too near it to tell.
    """

    status: Status
    theorem: str
    explanation: str
    witness: Witness | None = None
    certificate: Certificate | None = None
    near_axis: bool = False

    def __repr__(self) -> str:
        return f"Verdict({self.status}: {self.explanation})"
