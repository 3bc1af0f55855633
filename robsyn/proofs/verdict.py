"""Whether a controller stabilises every plant of a family, and how we know."""

from dataclasses import dataclass, field
from typing import Literal

import control
import numpy as np

from robsyn.models.dead_time import DelayedSystem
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
    """

    plant: control.LTI | DelayedSystem
    parameters: dict[str, float]
    poles: ComplexArray
    point: Array = field(default_factory=lambda: np.empty(0))

    def __repr__(self) -> str:
        first = "largest" if getattr(self.plant, "dt", 0) else "rightmost"
        pole = f", {first} pole {self.poles[0]:.4g}" if len(self.poles) else ""
        return f"Witness({', '.join(f'{name}={value:.6g}' for name, value in self.parameters.items())}{pole})"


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
