"""The form of a controller, with named gains that `tune` chooses within their ranges."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import control
import numpy as np
from flint import fmpq_mpoly

from robsyn import limits
from robsyn.errors import InputError
from robsyn.exact.polynomials import coefficients_of, polynomial, rational
from robsyn.models.accepted import MatrixText, Number, Range
from robsyn.models.exact_system import ExactTransferFunction
from robsyn.models.families.box import Box
from robsyn.models.families.forms import TransferText
from robsyn.models.frozen import Frozen, FrozenDict
from robsyn.models.numbers import as_list, entry_name, exact_number, interval, is_list, named_values
from robsyn.models.text.expansion import Expansion
from robsyn.models.text.expression import NAME, names_in, parse
from robsyn.numerics.float_polynomials import FloatPolynomials
from robsyn.support.arrays import Array


class Template(Frozen):
    """A controller as text in s, whose named gains `tune` chooses.

    Parameters
    ----------
    expression : str or list
        One transfer function; a list of them for a diagonal controller; or rows of them, one for each plant input.
    gains : dict
        The range (low, high) of each name, or a number to fix it. A name that appears twice is one gain.

    Raises
    ------
    InputError
        If a name is unknown or unused, a range is reversed, no gain has a range, or an entry has dead time.

    Examples
    --------
    >>> lead = Template("k*(s + a)/(s + b)", {"k": (0, 50), "a": (0.1, 10), "b": (1, 100)})
    >>> lead.controller(k=10, a=1, b=5).dcgain().item()
    2.0
    """

    def __init__(self, expression: str | Sequence[str] | MatrixText, gains: Mapping[str, Range]) -> None:
        self.is_diagonal = isinstance(expression, str) or (
            is_list(expression) and not any(map(is_list, as_list(expression, "expression")))
        )
        self.rows = TransferText.read(_as_rows(expression) if self.is_diagonal else expression, "s", None, None).rows
        self.shape = len(self.rows), len(self.rows[0])
        self.gains = FrozenDict({name: interval(ends, f"gains.{name}") for name, ends in _read_names(gains).items()})
        self.box = Box.of_uncertain(self.gains)
        places = [
            (entry_name("expression", i, j) if self.shape != (1, 1) else "expression", i, j)
            for i, j in np.ndindex(self.shape)
        ]
        trees = {field: parse(self.rows[i][j], field) for field, i, j in places}
        used = {field: set(names_in(tree)) - {"s"} for field, tree in trees.items()}
        for field, names in used.items():
            if unknown := sorted(names - self.gains.keys()):
                raise InputError(f"{field}: unknown name {unknown[0]!r}. Give it a range or a value in gains.")
        if unused := [name for name in self.gains if not any(name in names for names in used.values())]:
            raise InputError(f"gains: {unused[0]!r} is unused, as the expression does not mention it.")
        if not self.box.dimension:
            raise InputError("gains must give at least one name a range (low, high) to tune it in.")
        limits.check_limit("The number of gains to tune", self.box.dimension, limits.TEMPLATE_GAINS)
        self._entries = [self._expanded(tree, field) for field, tree in trees.items()]
        self._freeze()

    def _expanded(self, tree: Any, field: str) -> tuple[Sequence[fmpq_mpoly], Sequence[fmpq_mpoly]]:
        """The numerator and the denominator, from the highest power of s down."""
        # A term whose gain is fixed at 0 would otherwise leave its pole behind, and an integrator's is never stable.
        family = Expansion(tree, self.gains, field, limits.POLYNOMIAL_ORDER, "s", lowest_terms=True).family
        if family.has_delay:
            raise InputError(f"{field}: a controller cannot have dead time.")
        if len(family.num) > len(family.den) + (self.shape == (1, 1)):
            raise InputError(f"{field} is improper: the degree of its numerator is too high. Give it a filter.")
        return family.num[::-1], family.den[::-1]

    def controller(self, /, **gains: Number) -> control.TransferFunction:
        """The controller with these values for the gains that have a range."""
        if gains.keys() != set(self.box.names):
            raise InputError(f"Give a value to each of {', '.join(self.box.names)}, and to nothing else.")
        point = [rational(exact_number(gains[name], name)) for name in self.box.names]
        entries = [[polynomial(poly(*point) for poly in side) for side in entry] for entry in self._entries]
        if not all(den for _, den in entries):
            raise InputError("The template's denominator is zero at these gains.")
        flat = [tuple(map(coefficients_of, entry)) for entry in entries]
        return ExactTransferFunction([flat[k : k + self.shape[1]] for k in range(0, len(flat), self.shape[1])])  # type: ignore[misc]

    @property
    def integrates(self) -> bool:
        """Whether it is diagonal, with a pole at 0 in every loop whatever the gains."""
        diagonal = self._entries[:: self.shape[1] + 1]
        return self.is_diagonal and all(den[-1].is_zero() and not num[-1].is_zero() for num, den in diagonal)

    @property
    def is_proper(self) -> bool:
        return all(len(num) <= len(den) for num, den in self._entries)

    @cached_property
    def _floats(self) -> FloatPolynomials:
        terms = [
            [(float(value), list(map(int, powers))) for powers, value in poly.terms()] for poly in self._polynomials
        ]
        return FloatPolynomials(terms, self.box.dimension)

    @property
    def _polynomials(self) -> list[fmpq_mpoly]:
        return [poly for side in self._entries[0] for poly in side]

    def coefficients(self, points: Array) -> list[Array]:
        """The numerator and the denominator of a single loop's controller, with a row for each point."""
        return np.split(self._floats(points).T, [len(self._entries[0][0])], axis=1)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._expression, dict(self.gains))

    @property
    def _expression(self) -> Any:
        diagonal = [row[k] for k, row in enumerate(self.rows)] if self.is_diagonal else None
        return diagonal[0] if diagonal and len(diagonal) == 1 else diagonal or list(map(list, self.rows))

    def __repr__(self) -> str:
        return f"Template({self._expression!r}, {dict(self.gains)})"


def _as_rows(expression: Any) -> list[list[Any]]:
    loops = [expression] if isinstance(expression, str) else as_list(expression, "expression")
    return [[entry if i == j else 0 for j in range(len(loops))] for i, entry in enumerate(loops)]


def _read_names(gains: Any) -> dict[str, Any]:
    for name in (given := named_values(gains, "gains")):
        # A design lists its gains beside its period and its worst scores.
        if not NAME.fullmatch(name) or name in ("s", "exp", "period") or name.startswith("worst_"):
            raise InputError(
                f"gains: {name!r:.80} cannot name a gain. Use letters, digits and underscores, but not s, exp, period "
                "or a name that starts with worst_."
            )
    return given
