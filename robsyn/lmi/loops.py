"""Closed loops that are affine in the unknowns of an LMI."""

from dataclasses import dataclass, replace

import control
import cvxpy as cp
import numpy as np

from robsyn.models.generalized import GeneralizedPlant, absorb_feedthrough
from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array


@dataclass(frozen=True, eq=False)
class AffineLoop:
    """A loop (A, B, C, D) with its Lyapunov matrix X: `lyapunov`, a, b, c and d stand for X, A X, B, C X and D."""

    lyapunov: cp.Expression
    a: cp.Expression
    b: cp.Expression
    c: cp.Expression
    d: cp.Expression

    @classmethod
    def of(cls, sys: control.StateSpace | Realisation, lyapunov: cp.Expression) -> "AffineLoop":
        """A given system, for analysis. Several may share one Lyapunov matrix."""
        a, b, c, d = Realisation.of(sys)
        return cls(lyapunov, a @ lyapunov, cp.Constant(b), c @ lyapunov, cp.Constant(d))

    @property
    def matrices(self) -> tuple[cp.Expression, cp.Expression, cp.Expression, cp.Expression]:
        return self.a, self.b, self.c, self.d

    @property
    def nin(self) -> int:
        return int(self.b.shape[1])

    @property
    def nout(self) -> int:
        return int(self.c.shape[0])

    def part(self, outputs: slice, inputs: slice = slice(None)) -> "AffineLoop":
        """The channel from these inputs to these outputs."""
        return replace(self, b=self.b[:, inputs], c=self.c[outputs, :], d=self.d[outputs, inputs])

    def divided(self, sizes: Array) -> "AffineLoop":
        """The congruence that divides row and column i of the Lyapunov matrix by sizes[i]."""
        by = np.diag(1 / sizes)
        return AffineLoop(by @ self.lyapunov @ by, by @ self.a @ by, by @ self.b, self.c @ by, self.d)


def _unknown(rows: Array, columns: Array, symmetric: bool = False) -> cp.Expression:
    """A matrix variable whose entry (i, j) is expected to be about rows[i] * columns[j]."""
    return cp.multiply(np.outer(rows, columns), cp.Variable((len(rows), len(columns)), symmetric=symmetric))


class OutputFeedback:
    """The change of variables of Scherer, Gahinet and Chilali (1997), for a controller of the plant's order.

    Parameters
    ----------
    plant : GeneralizedPlant
    feedthrough : expression, optional
        The controller's D, for the plant without its D22. By default it is free.
    diagonal : array, optional
        The expected diagonal of X and Y, by which the unknowns and the loop are scaled.
    eliminate : bool
        Leaves out the unknown for the controller's A, which about halves a solver's time. The loop's A may then appear
        in one constraint only, and that must be passed through `projected`.
    """

    def __init__(
        self,
        plant: GeneralizedPlant,
        feedthrough: cp.Expression | None = None,
        diagonal: Array | None = None,
        eliminate: bool = False,
    ) -> None:
        p, sizes = plant, np.ones(plant.order) if diagonal is None else np.sqrt(diagonal)
        self.plant, self._sizes = plant, sizes
        self._projected: cp.Expression | None = None
        self.x = x = _unknown(sizes, sizes, symmetric=True)
        self.y = y = _unknown(sizes, sizes, symmetric=True)
        a = cp.Constant(np.zeros_like(p.A)) if eliminate else _unknown(sizes, sizes)
        b, c = _unknown(sizes, np.ones(p.nmeas)), _unknown(np.ones(p.ncon), sizes)
        d = cp.Variable((p.ncon, p.nmeas)) if feedthrough is None else feedthrough
        self._transformed = a, b, c, d
        self.loop = AffineLoop(
            cp.bmat([[x, np.eye(p.order)], [np.eye(p.order), y]]),
            cp.bmat([[p.A @ x + p.B2 @ c, p.A + p.B2 @ d @ p.C2], [a, y @ p.A + b @ p.C2]]),
            cp.vstack([p.B1 + p.B2 @ d @ p.D21, y @ p.B1 + b @ p.D21]),
            cp.hstack([p.C1 @ x + p.D12 @ c, p.C1 + p.D12 @ d @ p.C2]),
            p.D11 + p.D12 @ d @ p.D21,
        ).divided(np.tile(sizes, 2))

    def projected(self, constraint: cp.Constraint) -> list[cp.Constraint]:
        """Two smaller constraints that hold when some A satisfies this one (Gahinet, 1996).

        The constraint is a block, such as `bounded_real`, whose leading entry is A + A'. The eliminated unknown fills
        one part of that entry, so only the two principal submatrices that avoid this part need be definite.
        """
        self._projected = matrix = constraint.expr
        order, rest = self.plant.order, range(2 * self.plant.order, matrix.shape[0])
        kept = ([*range(start, start + order), *rest] for start in (0, order))
        return [cp.PSD(matrix[rows, :][:, rows]) for rows in kept]

    def _completion(self, matrix: Array) -> Array:
        """The eliminated unknown that leaves the projected constraint furthest from singular."""
        order = self.plant.order
        first, second, rest = slice(order), slice(order, 2 * order), slice(2 * order, None)
        wanted = matrix[second, rest] @ np.linalg.solve(matrix[rest, rest], matrix[rest, first])
        return np.asarray((matrix[second, first] - wanted) * np.outer(self._sizes, self._sizes))

    def controller(self) -> Realisation:
        """The controller for u = K y at the solver's solution, through an SVD of I - X Y = M N'."""
        p, x, y = self.plant, self.x.value, self.y.value
        a, b, c, d = (unknown.value for unknown in self._transformed)
        if self._projected is not None:
            a = a + self._completion(self._projected.value)
        left, values, right = np.linalg.svd(np.eye(p.order) - x @ y)
        m_inverse, n_inverse = left / np.sqrt(values), right / np.sqrt(values)[:, None]
        b, c = b - y @ p.B2 @ d, c - d @ p.C2 @ x
        a = a - b @ p.C2 @ x - y @ p.B2 @ c - y @ (p.A + p.B2 @ d @ p.C2) @ x
        return absorb_feedthrough(Realisation(n_inverse @ a @ m_inverse, n_inverse @ b, c @ m_inverse, d), -p.D22)


class StateFeedback:
    """The change of variables W = K X for u = K x. Its loops share X, so their bounds hold on the plants' hull.

    Parameters
    ----------
    order, ncon : int
        The numbers of states and of controls.
    """

    def __init__(self, order: int, ncon: int) -> None:
        self.x, self._w = cp.Variable((order, order), symmetric=True), cp.Variable((ncon, order))

    def loop(self, plant: GeneralizedPlant) -> AffineLoop:
        p, x, w = plant, self.x, self._w
        return AffineLoop(x, p.A @ x + p.B2 @ w, cp.Constant(p.B1), p.C1 @ x + p.D12 @ w, cp.Constant(p.D11))

    def gain(self) -> Array:
        """K at the solver's solution."""
        return np.linalg.solve(self.x.value, self._w.value.T).T
