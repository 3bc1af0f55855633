"""Reads the plant and the controller of a certificate. Anything malformed raises Unsuitable."""

import re
from collections.abc import Sequence
from typing import Any

from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_poly, fmpz

from robsyn.exact.budget import Budget, check_size
from robsyn.exact.families import (
    Family,
    FiniteFamily,
    IntervalFamily,
    ParametricFamily,
    Polytope,
    Ranges,
    degrees,
    parameter_ring,
)
from robsyn.exact.feedback import Feedback
from robsyn.exact.polynomials import height, is_hurwitz
from robsyn.exact.systems import Model, Ratio, RatioMatrix, System, Unsuitable, has_delay
from robsyn.exact.uncertain import (
    ROLES,
    UNIT_RANGE,
    MatrixFamily,
    PerturbedFamily,
    StateFamily,
    block_shapes,
    is_diagonal,
    rows_of,
)

DIGITS = 20_000
ORDER = 400
PARAMETERS = 100
CHANNELS = 20
NESTING = 3
# For each kind of loop: whether it is an LFT, and whether a hold joins a discrete controller to a continuous plant.
LOOPS = {"u = C (r - y)": (False, False), "P.lft(K)": (True, False), "u = hold(C sample(r - y))": (False, True)}

_NUMBER = re.compile(r"(-?\d+)(?:/(0*[1-9]\d*)|(?:\.(\d+))?(?:e([+-]?\d{1,4}))?)", re.ASCII)
_NAME = re.compile(r"[^\W\d]\w*")
_POWER = re.compile(r"(\w+)(?:\^([1-9][0-9]{0,2}))?")


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Unsuitable(otherwise)


def fields(value: Any, *names: str) -> list[Any]:
    """The values of an object that has exactly these keys."""
    require(isinstance(value, dict) and set(value) == set(names), f"an object with the keys {list(names)} is expected")
    return [value[name] for name in names]


def items(value: Any, length: int | None = None) -> list[Any]:
    require(isinstance(value, list) and length in (None, len(value)), "a list is missing or has the wrong length")
    return list(value)


def number(text: Any) -> fmpq:
    """A decimal or a fraction, written as text."""
    check_size("the length of a number", len(text) if isinstance(text, str) else 0, DIGITS)
    match = _NUMBER.fullmatch(text) if isinstance(text, str) else None
    if match is None:
        raise Unsuitable("a number must be a decimal or a fraction in quotes")
    whole, below, decimals, exponent = match.groups("")
    return fmpq(fmpz(whole + decimals), fmpz(below or 1)) * fmpq(10) ** (int(exponent or 0) - len(decimals))


def numbers(value: Any, budget: Budget, length: int | None = None) -> list[fmpq]:
    check_size("the length of a list of numbers", len(items(value, length)), 20_000)
    read = []
    for text in value:
        read.append(number(text))
        budget.hold(read[-1].height_bits())
    # A polynomial keeps its coefficients over their common denominator.
    budget.hold(len(read) * (height(read) + 128))
    return read


def matrix(value: Any, rows: int, columns: int, budget: Budget) -> fmpq_mat:
    """A matrix of decimals in the range of floats."""
    entries = [entry for row in items(value, rows) for entry in numbers(row, budget, columns)]
    require(not any("/" in text for row in value for text in row), "a matrix must hold decimals")
    check_size("the size of a matrix entry in bits", max(map(fmpq.height_bits, entries), default=0), 1200)
    return fmpq_mat(rows, columns, entries)


def _coefficients(value: Any) -> list[Any]:
    require(items(value), "a polynomial needs a coefficient")
    check_size("the order of a system", len(value) - 1, ORDER)
    return list(value)


def _ranges(values: list[Any], budget: Budget) -> list[tuple[fmpq, fmpq]]:
    ends = numbers([end for pair in values for end in items(pair, 2)], budget)
    ranges = list(zip(ends[0::2], ends[1::2], strict=True))
    require(all(low <= high for low, high in ranges), "a range is reversed")
    return ranges


def _ratio(value: Any, budget: Budget) -> Ratio:
    num, den, delay = fields(value, "num", "den", "delay")
    num, den = (fmpq_poly(numbers(_coefficients(poly), budget)[::-1]) for poly in (num, den))
    (delay,) = numbers([delay], budget)
    require(not den.is_zero() and delay >= 0, "a denominator is zero, or a dead time negative")
    return Ratio(num, den, delay)


