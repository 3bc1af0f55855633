"""A transfer function of physical parameters, with or without dead time."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq_mpoly

from robsyn.exact.polynomials import fraction, rational
from robsyn.models.accepted import MatrixText, Names, Range
from robsyn.models.families.box import Box, BoxPlant
from robsyn.models.families.dynamic_text import DynamicPlant
from robsyn.models.families.family import Family, LinearSystem
from robsyn.models.families.forms import StateText, TransferText
from robsyn.models.families.matrix import MatrixPlant
from robsyn.models.families.parameters import Parameters
from robsyn.models.frozen import FrozenDict
from robsyn.models.members import system_of, transfer_of
from robsyn.models.numbers import Interval, exact_number
from robsyn.models.transfer import Transfer, TransferBatch
from robsyn.numerics.float_polynomials import FloatPolynomials, Term
from robsyn.numerics.timebase import TimeBase
from robsyn.support.arrays import Array


class ParametricPlant(BoxPlant):
    """A transfer function or matrix whose parameters vary independently. One that is named twice is one parameter.

    Parameters
    ----------
    expression : str or rows of str
        Text in `s`, with + - * /, whole powers, brackets, and exp(-delay*s) for a dead time. A matrix has a row for
        each output, and its entries may be numbers. A pole that its entries share counts as in a minimal realisation.
    parameters : dict
        For each name in the text, a number, a (low, high) pair, or "dynamic" for any stable system of gain at most 1.
    dt : float
        The period of a discrete-time plant. The text is then in `z`, and a delay of 3 periods is z^-3.
    inputs, outputs : list of str, optional
        The names of the signals.

    Raises
    ------
    InputError
        If a name is unknown or unused, the plant is improper, a divisor can be zero or a dead time negative.

    Examples
    --------
    >>> plant = ParametricPlant("K*exp(-theta*s)/(tau*s + 1)", {"K": (0.8, 1.2), "tau": 10, "theta": (1, 2)})
    >>> plant.nominal.delay, len(plant.vertices())
    (1.5, 4)
    >>> ParametricPlant([["k/(s + 1)", 0], ["1/s", "k*(1 + 0.2*d)/s"]], {"k": (1, 2), "d": "dynamic"}).shape
    (2, 2)
    """

    def __new__(
        cls,
        expression: str | MatrixText,
        parameters: Mapping[str, Range] | None = None,
        dt: float = 0,
        inputs: Names | None = None,
        outputs: Names | None = None,
    ) -> Any:
        values = Parameters.read(parameters, TimeBase.read(dt))
        form = TransferText.read(expression, values.timebase.variable, inputs, outputs)
        return super().__new__(cls) if form.is_scalar and not values.dynamic else _general(form, values)

    def __init__(
        self,
        expression: str | MatrixText,
        parameters: Mapping[str, Range] | None = None,
        dt: float = 0,
        inputs: Names | None = None,
        outputs: Names | None = None,
    ) -> None:
        self.timebase = TimeBase.read(dt)
        self._values = values = Parameters.read(parameters, self.timebase)
        self._form = TransferText.read(expression, self.timebase.variable, inputs, outputs)
        self.expression, self.parameters = str(self._form.rows[0][0]), values.real
        self.box = Box.of_uncertain(self.parameters)
        self.family = family = self._form.exact(values).rows[0][0]
        polynomials = [*family.num[::-1], *family.den[::-1], family.delay_num, family.delay_den]
        self._floats = FloatPolynomials([self._float_terms(poly) for poly in polynomials], self.box.dimension)
        self._freeze()

    @staticmethod
    def from_state_space(
        A: MatrixText,
        B: MatrixText,
        C: MatrixText,
        D: MatrixText = 0,
        parameters: Mapping[str, Range] | None = None,
        dt: float = 0,
        inputs: Names | None = None,
        outputs: Names | None = None,
        states: Names | None = None,
    ) -> Family:
        """The models dx/dt = A x + B u, y = C x + D u, whose entries are numbers or text in the parameters.

        Parameters
        ----------
        A, B, C, D : rows of str or numbers
            Text has + - * /, whole powers and brackets. A D of 0 stands for zeros of the right shape.
        parameters : dict
            For each name, a number, a (low, high) pair, or "dynamic" for any stable system of gain at most 1.
        dt : float
            The period of a discrete-time plant.
        inputs, outputs, states : list of str, optional
            Their names.

        Returns
        -------
        ParametricPlant
            Its members are state-space models in these states.

        Raises
        ------
        InputError
            If the matrices do not fit together, a name is unknown or unused, or a divisor can be zero.

        Examples
        --------
        >>> ranges = {"m": (1, 3), "k": (3, 5), "c": 1}
        >>> ParametricPlant.from_state_space([[0, 1], ["-k/m", "-c/m"]], [[0], ["1/m"]], [[1, 0]], 0, ranges).nominal.A
        array([[ 0. ,  1. ],
               [-2. , -0.5]])
        """
        values = Parameters.read(parameters, TimeBase.read(dt))
        return _general(StateText.read((A, B, C, D), inputs, outputs, states), values)

    def _float_terms(self, poly: fmpq_mpoly) -> list[Term]:
        return [
            (
                float(exact_number(fraction(value), "A number in expression")),
                [int(power) for power in powers[: self.box.dimension]],
            )
            for powers, value in poly.terms()
        ]

    @property
    def signal_names(self) -> dict[str, list[str]]:
        return FrozenDict({group: list(names) for group, names in self._form.labels.items()})

    @property
    def has_delay(self) -> bool:
        return self.family.has_delay

    def transfer(self, point: Sequence[Fraction]) -> Transfer:
        return transfer_of(self.family.member(list(map(rational, point))), self.dt)

    def system(self, point: Sequence[Fraction]) -> LinearSystem:
        return system_of(self.family.member(list(map(rational, point))), self.dt, self.signal_names)

    def batch(self, points: Array) -> TransferBatch:
        values = self._floats(np.asarray(points, dtype=float))
        split = len(self.family.num)
        return TransferBatch(values[:split].T.copy(), values[split:-2].T.copy(), np.maximum(values[-2] / values[-1], 0))

    def witness_values(self, point: Array) -> dict[str, float]:
        return self._values.witness_values(self.named(point))

    def statement(self) -> dict[str, Any]:
        values = self._values
        return {"kind": "parametric", "parameters": values.stated_ranges(), **values.stated_entry(self.family)}

    def with_ranges(self, ranges: Mapping[str, Interval]) -> "ParametricPlant":
        return ParametricPlant(self.expression, {**self.parameters, **ranges}, self.dt, **self.signal_names)

    @property
    def _never_negative(self) -> list[str]:
        return self._values.never_negative([self.family])

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (
            self.expression,
            self.parameters,
            self.dt,
            *map(self.signal_names.get, ("inputs", "outputs")),
        )

    def __repr__(self) -> str:
        return self._form.call(f"parameters={self.parameters}{self.timebase.argument}")


def _general(form: TransferText | StateText, values: Parameters) -> Family:
    return (DynamicPlant if values.dynamic else MatrixPlant)(form, values)


# To a user, whatever its constructors give is a ParametricPlant.
ParametricPlant.register(MatrixPlant)
ParametricPlant.register(DynamicPlant)
