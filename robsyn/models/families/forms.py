"""Matrices of text, as they were typed: a transfer matrix, or the four matrices of a state-space model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import control
import numpy as np
from flint import fmpq_mpoly

from robsyn import limits
from robsyn.errors import InputError
from robsyn.exact.budget import Budget
from robsyn.exact.families import parameter_ring
from robsyn.exact.polynomials import rational
from robsyn.exact.uncertain import MatrixFamily, StateFamily
from robsyn.models.families.parameters import CHECK_NANOSECONDS, Parameters
from robsyn.models.numbers import as_list, entry_name, exact_number, is_list, require_rectangular, shortest_decimal
from robsyn.models.realisation import Realisation
from robsyn.models.statement import text
from robsyn.models.systems import from_matrices, labels_of
from robsyn.models.text.expression import Node, names_in, parse

Entry = str | float
Rows = tuple[tuple[Entry, ...], ...]
Labels = dict[str, list[str]]


@dataclass(frozen=True)
class TransferText:
    rows: Rows
    labels: Labels

    @classmethod
    def read(cls, value: Any, variable: str, inputs: object, outputs: object) -> "TransferText":
        if not isinstance(value, str) and not (is_list(value) and len(value) and all(map(is_list, value))):
            raise InputError(
                f"expression must be text in {variable}, or rows of such text with one row for each output, "
                f"not {value!r:.80}."
            )
        rows = ((value,),) if isinstance(value, str) else _rows(value, "expression")
        return cls(rows, _labels(inputs=(inputs, len(rows[0])), outputs=(outputs, len(rows))))

    @property
    def is_scalar(self) -> bool:
        return len(self.rows) == len(self.rows[0]) == 1

    def _trees(self) -> Iterator[tuple[Node, str]]:
        for i, row in enumerate(self.rows):
            for j, entry in enumerate(row):
                field = "expression" if self.is_scalar else entry_name("expression", i, j)
                yield parse(entry, field), field

    def exact(self, parameters: Parameters) -> MatrixFamily:
        budget, trees, width = Budget(CHECK_NANOSECONDS), list(self._trees()), len(self.rows[0])
        entries = [parameters.expanded(tree, field, budget) for tree, field in trees]
        parameters.require_used((name for tree, _ in trees for name in names_in(tree)), "the expression does")
        orders = sum(len(den) - 1 for den in {str(entry.den): entry.den for entry in entries}.values())
        limits.check_limit("The sum of the orders of the denominators of expression", orders, limits.STATES)
        rows = [entries[start : start + width] for start in range(0, len(entries), width)]
        return MatrixFamily(entries[0].ranges[: len(parameters.uncertain)], len(parameters.dynamic), rows)

    def statement(self, family: MatrixFamily, parameters: Parameters) -> dict[str, Any]:
        rows = [list(map(parameters.stated_entry, row)) for row in family.rows]
        return {"kind": "matrix", **_variables(parameters), "rows": rows}

    def mapped(self, change: object, dt: float) -> "TransferText":
        raise InputError("A transfer function has no states to measure. Use ParametricPlant.from_state_space.")

    def call(self, arguments: str) -> str:
        expression = self.rows[0][0] if self.is_scalar else list(map(list, self.rows))
        return f"ParametricPlant({expression!r}, {arguments}{_named(self.labels)})"


@dataclass(frozen=True)
class StateText:
    """The matrix [A B; C D]."""

    rows: Rows
    states: int
    labels: Labels

    @classmethod
    def read(cls, matrices: Sequence[Any], inputs: object, outputs: object, states: object) -> "StateText":
        a, b, c, d = (_rows(rows_of_text(value, name), name) for name, value in zip("ABCD", matrices, strict=True))
        order = len(a)
        limits.check_limit("The number of states", order, limits.PARAMETRIC_STATES)
        if len(b) == 1 and len(b[0]) == order:
            b = tuple(zip(*b, strict=True))
        if d in (((0,),), (("0",),)):
            d = ((0.0,) * len(b[0]),) * len(c)
        shapes = [(len(each), len(each[0])) for each in (a, b, c, d)]
        if shapes != [(rows, columns) for rows in (order, len(c)) for columns in (order, len(b[0]))]:
            sizes = ", ".join(f"{name} is {m}×{n}" for name, (m, n) in zip("ABCD", shapes, strict=True))
            raise InputError(f"The matrices do not fit together: {sizes}.")
        rows = tuple(left + right for left, right in zip(a + c, b + d, strict=True))
        return cls(rows, order, _labels(inputs=(inputs, len(b[0])), outputs=(outputs, len(c)), states=(states, order)))

    def _field(self, i: int, j: int) -> str:
        below, right = i >= self.states, j >= self.states
        return entry_name("ABCD"[2 * below + right], i - below * self.states, j - right * self.states)

    def exact(self, parameters: Parameters) -> StateFamily:
        budget, one = Budget(CHECK_NANOSECONDS), parameter_ring(len(parameters.variables)).constant(1)
        number, used = cache(lambda value: (one * rational(shortest_decimal(value)), one)), set[str]()

        def quotient(entry: Entry, i: int, j: int) -> tuple[fmpq_mpoly, fmpq_mpoly]:
            if not isinstance(entry, str):
                return number(entry)
            tree = parse(entry, field := self._field(i, j))
            used.update(names_in(tree))
            if (variable := parameters.timebase.variable) in used:
                raise InputError(f"{field}: {variable} has no place in a state-space matrix. Add a state instead.")
            family = parameters.expanded(tree, field, budget)
            return family.num[0], family.den[0]

        entries = [[quotient(entry, i, j) for j, entry in enumerate(row)] for i, row in enumerate(self.rows)]
        parameters.require_used(used, "the matrices do")
        ranges = [(rational(low), rational(high)) for low, high in parameters.uncertain.values()]
        return StateFamily(ranges, len(parameters.dynamic), self.states, entries)

    def statement(self, family: StateFamily, parameters: Parameters) -> dict[str, Any]:
        def stated(num: fmpq_mpoly, den: fmpq_mpoly) -> Any:
            if num.is_constant() and den.is_constant():
                return text(num.leading_coefficient() / den.leading_coefficient()) if num else "0"
            return {"num": parameters.stated_terms(num), "den": parameters.stated_terms(den)}

        entries = [[stated(*entry) for entry in row] for row in family.entries]
        return {"kind": "state space", **_variables(parameters), "states": self.states, "entries": entries}

    def mapped(self, change: Callable[[control.StateSpace], control.StateSpace], dt: float) -> "StateText":
        """An affine change is known by what it does to the numbers, and to a 1 in the place of each text."""

        def changed(matrix: Any) -> control.StateSpace:
            return change(from_matrices(Realisation.split(matrix, self.states), dt, **self.labels))

        numbers = np.array([[0.0 if isinstance(entry, str) else entry for entry in row] for row in self.rows])
        fixed, offset = changed(numbers), Realisation.of(changed(0 * numbers)).matrix
        rows = Realisation.of(fixed).matrix.tolist()
        for (i, j), entry in np.ndenumerate(np.array(self.rows, dtype=object)):
            if isinstance(entry, str):
                unit = np.zeros_like(numbers)
                unit[i, j] = 1
                effect = Realisation.of(changed(unit)).matrix - offset
                for k, m in np.argwhere(effect):
                    term = entry if effect[k, m] == 1 else f"{effect[k, m]}*({entry})"
                    rows[k][m] = f"{rows[k][m]} + ({term})" if rows[k][m] else term
        return StateText(tuple(map(tuple, rows)), fixed.nstates, labels_of(fixed))

    def call(self, arguments: str) -> str:
        parts = Realisation.split(np.array(self.rows, dtype=object), self.states)
        matrices = ", ".join(f"{name}={part.tolist()!r}" for name, part in zip("ABCD", parts, strict=True))
        return f"ParametricPlant.from_state_space({matrices}, {arguments}{_named(self.labels)})"


def _variables(parameters: Parameters) -> dict[str, Any]:
    return {"parameters": parameters.stated_ranges(), "dynamic": list(parameters.dynamic)}


def rows_of_text(value: Any, name: str) -> list[Any]:
    """A lone entry or a flat list is one row. Text in square brackets is a matrix as MATLAB writes it."""
    if isinstance(value, str):
        return [as_list(row, name) for row in value.split(";")] if value.lstrip().startswith("[") else [[value]]
    rows = as_list(value, name)
    return rows if any(map(is_list, rows)) else [rows]


def _rows(value: Any, name: str) -> Rows:
    rows = [as_list(row, name) if is_list(row) else [row] for row in as_list(value, name)]
    limits.check_limit(f"The number of entries of {name}", sum(map(len, rows)), limits.MATRIX_ENTRIES)
    for i, row in enumerate(rows):
        if not row:
            raise InputError(f"{name}[{i}] (row {i + 1}) is empty.")
    require_rectangular(rows, name)
    return tuple(
        tuple(_entry(entry, entry_name(name, i, j)) for j, entry in enumerate(row)) for i, row in enumerate(rows)
    )


def _entry(value: Any, field: str) -> Entry:
    if isinstance(value, str):
        return str(value)
    number = exact_number(value, field)
    return float(number) if shortest_decimal(float(number)) == number else str(number)


def _labels(**groups: tuple[object, int]) -> Labels:
    labels = {}
    for group, (given, count) in groups.items():
        if group != "states":
            limits.check_limit(f"The number of {group}", count, limits.CHANNELS)
        if given is None:
            continue
        names = [given] if isinstance(given, str) else as_list(given, group)
        if not all(isinstance(name, str) and name and "." not in name for name in names):
            raise InputError(f"{group} must be a list of names without dots, not {given!r:.80}.")
        if len(set(names)) != len(names) or len(names) != count:
            raise InputError(f"{group} must list {count} different name{'s' * (count > 1)}, not {given!r:.80}.")
        labels[group] = list(map(str, names))
    return labels


def _named(labels: Labels) -> str:
    return "".join(f", {group}={names!r}" for group, names in labels.items())