def _model(value: Any, budget: Budget) -> Model:
    a, b, c, d = fields(value, "A", "B", "C", "D")
    require(items(d) and items(d[0]), "a system needs an input and an output")
    states, outputs, inputs = len(items(a)), len(d), len(d[0])
    check_size("the size of a state-space model", max(states, outputs, inputs), ORDER)
    shapes = ((a, states, states), (b, states, inputs), (c, outputs, states), (d, outputs, inputs))
    a, b, c, d = (matrix(*shape, budget) for shape in shapes)
    return Model(a, b, c, d, fmpq_mat(outputs, inputs))


def read_system(value: Any, budget: Budget) -> System:
    require(isinstance(value, dict), "a system must be an object")
    if "entries" not in value:
        return _model(value, budget) if "A" in value else _ratio(value, budget)
    rows = items(*fields(value, "entries"))
    require(rows and items(rows[0]) and (len(rows), len(rows[0])) != (1, 1), "a transfer matrix needs several entries")
    check_size("the size of a transfer matrix", max(len(rows), len(rows[0])), ORDER)
    return RatioMatrix([[_ratio(entry, budget) for entry in items(row, len(rows[0]))] for row in rows])


def _is_proper(system: System) -> bool:
    if isinstance(system, RatioMatrix):
        return all(_is_proper(entry) for row in system.rows for entry in row)
    return isinstance(system, Model) or system.num.degree() <= system.den.degree()


def _multivariate(value: Any, names: Sequence[str], budget: Budget) -> fmpq_mpoly:
    """A polynomial written as {"1": "0.5", "a*b^2": "3"}."""
    require(isinstance(value, dict), "a coefficient must map products of parameters to numbers")
    terms = {}
    for monomial, coefficient in zip(value, numbers(list(value.values()), budget), strict=True):
        budget.hold(16 * len(names))
        powers = dict.fromkeys(names, 0)
        for factor in [] if monomial == "1" else monomial.split("*"):
            match = _POWER.fullmatch(factor)
            if match is None or powers.get(match[1]) != 0:
                raise Unsuitable("a term has an unknown or repeated parameter")
            powers[match[1]] = int(match[2] or 1)
        require(tuple(powers.values()) not in terms, "a term is repeated")
        terms[tuple(powers.values())] = coefficient
    return parameter_ring(len(names)).from_dict(terms)


def _variables(parameters: Any, dynamic: Any, budget: Budget) -> tuple[list[str], list[tuple[fmpq, fmpq]]]:
    """The names of the real parameters and then the dynamic ones, and the ranges of the real."""
    check_size("the number of parameters", len(items(parameters)) + len(items(dynamic)), PARAMETERS)
    pairs = [fields(parameter, "name", "range") for parameter in parameters]
    names = [name for name, _ in pairs] + dynamic
    require(all(isinstance(name, str) and _NAME.fullmatch(name) for name in names), "a parameter has no proper name")
    require(len(set(names)) == len(names), "a name is not unique")
    ranges = _ranges([ends for _, ends in pairs], budget)
    require(all(low < high for low, high in ranges), "a parameter has no range")
    return names, ranges


def _entry(parts: list[Any], names: list[str], ranges: Ranges, budget: Budget) -> ParametricFamily:
    num, den, delay = parts
    num, den, delay = (
        [_multivariate(entry, names, budget) for entry in entries]
        for entries in (_coefficients(num)[::-1], _coefficients(den)[::-1], fields(delay, "num", "den"))
    )
    require(len(num) <= len(den) and not den[-1].is_zero(), "the plant is improper")
    require(not any(degrees(delay)[len(ranges) :]), "a dead time depends on a dynamic parameter")
    return _sized(ParametricFamily([*ranges, *[UNIT_RANGE] * (len(names) - len(ranges))], num, den, *delay))


def _sized(family: ParametricFamily) -> ParametricFamily:
    family.check_sizes([max(low.height_bits(), high.height_bits()) for low, high in family.ranges])
    return family


def _parametric(value: Any, budget: Budget) -> ParametricFamily:
    _, parameters, *parts = fields(value, "kind", "parameters", "num", "den", "delay")
    return _entry(parts, *_variables(parameters, [], budget), budget)


def _table(value: Any, most: int) -> list[list[Any]]:
    require(items(value) and items(value[0]), "a system needs an input and an output")
    check_size("the size of a matrix", max(len(value), len(value[0])), most)
    return [items(row, len(value[0])) for row in value]


def _matrix(value: Any, budget: Budget) -> MatrixFamily:
    _, parameters, dynamic, rows = fields(value, "kind", "parameters", "dynamic", "rows")
    names, ranges = _variables(parameters, dynamic, budget)
    parts = ([fields(entry, "num", "den", "delay") for entry in row] for row in _table(rows, CHANNELS))
    return MatrixFamily(ranges, len(dynamic), [[_entry(each, names, ranges, budget) for each in row] for row in parts])


