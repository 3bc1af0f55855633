"""Evaluates polynomials of many terms in many variables, in floating point."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from robsyn.support.arrays import Array

Term = tuple[float, Sequence[int]]
_VALUES_AT_ONCE = 2**19


class FloatPolynomials:
    """Each term is a coefficient and the power of each variable.

    A term is split into a monomial in the first half of the variables and one in the second. Far fewer of those are
    distinct: a product of 14 lags has 16,384 terms, but 128 monomials in each half. The rest is sparse products.
    """

    def __init__(self, polynomials: Sequence[Sequence[Term]], variables: int) -> None:
        owner = np.repeat(np.arange(len(polynomials)), [len(terms) for terms in polynomials])
        values = [value for terms in polynomials for value, _ in terms]
        powers = np.array([row for terms in polynomials for _, row in terms], dtype=int).reshape(len(owner), variables)
        self._half = variables // 2
        self._first, first = _distinct(powers[:, : self._half])
        self._second, second = _distinct(powers[:, self._half :])
        # A group is the terms of one polynomial that share their first monomial.
        groups, group = _distinct(np.column_stack([owner, first]))
        self._first_of_group, count = groups[:, 1], len(groups)
        self._coefficients = csr_array((values, (group, second)), shape=(count, len(self._second)))
        self._sums = csr_array((np.ones(count), (groups[:, 0], np.arange(count))), shape=(len(polynomials), count))

    def __call__(self, points: Array) -> Array:
        """A row for each polynomial and a column for each point."""
        parts = len(points) * max(self._coefficients.shape) // _VALUES_AT_ONCE + 1
        return np.hstack([self._at(part.T) for part in np.array_split(points, parts)])

    def _at(self, variables: Array) -> Array:
        first = _monomials(self._first, variables[: self._half])
        second = _monomials(self._second, variables[self._half :])
        return self._sums @ (first[self._first_of_group] * (self._coefficients @ second))


def _distinct(rows: NDArray[np.int_]) -> tuple[NDArray[np.int_], NDArray[np.intp]]:
    """The distinct rows, and the place of each row among them."""
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    return distinct, places.ravel()


def _monomials(powers: NDArray[np.int_], variables: Array) -> Array:
    values = np.ones((len(powers), variables.shape[1]))
    for column, variable in zip(powers.T, variables, strict=True):
        values *= (variable ** np.arange(column.max() + 1)[:, None])[column]
    return values
