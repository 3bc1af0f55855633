"""A python-control nonlinear system as a model. Its functions are only ever called with numbers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import casadi
import control
import numpy as np

from robsyn.errors import InputError
from robsyn.models.nonlinear.dynamics import Dynamics
from robsyn.support.arrays import Array

# Near the cube root of the rounding, where the two errors of a central difference balance.
RELATIVE_STEP = 1e-6


class WrappedSystem(Dynamics):
    """The system's other inputs and its `params` are the constants, and its outputs are the derived variables."""

    symbol = casadi.MX

    def __init__(self, system: control.NonlinearIOSystem, input: str, constants: tuple[str, ...], guess: Array) -> None:
        self._source = (system, input, constants, guess)
        self.system, self.input, self.constants = system, input, constants
        self.states, self.derived = tuple(system.state_labels), tuple(system.output_labels)
        self._least_size = np.where(guess == 0, 1e-3, 1e-3 * np.abs(guess))
        self._callbacks: dict[str, _Callback] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return WrappedSystem, self._source

    def check(self, point: Array, constants: Array) -> None:
        """Call the system once, so that a fault in its functions is shown rather than taken for a domain's edge."""
        for method, labels in ((self.system.dynamics, self.states), (self.system.output, self.derived)):
            try:
                count = len(self._call(method, point, constants))
            except Exception as error:
                raise InputError(f"The system cannot be evaluated at the guess: {error!r:.200}") from error
            if count != len(labels):
                raise InputError(f"The system returns {count} values for {', '.join(labels)}.")

    def _call(self, method: Callable[..., Any], point: Array, constants: Array) -> Array:
        values = dict(zip(self.constants, constants.tolist(), strict=True)) | {self.input: point[-1]}
        inputs = np.array([values.pop(name) for name in self.system.input_labels])
        # A count that the system holds as an integer may index or size something.
        params = {k: int(v) if type(self.system.params.get(k)) is int and v % 1 == 0 else v for k, v in values.items()}
        with np.errstate(all="ignore"):
            result = np.asarray(method(0.0, point[:-1].copy(), inputs, params or None)).reshape(-1)
        return np.where(result.imag == 0, result.real, np.nan) if np.iscomplexobj(result) else result.astype(float)

    def _rates(self, point: Array, constants: Array) -> Array:
        try:
            return self._call(self.system.dynamics, point, constants)
        except (ArithmeticError, ValueError, TypeError):
            return np.full(len(self.states), np.nan)

    def _variable(self, name: str, point: Array, constants: Array) -> Array:
        if name not in self.derived:
            return point[[self.coordinates.index(name)]]
        try:
            return self._call(self.system.output, point, constants)[[self.derived.index(name)]]
        except (ArithmeticError, ValueError, TypeError):
            return np.full(1, np.nan)

    def _callback(self, key: str, function: Callable[[Array, Array], Array], size: int) -> "_Callback":
        # CasADi does not keep the Python side of a callback alive.
        return self._callbacks.setdefault(key, _Callback(function, len(self.coordinates), len(self.constants), size))

    def rates(self, point: Any, constants: Any) -> Any:
        return self._callback("", self._rates, len(self.states))(point, constants)

    def variable(self, name: str, point: Any, constants: Any) -> Any:
        if name not in self.derived:
            return point[self.coordinates.index(name)]
        return self._callback(name, partial(self._variable, name), 1)(point, constants)

    def linearised(self, name: str, point: Array, constants: Array) -> tuple[Array, Array]:
        def values(at: Array) -> Array:
            return np.append(self._rates(at, constants), self._variable(name, at, constants))

        steps = np.diag(RELATIVE_STEP * np.maximum(np.abs(point), self._least_size))
        with np.errstate(all="ignore"):
            columns = [(values(point + step) - values(point - step)) / (2 * step.sum()) for step in steps]
        return values(point), np.transpose(columns)

    def has_feedthrough(self, name: str, point: Array, constants: Array) -> bool:
        moved = point + 0.01 * np.maximum(np.abs(point), 1e3 * self._least_size)
        pair = [self._variable(name, np.append(moved[:-1], value), constants) for value in (point[-1], moved[-1])]
        return not np.array_equal(pair[0], pair[1])


class _Callback(casadi.Callback):
    """A Python function of (point, constants) inside a CasADi graph."""

    def __init__(self, function: Callable[[Array, Array], Array], coordinates: int, constants: int, size: int) -> None:
        super().__init__()
        self._function, self._sizes, self._size = function, (coordinates, constants), size
        self.construct("system", {"enable_fd": True, "fd_method": "forward"})

    def get_n_in(self) -> int:
        return 2

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity.dense(self._sizes[index])

    def get_sparsity_out(self, index: int) -> Any:
        return casadi.Sparsity.dense(self._size)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        point, constants = (
            np.frombuffer(argument) if argument else np.zeros(size)
            for argument, size in zip(arguments, self._sizes, strict=True)
        )
        if results[0]:
            np.frombuffer(results[0])[:] = self._function(point, constants)
        return 0
