"""Maps from a bounded vector of unknowns to a controller."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from robsyn.models.realisation import Realisation
from robsyn.support.arrays import Array, Mask

# The relative step at which a central difference has about ten digits.
_DIFFERENCE = 1e-5
# Up to this many entries a dense Jacobian is quicker than a sparse one.
_DENSE_ENTRIES = 10_000


class Structure(ABC):
    """A smooth map from the vectors between `lower` and `upper` to controllers of one order."""

    lower: Array
    upper: Array

    @property
    def size(self) -> int:
        return len(self.lower)

    @abstractmethod
    def controller(self, point: Array) -> Realisation: ...

    def jacobian(self, point: Array) -> Any:
        """The derivatives of the flattened [A B; C D], a column for each unknown. By default, from differences."""
        columns = []
        for step in np.diag(_DIFFERENCE * np.maximum(np.abs(point), 1e-3 * np.minimum(self.upper - self.lower, 1))):
            below, above = np.maximum(point - step, self.lower), np.minimum(point + step, self.upper)
            change = self.controller(above).matrix - self.controller(below).matrix
            columns.append(change.ravel() / ((above - below).sum() or 1))
        return np.column_stack(columns)

    def in_states(self, point: Array, change: Callable[[Realisation], Realisation]) -> Array:
        """The point of the same controller after a change of its states, if the structure allows one."""
        return point

    def chart(self, point: Array) -> "Chart | None":
        """Other unknowns for the controllers near this one, if some suit a descent better."""
        return None


class Chart(NamedTuple):
    """`start` is a point of `structure`, and `back` takes any such point to the unknowns that these replace."""

    structure: Structure
    start: Array
    back: Callable[[Array], Array]


class Affine(Structure):
    """`base` plus any values at the entries of [A B; C D] in `mask`, plus any combination of `feedthroughs` in D."""

    def __init__(self, base: Realisation, mask: Mask, feedthroughs: Array | None = None) -> None:
        order, self._base = base.order, np.where(mask, 0, base.matrix)
        self._mask, self._feedthroughs = mask, feedthroughs
        self._order, self._any_states = order, bool(mask[:order].all() and mask[:, :order].all())
        basis = sparse.csc_array(sparse.identity(mask.size))[:, np.flatnonzero(mask)]
        if feedthroughs is not None and len(feedthroughs):
            padded = np.pad(feedthroughs, ((0, 0), (order, 0), (order, 0))).reshape(len(feedthroughs), -1)
            # Orthonormal columns make `point` a product.
            sizes = np.linalg.qr(padded.T).R
            basis = sparse.hstack([basis, sparse.csc_array(np.linalg.solve(sizes.T, padded).T)], format="csc")
        self._basis = basis.toarray() if mask.size * basis.shape[1] <= _DENSE_ENTRIES else basis
        self.lower, self.upper = np.full(basis.shape[1], -np.inf), np.full(basis.shape[1], np.inf)

    @classmethod
    def of_order(cls, order: int, inputs: int, outputs: int, feedthroughs: Array | None = None) -> "Affine":
        """Every controller of this order; or every one whose D is a combination of `feedthroughs`."""
        mask = np.ones((order + outputs, order + inputs), bool)
        mask[order:, order:] = feedthroughs is None
        return cls(Realisation.split(np.zeros(mask.shape), order), mask, feedthroughs)

    def controller(self, point: Array) -> Realisation:
        return Realisation.split(self._base + (self._basis @ point).reshape(self._base.shape), self._order)

    def jacobian(self, point: Array) -> Any:
        return self._basis

    def point(self, controller: Realisation) -> Array:
        """The point whose matrices are nearest to this controller's."""
        return np.asarray((controller.matrix - self._base).ravel() @ self._basis)

    def in_states(self, point: Array, change: Callable[[Realisation], Realisation]) -> Array:
        return self.point(change(self.controller(point))) if self._order and self._any_states else point

    def chart(self, point: Array) -> Chart | None:
        if not (self._order and self._any_states):
            return None
        controller, mask, order = self.controller(point), self._mask.copy(), self._order
        outputs, inputs = controller.D.shape
        mask[:order, :order] = False
        # With one signal on the denominator's side, its part of B or C only chooses the states.
        (mask[order:, :order] if outputs < inputs else mask[:order, order:])[:] = min(outputs, inputs) > 1
        numerator = Affine(controller._replace(D=self._base[order:, order:]), mask, self._feedthroughs)
        fraction = _Fraction(numerator, order, outputs, inputs)
        start = np.r_[numerator.point(controller), np.zeros(fraction.size - numerator.size)]
        return Chart(fraction, start, lambda at: self.point(fraction.controller(at)))


class _Fraction(Structure):
    """N M^-1, where N is the numerator, M = I + F (sI - A)^-1 B, and F's entries are the last unknowns.

    The closed loop is then a ratio of functions that are affine in the unknowns, as with a transfer function's
    coefficients, and its valleys are far straighter than in [A B; C D]. With fewer outputs than inputs it is M^-1 N.
    """

    def __init__(self, numerator: Affine, order: int, outputs: int, inputs: int) -> None:
        self._numerator, self._order, self._is_left = numerator, order, outputs < inputs
        self._signals, basis = min(outputs, inputs), numerator.jacobian(np.empty(0))
        basis = basis.toarray() if sparse.issparse(basis) else basis
        self._basis = self._turned(basis.T.reshape(-1, order + outputs, order + inputs))
        self.upper = np.full(numerator.size + order * self._signals, np.inf)
        self.lower = -self.upper

    def _turned(self, matrices: Array) -> Array:
        return matrices.mT if self._is_left else matrices

    def _parts(self, point: Array) -> tuple[Array, Array]:
        """The controller's matrix is the product of these."""
        order, size = self._order, self._numerator.size
        closing = np.eye(order + self._signals)
        closing[order:, :order] = -point[size:].reshape(self._signals, order)
        return self._turned(self._numerator.controller(point[:size]).matrix), closing

    def controller(self, point: Array) -> Realisation:
        return Realisation.split(self._turned(np.matmul(*self._parts(point))), self._order)

    def jacobian(self, point: Array) -> Array:
        (numerator, closing), order = self._parts(point), self._order
        by_feedback = -numerator.T[order:, None, :, None] * np.eye(order, len(closing))[:, None]
        slopes = np.concatenate([self._basis @ closing, by_feedback.reshape(-1, *numerator.shape)])
        return self._turned(slopes).reshape(len(slopes), -1).T