def _state_space(value: Any, budget: Budget) -> StateFamily:
    _, parameters, dynamic, states, entries = fields(value, "kind", "parameters", "dynamic", "states", "entries")
    (names, ranges), rows = _variables(parameters, dynamic, budget), _table(entries, ORDER)
    require(type(states) is int and 0 <= states < min(len(rows), len(rows[0])), "the number of states does not fit")
    one = parameter_ring(len(names)).constant(1)

    def quotient(entry: Any) -> tuple[fmpq_mpoly, fmpq_mpoly]:
        if isinstance(entry, str):
            return one * numbers([entry], budget)[0], one
        num, den = (_multivariate(poly, names, budget) for poly in fields(entry, "num", "den"))
        require(not den.is_zero(), "a denominator is zero")
        return num, den

    family = StateFamily(ranges, len(dynamic), states, [list(map(quotient, row)) for row in rows])
    for entry in family.varying:
        _sized(entry)
    return family


def _perturbed(value: Any, budget: Budget) -> PerturbedFamily:
    _, inner, *weights, diagonal = fields(value, "kind", "base", *ROLES, "diagonal")
    for _ in range(NESTING):
        inner = inner.get("base") if isinstance(inner, dict) else None
    require(inner is None and type(diagonal) is bool, "a perturbed plant is malformed or nested too deeply")
    at_input, at_output, added = (None if weight is None else _weight(weight, budget) for weight in weights)
    family = PerturbedFamily(read_family(value["base"], budget), at_input, at_output, added, diagonal)
    check_size("the number of perturbed channels", max(family.shape), CHANNELS)
    outputs, inputs = family.shape
    require(added is None or not diagonal or outputs == inputs, "a diagonal block must be square")
    for role, weight in family.weights.items():
        require(weight.shape == (inputs if role == "input" else outputs,) * 2, "a weight does not fit the plant")
        mixes = not is_diagonal(weight) or set(block_shapes(role, family.shape, diagonal)) != {(1, 1)}
        require(not (mixes and family.has_delay), "a perturbation mixes the channels of a plant with dead time")
    return family


def _weight(value: Any, budget: Budget) -> Ratio | RatioMatrix:
    weight = read_system(value, budget)
    if isinstance(weight, Model):
        raise Unsuitable("a weight must be a transfer function")
    stable = all(entry.delay == 0 and is_hurwitz(entry.den, budget) for row in rows_of(weight) for entry in row)
    require(stable and _is_proper(weight), "a weight is unstable or improper, or has dead time")
    return weight


def _interval(value: Any, budget: Budget) -> IntervalFamily:
    num, den = (_ranges(_coefficients(poly), budget) for poly in fields(value, "kind", "num", "den")[1:])
    require(len(num) <= len(den) and den[0][0] * den[0][1] > 0, "the plant is improper or can lose degree")
    require(len(num) == 1 or any(num[0]), "the numerator starts with a zero")
    return IntervalFamily(num, den)


def _polytope(value: Any, budget: Budget) -> Polytope:
    vertices = [_model(vertex, budget) for vertex in items(fields(value, "kind", "vertices")[1])]
    require(len({(vertex.shape, vertex.a.nrows()) for vertex in vertices}) == 1, "the vertices differ in size")
    return Polytope(vertices)


def _set(value: Any, budget: Budget) -> FiniteFamily:
    members = [read_system(member, budget) for member in items(fields(value, "kind", "members")[1])]
    require(len({member.shape for member in members}) == 1, "the members differ in size")
    require(all(map(_is_proper, members)), "a plant is improper")
    return FiniteFamily(members)


KINDS: dict[str, Any] = {"parametric": _parametric, "interval": _interval, "polytope": _polytope, "set": _set}
KINDS |= {"matrix": _matrix, "state space": _state_space, "perturbed": _perturbed}


def read_family(value: Any, budget: Budget) -> Family:
    kind = value.get("kind") if isinstance(value, dict) else None
    require(isinstance(kind, str) and kind in KINDS, "the kind of plant is unknown")
    return KINDS[value["kind"]](value, budget)


def read_feedback(controller: Any, loop: Any, budget: Budget, period: Any = "0") -> Feedback:
    require(isinstance(loop, str) and loop in LOOPS, "the kind of loop is unknown")
    system = read_system(controller, budget)
    require(not has_delay(system), "the controller has dead time")
    (lft, held), (step,) = LOOPS[loop], numbers([period], budget)
    require(step > 0 or (period == "0" and not held), "the period does not fit the loop")
    require(step == 0 or _is_proper(system), "the controller is not causal")
    return Feedback(system, lft, step, held)
