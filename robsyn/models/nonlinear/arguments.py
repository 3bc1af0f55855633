"""Reads the arguments of a nonlinear plant."""

import copy
from collections.abc import Mapping
from numbers import Real
from typing import Any

import control
import numpy as np

from robsyn import limits
from robsyn.errors import InputError, unknown_name
from robsyn.models.nonlinear.equations import Equations
from robsyn.models.nonlinear.wrapped import WrappedSystem
from robsyn.models.numbers import Interval, as_list, interval, named_values, real_number
from robsyn.models.text.expression import NAME, parse
from robsyn.support.arrays import Array


def known_name(value: Any, kind: str, known: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in known:
        raise unknown_name(kind, value, known)
    return value


def read_parameters(parameters: Any) -> dict[str, Interval]:
    return {
        name: interval(value, f"parameters.{name}") for name, value in named_values(parameters, "parameters").items()
    }


def read_guess(guess: Any, states: tuple[str, ...]) -> Array:
    """The guess in the order of the states, with NaN for those left out."""
    if guess is not None and not isinstance(guess, Mapping):
        entries = as_list(guess, "guess")
        if len(entries) != len(states):
            raise InputError(f"guess must map states to values, or list one value for each of {', '.join(states)}.")
        guess = dict(zip(states, entries, strict=True))
    given = {
        known_name(name, "state in guess", states): real_number(value, f"guess.{name}")
        for name, value in named_values(guess, "guess").items()
    }
    return np.array([given.get(name, np.nan) for name in states])


def read_equations(equations: Any, definitions: Any, parameters: Mapping[str, Interval], input: Any) -> Equations:
    tables = {
        "equations": named_values(equations, "equations"),
        "definitions": named_values(definitions, "definitions"),
    }
    if not tables["equations"]:
        raise InputError("equations is empty: give the rate of each state, as in {'x': '-k*x + u'}.")
    limits.check_limit("The number of equations", len(tables["equations"]), limits.STATES)
    owners: dict[str, str] = {}
    for field, names in (*tables.items(), ("parameters", parameters)):
        for name in names:
            if not NAME.fullmatch(name):
                raise InputError(f"{field}: {name!r:.80} is not a name. Use letters, digits and _, a letter first.")
            if owners.setdefault(name, field) != field:
                raise InputError(f"{name} is given twice: in {owners[name]} and in {field}.")
    if not isinstance(input, str) or input not in parameters:
        unknown = unknown_name("input", input, parameters)
        raise InputError(
            f"input must name one of the parameters, whose value is the input's operating value. {unknown}"
        )
    rates, defined = (
        {name: parse(text, f"{field}.{name}") for name, text in texts.items()} for field, texts in tables.items()
    )
    return Equations(rates, defined, input, tuple(name for name in parameters if name != input))


def read_system(system: Any, parameters: Any, input: Any, guess: Any) -> tuple[WrappedSystem, dict[str, Interval]]:
    """The system as a model, and its parameters: its numeric `params` and its inputs, as the user set them."""
    if not isinstance(system, control.NonlinearIOSystem):
        raise InputError(f"nlsys must be a python-control nonlinear system, not {type(system).__name__}.")
    if system.isdtime(strict=True):
        raise InputError("nlsys is a discrete-time system; robsyn works in continuous time only.")
    if not (system.nstates and system.ninputs and system.noutputs):
        raise InputError("nlsys must declare its states, inputs and outputs.")
    limits.check_limit("The number of states of nlsys", system.nstates, limits.STATES)
    inputs, states = tuple(system.input_labels), tuple(system.state_labels)
    input = known_name(inputs[0] if input is None and len(inputs) == 1 else input, "input", inputs)
    own = {
        name: value
        for name, value in system.params.items()
        if isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))
    }
    values = read_parameters(own | named_values(parameters, "parameters"))
    for name in inputs:
        if name not in values:
            raise InputError(f"parameters must give the operating value of the input {name!r}.")
    for name in set(states) & set(values):
        raise InputError(f"{name} is both a state and a parameter.")
    constants = tuple(name for name in values if name != input)
    point = np.append(np.nan_to_num(read_guess(guess, states), nan=1), float(values[input].middle))
    dynamics = WrappedSystem(_own_copy(system), input, constants, point)
    dynamics.check(point, np.array([float(values[name].middle) for name in constants]))
    return dynamics, values


def _own_copy(system: control.NonlinearIOSystem) -> control.NonlinearIOSystem:
    """A copy that later changes to the caller's system, or to arrays among its `params`, do not reach."""
    try:
        return copy.deepcopy(system)
    except (TypeError, copy.Error):  # It holds something that cannot be copied, such as a module or an open file.
        twin = copy.copy(system)
        twin.params = dict(system.params)
        return twin
