"""Builds CasADi expressions from equations written as text."""

import math
import operator
import threading
from collections.abc import Callable, Mapping
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from typing import Any

import casadi

from robsyn.errors import InputError, unknown_name
from robsyn.models.nonlinear.dynamics import Compiled, Dynamics
from robsyn.models.text.expression import Call, Chain, Name, Node, Number, Power, names_in
from robsyn.support.arrays import Array

_OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_SAME_NAME = "exp log log10 log1p expm1 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf sign"
_OF_ONE: dict[str, Callable[..., Any]] = {name: getattr(casadi, name) for name in _SAME_NAME.split()} | {
    "ln": casadi.log,
    "log2": lambda value: casadi.log(value) / math.log(2),
    "abs": casadi.fabs,
    "arcsin": casadi.asin,
    "arccos": casadi.acos,
    "arctan": casadi.atan,
}
_OF_TWO = {"pow": operator.pow, "atan2": casadi.atan2, "hypot": casadi.hypot}
_OF_MANY = {"min": casadi.fmin, "max": casadi.fmax}


class Equations(Dynamics):
    """A model stated as one expression for each state's rate, and definitions that they use."""

    symbol = casadi.SX

    def __init__(
        self, equations: Mapping[str, Node], definitions: Mapping[str, Node], input: str, constants: tuple[str, ...]
    ) -> None:
        self._source = (equations, definitions, input, constants)
        self.states, self.input, self.constants, self.derived = tuple(equations), input, constants, tuple(definitions)
        self._symbols = [casadi.SX.sym("point", len(self.coordinates)), casadi.SX.sym("constants", len(constants))]
        given = dict(zip((*self.coordinates, *constants), casadi.vertcat(*self._symbols).elements(), strict=True))
        self._known = _mathematical_constants([*given, *definitions]) | given | dict.fromkeys(definitions)
        for name in _in_order_of_use(definitions):
            self._known[name] = build(definitions[name], self._known, f"definitions.{name}")
        self._rates = casadi.vertcat(*(build(equations[x], self._known, f"equations.{x}") for x in self.states))
        self._compiled = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Equations, self._source

    def rates(self, point: Any, constants: Any) -> Any:
        return casadi.Function("rates", self._symbols, [self._rates])(point, constants)

    def variable(self, name: str, point: Any, constants: Any) -> Any:
        return casadi.Function("variable", self._symbols, [self._known[name]])(point, constants)

    def linearised(self, name: str, point: Array, constants: Array) -> tuple[Array, Array]:
        compiled = vars(self._compiled)
        if name not in compiled:
            values = casadi.vertcat(self._rates, self._known[name])
            results = [casadi.densify(values), casadi.densify(casadi.jacobian(values, self._symbols[0]).T)]
            compiled[name] = Compiled(casadi.Function("linearised", self._symbols, results))
        values, jacobian = compiled[name](point, constants)
        return values[0].copy(), jacobian.copy()

    def has_feedthrough(self, name: str, point: Array, constants: Array) -> bool:
        return bool(casadi.depends_on(self._known[name], self._known[self.input]))


def _mathematical_constants(taken: list[str]) -> dict[str, Any]:
    """pi and e, unless a name of the user's differs only in case, so that a slip would go unnoticed."""
    folded = {name.casefold() for name in taken}
    return {name: casadi.SX(value) for name, value in (("pi", math.pi), ("e", math.e)) if name not in folded}


def _in_order_of_use(definitions: Mapping[str, Node]) -> list[str]:
    uses = {name: [used for used in names_in(tree) if used in definitions] for name, tree in definitions.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        shown = cycle if len(cycle) <= 12 else [*cycle[:10], "…", cycle[-1]]
        raise InputError(f"The definitions are circular: {' uses '.join(shown)}.") from None


def build(node: Node, known: Mapping[str, Any], field: str) -> Any:
    """The CasADi expression of a tree. Constants fold in floating point, so a huge power overflows at once."""
    match node:
        case Number(number):
            value = casadi.SX(float(number))
        case Name(name):
            if name not in known:
                raise InputError(f"{field} uses an undefined name. {unknown_name('name', name, known)}")
            value = known[name]
        case Chain(links):
            value = casadi.SX(1 if links[0][0] == "*" else 0)
            for symbol, operand in links:
                term = build(operand, known, field)
                if symbol == "/" and term.is_zero():
                    raise InputError(f"{field} divides by zero.")
                value = _finite(_OPERATORS[symbol](value, term), field)
        case Power(base, exponent):
            value = build(base, known, field) ** build(exponent, known, field)
        case Call(function, arguments):
            value = _applied(function, [build(argument, known, field) for argument in arguments], field)
    return _finite(value, field)


def _finite(value: Any, field: str) -> Any:
    if value.is_constant() and not math.isfinite(float(value)):
        raise InputError(f"{field} has a part that is too large for a floating-point number, or is not a real number.")
    return value


def _applied(function: str, arguments: list[Any], field: str) -> Any:
    if function in _OF_MANY and len(arguments) >= 2:
        return reduce(_OF_MANY[function], arguments)
    if function in _OF_ONE and len(arguments) == 1:
        return _OF_ONE[function](*arguments)
    if function in _OF_TWO and len(arguments) == 2:
        return _OF_TWO[function](*arguments)
    for table, count in ((_OF_ONE, "one argument"), (_OF_TWO, "two arguments"), (_OF_MANY, "two arguments or more")):
        if function in table:
            raise InputError(f"{field}: {function} takes {count}, not {len(arguments)}.")
    unknown = unknown_name("function", function, [*_OF_ONE, *_OF_TWO, *_OF_MANY])
    raise InputError(f"{field}: {unknown} To multiply by a bracket, write *.")
