"""Maps from a bounded vector of unknowns to a controller."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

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


class Affine(Structure):
    """`base` plus any values at the entries of [A B; C D] in `mask`, plus any combination of `feedthroughs` in D."""

    def __init__(self, base: Realisation, mask: Mask, feedthroughs: Array | None = None) -> None:
        order, self._base = base.order, np.where(mask, 0, base.matrix)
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
